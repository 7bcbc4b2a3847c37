"""The figures of the present moment, steady enough to be read at a glance."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import median

from pulsewire.beats import Beat, ChannelSummary, Summary
from pulsewire.beats.figures import NO_BEATS, too_few_for_verdict, unusual_pat
from pulsewire.beats.intervals import FEWEST_FOR_RATE, Interval, Intervals
from pulsewire.beats.lamp import LampWatch
from pulsewire.beats.oxygen import OxygenReading
from pulsewire.beats.reports import MOVING_SIGNALS, Status
from pulsewire.beats.swing import BEATS_SEEN, is_breathing
from pulsewire.beats.updates import Connection, Restart, Samples
from pulsewire_fw.constants import TRUSTED_QUALITY

WINDOW_S = 10.0  # of the present figures
FRESH_S = 5.0  # a figure whose last beat is older is no longer shown
_SLOW_WINDOW_S = 20.0  # how far a slow or patchy pulse may reach back for enough beats
_VERDICT_WINDOW_S = 40.0
_MOST_DISAGREEMENT = 0.1  # between two channels' rates, as a share of the one that is believed
_POOR = "poor"
_MOSTLY_UNTRUSTED = "most beats here are untrusted"


@dataclass(frozen=True)
class ChannelVitals:
    """One channel now. None stands for a figure that no recent, trusted beat supports."""

    name: str
    state: str  # a fault, or else the signal's state, in words
    quality: int | None  # the median of its recent beats, trusted or not; or a tracked rate's
    heart_rate_bpm: float | None
    pat_ms: float | None
    pat_ambiguous: bool  # most of those pulses could belong to another R peak
    rhythm: str | None  # "regular" or "irregular"
    early: int  # trusted early beats in the window
    tracked: bool = False  # the beats give no rate, so it is the motion tracker's
    # Why there is no "rate_bpm", "pat_ms" or "rhythm", in the summary's words.
    withheld: dict[str, str] = field(default_factory=dict, compare=False)
    pat_unusual: bool = False  # no body gives such a PAT
    doubt: str = ""  # why the leader's rate is to be believed, and not this channel's
    lamp: bool = False  # it does not look like a pulse, but like a pure sine or square wave


@dataclass(frozen=True)
class Reading:
    """Every channel now. The heart's own figures come from the first channel that has them."""

    connected: bool
    channels: tuple[ChannelVitals, ...]
    motion: str | None = None  # the accelerometer's fault or "good"; None without one
    oxygen: OxygenReading | None = None  # None without red and infrared

    @property
    def leader(self) -> ChannelVitals:
        """The channel that gives the heart rate and the rhythm: the ECG, while it is good."""
        return next((one for one in self.channels if one.heart_rate_bpm), self.channels[0])


def _is_poor(quality: int | None) -> bool:
    return quality is not None and quality < TRUSTED_QUALITY


class Vitals:
    """Takes a stream's updates, and keeps the last ``WINDOW_S`` of them."""

    def __init__(self, names: Sequence[str], has_ecg: bool = False) -> None:
        self._has_ecg = has_ecg
        self._rated: Status | None = None  # the last that came with its rates
        self._names = names
        self._recent = {name: _Recent() for name in names}
        self._states = ["searching"] * len(names)
        self._connected = True

    def add(self, update: object) -> None:
        """Take note of any update."""
        if isinstance(update, Beat):
            self._recent[update.channel].add(update)
        elif isinstance(update, Samples):
            for recent, counts in zip(self._recent.values(), update.frames.T, strict=False):
                recent.lamp.add_samples(counts.tolist())
        elif isinstance(update, Status):
            self._states = list(update.states)
            self._rated = update if update.rates else self._rated
        elif isinstance(update, Connection):
            self._connected = update.connected
        if isinstance(update, Restart) or not self._connected:
            self._states = ["searching" if self._connected else "no link"] * len(self._states)
            self._rated = None
            self._recent = {name: _Recent() for name in self._names}

    def read(self, time_s: float, oxygen: OxygenReading | None = None) -> Reading:
        """The figures at this time of the stream. ``oxygen`` is its latest reading."""
        summaries = Summary(self._names, self._has_ecg).channels.values()
        channels = [
            self._recent[summary.name].read(summary, state, time_s)
            for summary, state in zip(summaries, self._states, strict=True)
        ]
        status = self._rated if self._rated and self._rated.time_s > time_s - FRESH_S else None
        rate, site = status.tracked_rate(self._has_ecg) if status else None, int(self._has_ecg)
        if rate and rate.trusted and channels[site].heart_rate_bpm is None:
            state = channels[site].state
            channels[site] = replace(
                channels[site],
                state="tracked" if state in (*MOVING_SIGNALS, _POOR) else state,
                heart_rate_bpm=rate.bpm,
                quality=rate.quality,
                tracked=True,
                withheld={k: why for k, why in channels[site].withheld.items() if k != "rate_bpm"},
            )
        leader = Reading(self._connected, tuple(channels)).leader
        reconciled = tuple(self._beside(leader, channel) for channel in channels)
        if oxygen and not (self._connected and oxygen.time_s > time_s - FRESH_S):
            oxygen = OxygenReading(oxygen.time_s, note=NO_BEATS)
        return Reading(self._connected, reconciled, status.motion_state if status else None, oxygen)

    def _beside(self, leader: ChannelVitals, channel: ChannelVitals) -> ChannelVitals:
        """The channel, without a rate that the ECG or the motion tracker contradicts."""
        believed, own = leader.heart_rate_bpm, channel.heart_rate_bpm
        if not believed:
            return channel
        if own is None:
            why = _MOSTLY_UNTRUSTED if _is_poor(channel.quality) else ""
        elif abs(own - believed) <= _MOST_DISAGREEMENT * believed:
            why = ""
        elif leader.tracked:
            why = "this rate differs, and does not allow for motion"
        elif self._has_ecg and leader.name == self._names[0]:
            why = "this rate differs, and a PPG can miss beats or count motion"
        else:
            why = ""  # nothing says which of two such PPGs is right
        if not why:
            return channel
        return replace(
            channel,
            state="doubtful" if channel.state in ("good", "tracked") else channel.state,
            heart_rate_bpm=None,
            tracked=False,
            withheld=channel.withheld | {"rate_bpm": why},
            doubt=why,
        )


class _Recent:
    """One channel's last beats. It chooses which are of the present; the summary does the rest."""

    def __init__(self) -> None:
        self.lamp = LampWatch()
        self._judge = Intervals()
        self._beats: deque[Beat] = deque(maxlen=64)
        self._intervals: deque[Interval] = deque(maxlen=64)

    def add(self, beat: Beat) -> None:
        self.lamp.add_beat(beat)
        self._beats.append(beat)
        self._intervals.extend(self._judge.add(beat))

    def _since(self, time_s: float) -> list[Interval]:
        intervals = (*self._intervals, *self._judge.unsettled())
        return [one for one in intervals if one.end_s > time_s and not one.missed]

    def read(self, summary: ChannelSummary, state: str, time_s: float) -> ChannelVitals:
        slow = [beat for beat in self._beats if beat.time_s > time_s - _SLOW_WINDOW_S]
        recent = [beat for beat in slow if beat.time_s > time_s - WINDOW_S]
        fresh = [beat for beat in recent if beat.time_s > time_s - FRESH_S]
        trusted = [beat for beat in fresh if beat.trusted]
        intervals = self._since(time_s - WINDOW_S)
        if len(intervals) < FEWEST_FOR_RATE:
            intervals = self._since(time_s - _SLOW_WINDOW_S)[-FEWEST_FOR_RATE:]
        if trusted:
            beats = recent if len(recent) >= FEWEST_FOR_RATE else slow[-2 * FEWEST_FOR_RATE :]
            summary.count(beats, intervals if self._since(time_s - FRESH_S) else [])
        withheld = {k: why for k, why in summary.withheld().items() if k in ("rate_bpm", "pat_ms")}
        quality = round(median(beat.quality or 0 for beat in fresh)) if fresh else None
        rate_bpm = summary.heart_rate_bpm
        poor = _is_poor(quality)
        if poor and rate_bpm:  # the few trusted beats among many others can give a wrong one
            rate_bpm, withheld["rate_bpm"] = None, _MOSTLY_UNTRUSTED
        if state == "good":  # which the firmware says of the signal, whatever its beats are like
            state = _POOR if poor else state if fresh else "searching"
        irregular = trusted[-1].irregular if trusted else None
        judged = 0 if irregular is None else len(self._since(time_s - _VERDICT_WINDOW_S))
        if reason := too_few_for_verdict(judged) if trusted else NO_BEATS:
            withheld["rhythm"] = reason
        elif poor:
            reason = withheld["rhythm"] = _MOSTLY_UNTRUSTED
        irregular = irregular and not is_breathing(list(self._beats)[-BEATS_SEEN:])
        return ChannelVitals(
            summary.name,
            state,
            quality=quality,
            heart_rate_bpm=rate_bpm,
            pat_ms=summary.pat_ms,
            pat_ambiguous=summary.pat_doubtful,
            rhythm=None if reason else "irregular" if irregular else "regular",
            early=sum(beat.trusted and beat.rhythm == "early" for beat in recent),
            withheld=withheld,
            pat_unusual=unusual_pat(summary) is not None,
            lamp=self.lamp.now and bool(fresh),
        )

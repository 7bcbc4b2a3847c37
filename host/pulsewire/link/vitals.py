"""The figures of the present moment, steady enough to be read at a glance."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

from pulsewire.beats import Beat, ChannelSummary
from pulsewire.beats.intervals import FEWEST_FOR_RATE, FRESH_S, WINDOW_S, Present
from pulsewire.beats.reports import MOVING_SIGNALS, Status
from pulsewire.beats.updates import Connection, Restart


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


@dataclass(frozen=True)
class Reading:
    """Every channel now. The heart's own figures come from the first channel that has them."""

    connected: bool
    channels: tuple[ChannelVitals, ...]
    motion: str | None = None  # the accelerometer's fault or "good"; None without one

    @property
    def leader(self) -> ChannelVitals:
        """The channel that gives the heart rate and the rhythm: the ECG, while it is good."""
        return next((one for one in self.channels if one.heart_rate_bpm), self.channels[0])


class Vitals:
    """Takes a stream's updates, and keeps the last ``WINDOW_S`` of them."""

    def __init__(self, names: Sequence[str], has_ecg: bool = False) -> None:
        self._has_ecg = has_ecg
        self._rated: Status | None = None  # the last that came with its rates
        self._beats: dict[str, deque[Beat]] = {name: deque(maxlen=64) for name in names}
        self._present = {name: Present() for name in names}
        self._states = ["searching"] * len(names)
        self._connected = True

    def add(self, update: object) -> None:
        """Take note of any update."""
        if isinstance(update, Beat):
            self._beats[update.channel].append(update)
            self._present[update.channel].add(update)
        elif isinstance(update, Status):
            self._states = list(update.states)
            self._rated = update if update.rates else self._rated
        elif isinstance(update, Connection):
            self._connected = update.connected
        if isinstance(update, Restart) or not self._connected:
            self._states = ["searching" if self._connected else "no link"] * len(self._states)
            self._rated = None
            for beats in self._beats.values():
                beats.clear()
            self._present = {name: Present() for name in self._present}

    def read(self, time_s: float) -> Reading:
        """The figures at this time of the stream."""
        rows = zip(self._beats.items(), self._states, strict=True)
        channels = [
            _channel(name, state, beats, self._present[name], time_s)
            for (name, beats), state in rows
        ]
        status = self._rated
        if status is None or status.time_s <= time_s - FRESH_S:
            return Reading(self._connected, tuple(channels))
        rate, site = status.tracked_rate(self._has_ecg), int(self._has_ecg)
        if rate and rate.trusted and channels[site].heart_rate_bpm is None:
            state = "tracked" if self._states[site] in MOVING_SIGNALS else self._states[site]
            channels[site] = replace(
                channels[site],
                state=state,
                heart_rate_bpm=rate.bpm,
                quality=rate.quality,
                tracked=True,
            )
        return Reading(self._connected, tuple(channels), status.motion_state)


def _channel(
    name: str, state: str, beats: deque[Beat], present: Present, time_s: float
) -> ChannelVitals:
    recent = [beat for beat in beats if beat.time_s > time_s - WINDOW_S]
    fresh = [beat for beat in recent if beat.time_s > time_s - FRESH_S]
    trusted = [beat for beat in fresh if beat.trusted]
    figures = ChannelSummary(name, False)
    slow = list(beats)[-2 * FEWEST_FOR_RATE :]  # a slow pulse has too few PATs in the window
    for beat in (recent if len(recent) >= FEWEST_FOR_RATE else slow) if trusted else ():
        if beat.time_s > time_s - 2 * WINDOW_S:
            figures.add(beat)
    irregular = trusted[-1].irregular if trusted and present.allows_verdict(time_s) else None
    return ChannelVitals(
        name,
        state,
        quality=round(median(beat.quality or 0 for beat in fresh)) if fresh else None,
        heart_rate_bpm=present.rate_bpm(time_s),
        pat_ms=figures.pat_ms,
        pat_ambiguous=2 * figures.ambiguous > len(figures.pats),
        rhythm=None if irregular is None else "irregular" if irregular else "regular",
        early=sum(beat.trusted and beat.rhythm == "early" for beat in recent),
    )

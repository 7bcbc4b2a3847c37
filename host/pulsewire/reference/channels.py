"""One channel's stages, wired together."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pulsewire.reference import fir
from pulsewire.reference.arrays import Flags, Ints
from pulsewire.reference.arrival import Arrival, History, transit
from pulsewire.reference.baseline import Baseline, hop_end
from pulsewire.reference.clamp import clamp, without_drift
from pulsewire.reference.envelope import envelope
from pulsewire.reference.landmarks import Landmarks
from pulsewire.reference.noise import noisy_hops
from pulsewire.reference.pace import Pace, bluntness
from pulsewire.reference.predictor import Predictor
from pulsewire.reference.quality import Quality
from pulsewire.reference.rpeaks import RPeaks
from pulsewire.reference.segmenter import segment
from pulsewire.reference.selector import Candidate, Selector
from pulsewire.reference.tracker import Tracker
from pulsewire_fw import constants as c
from pulsewire_fw import tuning as t
from pulsewire_fw.coefficients import LOWPASS, NARROW_LOWPASS


class ChannelStages:
    """A channel's stage outputs, its events as [hop, *event] rows, and its beats."""

    def __init__(self, samples: Ints, number: int, delay: int) -> None:
        self.baseline = Baseline(samples)
        self.stages = {"baseline": self.baseline.steps}
        self.events: list[list[int]] = []
        self.history = History()
        self.signal = np.zeros(0, np.int64)
        self.tracker: Tracker | None = None  # for a PPG, where there is an accelerometer
        self._number = number
        self._delay = delay

    def _event(self, hop: int, kind: int, time: int) -> list[int]:
        event = [c.UNKNOWN] * c.EVENT_WORDS
        event[c.EVENT_KIND] = kind
        event[c.EVENT_CHANNEL] = self._number
        event[c.EVENT_AGE] = hop_end(hop) - time + self._delay
        return event

    def _follow(
        self,
        kind: int,
        selector: Selector,
        finder: RPeaks | Landmarks,
        leader: History | None,
        complete: Callable[[int, Candidate, list[int]], bool],
        prepare: Callable[[int], None] = lambda hop: None,
        noisy: Flags | None = None,
    ) -> None:
        """Find the beats. ``complete`` adds to each one's event, and says whether to doubt it.

        ``prepare`` is called at the start of each hop. A PPG says which hops are ``noisy``.
        """
        predictor, quality = Predictor(), Quality(selector.tuning, self.baseline)
        pace = Pace() if kind == c.KIND_PULSE else None
        holes = self.baseline.holes_between
        found = 0
        awaited: tuple[int, int] | None = None  # the last beat, and the end of the next's window
        for hop in range(len(self.baseline.dead_hops)):
            prepare(hop)
            while found < len(finder.hops) and finder.hops[found] == hop:
                selector.offer(hop, finder.candidate(found))
                found += 1
            hold_after = None
            if leader:
                hold_after = max(leader.known_at(hop), default=-t.FAR) + t.SITE_LEAD
            while beat := selector.choose(hop, hold_after):
                event = self._event(hop, kind, beat.time)
                apart = selector.since_previous
                if apart > t.LONGEST:
                    predictor.forget()
                elif not holes(beat.time - apart, beat.time, hop):
                    event[c.EVENT_INTERVAL] = apart
                doubted = complete(hop, beat, event)
                timing: int | None = 0
                if pace and noisy is not None:
                    interval = event[c.EVENT_INTERVAL]
                    blunt = bluntness(self.stages["lowpass"], beat.time, interval)
                    if moving := self.tracker and self.tracker.sees_motion(hop):
                        blunt = 0  # it knows the pulse from steps and noise
                    timing = pace.judge(interval, beat.likeness, blunt, bool(noisy[hop]))
                    periods = pace.period, interval
                    if self.tracker and any(self.tracker.bars(hop, one) for one in periods):
                        timing = None
                    if quality.among_swells(interval, event[c.EVENT_PEAK]) and not moving:
                        timing = None
                event[c.EVENT_QUALITY] = quality.rate(hop, beat, apart, doubted, timing)
                if self.tracker and not leader:
                    self.tracker.vote(hop, event[c.EVENT_INTERVAL], event[c.EVENT_QUALITY])
                trusted = event[c.EVENT_QUALITY] >= c.TRUSTED_QUALITY
                if pace and trusted:
                    pace.confirm()
                event[c.EVENT_RHYTHM] = predictor.step(event[c.EVENT_INTERVAL], trusted)
                due_from, due_to, irregular = predictor.forecast
                if not (irregular == 1 and pace and pace.shape < t.SHAPE_FAIR):
                    event[c.EVENT_IRREGULAR] = irregular
                event[c.EVENT_DUE_FROM], event[c.EVENT_DUE_TO] = due_from, due_to
                awaited = None if due_to == c.UNKNOWN else (beat.time, beat.time + due_to)
                self.events.append([hop, *event])
                self.history.add(hop, beat.time - self._delay)
                if trusted:
                    self.history.trusted.add(beat.time - self._delay)
            if awaited and hop_end(hop) - awaited[1] >= selector.tuning[t.T_WAIT]:
                if not holes(*awaited, hop):
                    self.events.append([hop, *self._event(hop, c.KIND_OVERDUE, awaited[1])])
                awaited = None
        self.signal = quality.states()

    def _r_peak_stages(self, tuning: tuple[int, ...]) -> tuple[Selector, RPeaks]:
        slopes = self.stages["fir"] = fir.mains(self.baseline.steps)
        sizes = self.stages["envelope"] = envelope(slopes)
        selector = Selector(tuning, self.baseline, sizes.reshape(-1, t.HOP_CELLS).min(axis=1))
        return selector, RPeaks(slopes, sizes, selector.backgrounds)

    def r_peaks_alone(self, tuning: tuple[int, ...]) -> Iterator[tuple[int, int]]:
        """The time and quality of each beat of ``find_r_peaks``, without the cost of the rest."""
        selector, finder = self._r_peak_stages(tuning)
        quality, found, hops = Quality(tuning, self.baseline), 0, [*finder.hops, -1]
        for hop in range(len(self.baseline.dead_hops)):
            while hops[found] == hop:
                selector.offer(hop, finder.candidate(found))
                found += 1
            while beat := selector.choose(hop, None):
                doubted = finder.accept(beat, selector.since_previous)
                yield beat.time, quality.rate(hop, beat, selector.since_previous, doubted, 0)

    def find_r_peaks(self, tuning: tuple[int, ...]) -> None:
        """Treat the channel as an ECG."""
        selector, finder = self._r_peak_stages(tuning)

        def complete(hop: int, beat: Candidate, event: list[int]) -> bool:
            return finder.accept(beat, selector.since_previous)

        self._follow(c.KIND_R, selector, finder, None, complete)

    def find_pulses(
        self,
        tuning: tuple[int, ...],
        taps: Sequence[int],
        ecg: "ChannelStages | None",
        first_site: History | None,
    ) -> None:
        """Treat the channel as a PPG; ``first_site`` is None if it is the first itself."""
        source = self.stages["fir"] = fir.decimate(self.baseline.steps)
        slopes = fir.lowpass(source, taps)
        noisy = noisy_hops(source, slopes)
        if tuple(taps) == LOWPASS:
            narrow = fir.lowpass(source, NARROW_LOWPASS)
            slopes = np.where(noisy.repeat(t.HOP_CELLS), narrow, slopes)
        self.stages["lowpass"] = slopes
        level_slopes = without_drift(slopes)
        heights = self.stages["clamp"] = clamp(level_slopes)
        starts = self.stages["segmenter"] = segment(heights)
        finder, arrival = Landmarks(slopes, heights, starts, noisy), Arrival()
        movement = np.abs(level_slopes).reshape(-1, t.HOP_CELLS).sum(axis=1)
        selector = Selector(tuning, self.baseline, movement)
        holes = self.baseline.holes_between
        r_peaks = ecg.history if ecg else History()
        changes = set(np.flatnonzero(np.diff(noisy, prepend=False)).tolist())
        noisy_tuning = list(tuning)
        noisy_tuning[t.T_WEAKER] = tuning[t.T_NOISY_WEAKER]

        def prepare(hop: int) -> None:
            if hop in changes:
                finder.adapt(bool(noisy[hop]))
                selector.tuning = tuple(noisy_tuning) if noisy[hop] else tuning

        def complete(hop: int, beat: Candidate, event: list[int]) -> bool:
            foot, accel, peak = finder.measure(hop, beat.time, selector.period)
            if not holes(beat.time + foot, beat.time, hop):
                event[c.EVENT_FOOT], event[c.EVENT_ACCEL] = foot, accel
            if not holes(beat.time, beat.time + peak, hop):
                event[c.EVENT_PEAK] = peak
            time = beat.time - self._delay
            paired = arrival.pair(time, r_peaks.known_at(hop), hop_end(hop))
            if time - paired[0] in r_peaks.trusted:
                event[c.EVENT_PAT], event[c.EVENT_AMBIGUOUS] = paired
            if first_site:
                event[c.EVENT_PTT] = transit(time, first_site.known_at(hop), selector.period)
            return bool(ecg and ecg.signal[hop] == c.SIGNAL_GOOD and arrival.is_adrift())

        self._follow(c.KIND_PULSE, selector, finder, first_site, complete, prepare, noisy)


Channel = ChannelStages  # its name in earlier releases

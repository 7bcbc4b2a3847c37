"""One channel's stages, wired together: from its samples to its events."""

from array import array
from typing import TYPE_CHECKING, TypeAlias

from pulsewire_fw import constants as c
from pulsewire_fw import tuning as t
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.arrival import Arrival, History
from pulsewire_fw.stages.baseline import Baseline
from pulsewire_fw.stages.clamp import Clamp
from pulsewire_fw.stages.envelope import Envelope
from pulsewire_fw.stages.fir import Decimator, Lowpass, MainsFir
from pulsewire_fw.stages.landmarks import IS_NOISY, Landmarks
from pulsewire_fw.stages.memory import push_front
from pulsewire_fw.stages.noise import NOISY, Noise
from pulsewire_fw.stages.pace import DISBELIEVED, PACE, SHAPE, Pace
from pulsewire_fw.stages.predictor import DEADLINE, Predictor
from pulsewire_fw.stages.quality import Quality
from pulsewire_fw.stages.rate import Rate
from pulsewire_fw.stages.rpeaks import RPeaks
from pulsewire_fw.stages.segmenter import Segmenter
from pulsewire_fw.stages.selector import (
    BEAT_AGE,
    BEAT_LIKENESS,
    BEAT_TAG,
    PERIOD,
    ROW,
    SINCE_PREVIOUS,
    USED,
    Selector,
)
from pulsewire_fw.stages.templates import Templates

if TYPE_CHECKING:
    from pulsewire_fw.stages.tracker import Tracker

# The array of each of STAGE_NAMES, or None where a channel has no such stage.
Outputs: TypeAlias = tuple["array[int] | None", ...]


class ChannelStages:
    """What ECG and PPG share: everything after the candidates."""

    def __init__(
        self, kind: int, tuning: tuple[int, ...], baseline: Baseline, templates: Templates
    ) -> None:
        self.kind = kind
        self.number = 0  # its place in a frame
        self.delay = 0  # of its front end, in ticks
        self.baseline = baseline
        self.selector = Selector(tuning, baseline, templates)
        self.predictor = Predictor()
        self.quality = Quality(baseline, self.selector)
        self.rate = Rate()

    def reset(self) -> None:
        """Start afresh."""
        self.baseline.reset()
        self.selector.reset()
        self.predictor.reset()
        self.quality.reset()
        self.rate.reset()

    def complete(self, events: "array[int]", row: int, cell: int) -> bool:
        """Add what only this kind of channel knows; return whether to doubt it."""
        raise NotImplementedError

    def judge(self, events: "array[int]", row: int, doubted: bool) -> None:
        """Write a beat's quality, and then its rhythm."""
        raise NotImplementedError

    @viper
    def report(self, events: "array[int]", row: int, cell: int, hold: int) -> int:
        """Write the hop's events from word ``row`` on; return the word after them."""
        beat = ptr32(self.selector.table)
        selection = ptr32(self.selector.state)
        while selection[USED] > ROW and int(self.selector.choose(cell, hold)):
            age = beat[BEAT_AGE]
            self._begin(events, row, int(self.kind), age)
            event = ptr32(events)
            interval = selection[SINCE_PREVIOUS]
            if interval > t.LONGEST:
                self.predictor.forget()
            elif int(self.baseline.holes_between(age + interval, age, cell)) == 0:
                event[row + c.EVENT_INTERVAL] = interval
            self.judge(events, row, self.complete(events, row, cell))
            self.rate.add(events, row, cell)
            row += c.EVENT_WORDS

        predictor = ptr32(self.predictor.state)
        overdue = beat[BEAT_AGE] - predictor[DEADLINE]
        if predictor[DEADLINE] > 0 and overdue >= ptr32(self.selector.tuning)[t.T_WAIT]:
            predictor[DEADLINE] = 0
            if int(self.baseline.holes_between(beat[BEAT_AGE], overdue, cell)) == 0:
                self._begin(events, row, c.KIND_OVERDUE, overdue)
                row += c.EVENT_WORDS
        return row

    @viper
    def _begin(self, events: "array[int]", row: int, kind: int, age: int) -> None:
        event = ptr32(events)
        for i in range(c.EVENT_WORDS):
            event[row + i] = c.UNKNOWN
        event[row + c.EVENT_KIND] = kind
        event[row + c.EVENT_CHANNEL] = int(self.number)
        event[row + c.EVENT_AGE] = age + int(self.delay)


class EcgChannel(ChannelStages):
    """Finds R peaks, and notes them in ``r_peaks`` for the PPG channels."""

    def __init__(self, r_peaks: History) -> None:
        baseline = Baseline()
        self.fir = MainsFir(baseline.steps)
        slopes = self.fir.slopes
        start = t.ECG_LAG + t.QRS_SHAPE_START
        templates = Templates(slopes, c.TICK_BITS, start, t.QRS_SHAPE_STRIDE)
        ChannelStages.__init__(self, c.KIND_R, t.ECG_TUNING, baseline, templates)
        self.envelope = Envelope(slopes)
        self.finder = RPeaks(slopes, self.envelope.values, self.selector)
        self.r_peaks = r_peaks
        self.outputs: Outputs = (baseline.steps, slopes, None, None, None, self.envelope.values)

    def reset(self) -> None:
        """Start afresh."""
        ChannelStages.reset(self)
        self.fir.reset()
        self.envelope.reset()
        self.finder.reset()

    @viper
    def step(self, samples: "array[int]", at: int, stride: int, cell: int) -> None:
        """Take a hop's samples as far as the candidates."""
        self.baseline.step(samples, at, stride, cell)
        self.fir.step(cell)
        self.selector.advance(self.envelope.step(cell))
        self.finder.step(cell)

    def complete(self, events: "array[int]", row: int, cell: int) -> bool:
        """Pass the beat on. Doubt it if it may be every second beat of a bigeminy."""
        self.finder.vote(self.selector.table[BEAT_TAG])
        self.r_peaks.add(events[row + c.EVENT_AGE])
        return self.finder.bigeminy.spans_pair(self.selector.state[SINCE_PREVIOUS]) == 1

    def judge(self, events: "array[int]", row: int, doubted: bool) -> None:
        """Write a beat's quality and its rhythm, and pass the quality on."""
        quality = self.quality.rate(doubted, 0)
        events[row + c.EVENT_QUALITY] = quality
        push_front(self.r_peaks.qualities, t.BEAT_HISTORY, quality)
        self.predictor.step(events, row)


class PpgChannel(ChannelStages):
    """Finds pulses, and times them against ``r_peaks`` and ``first_site``."""

    def __init__(
        self, r_peaks: History, first_site: History, is_first: bool, signal: "array[int]"
    ) -> None:
        baseline = Baseline()
        self.decimator = Decimator(baseline.steps)
        self.lowpass = Lowpass(self.decimator.slopes)
        self.noise = Noise(self.lowpass)
        slopes = self.lowpass.slopes
        start = t.PPG_LAG + t.PULSE_SHAPE_START
        templates = Templates(slopes, t.CELL_BITS, start, t.PULSE_SHAPE_STRIDE)
        ChannelStages.__init__(self, c.KIND_PULSE, t.PPG_TUNING, baseline, templates)
        self.clamp = Clamp(slopes)
        self.segmenter = Segmenter(self.clamp.heights)
        self.landmarks = Landmarks(self.clamp, self.segmenter.starts, baseline, self.selector)
        self.arrival = Arrival(r_peaks, first_site)
        self.pace = Pace(slopes)
        self.bluntness = 0  # of the last pulse
        self.tracker: Tracker | None = None  # while there is an accelerometer
        self.is_first = is_first
        self.signal = signal  # every channel's state, the ECG's first
        heights, starts = self.clamp.heights, self.segmenter.starts
        self.outputs: Outputs = (
            baseline.steps,
            self.decimator.slopes,
            slopes,
            heights,
            starts,
            None,
        )

    def reset(self) -> None:
        """Start afresh."""
        ChannelStages.reset(self)
        self.decimator.reset()
        self.lowpass.reset()
        if self.noise.state[NOISY]:
            self._adapt(0)
        self.noise.reset()
        self.clamp.reset()
        self.segmenter.reset()
        self.landmarks.reset()
        self.arrival.reset()
        self.pace.reset()

    @viper
    def step(self, samples: "array[int]", at: int, stride: int, cell: int) -> None:
        """Take a hop's samples as far as the candidates."""
        self.baseline.step(samples, at, stride, cell)
        self.decimator.step()
        self.lowpass.step(cell, 0)
        noise = ptr32(self.noise.state)
        if int(self.noise.step(cell)):
            self._adapt(noise[NOISY])
        if noise[NOISY]:  # noqa: SIM102 - viper cannot mix a word and an object in one test
            if self.lowpass.is_default:
                self.lowpass.step(cell, 1)
        self.selector.advance(self.clamp.step(cell))
        self.segmenter.step(cell)
        self.landmarks.step(cell)

    def _adapt(self, noisy: int) -> None:
        """Change between the ways to find and compare pulses in a clean signal and a noisy one."""
        start = t.NOISY_SHAPE_START if noisy else t.PULSE_SHAPE_START
        stride = t.NOISY_SHAPE_STRIDE if noisy else t.PULSE_SHAPE_STRIDE
        self.selector.templates.frame(t.PPG_LAG + start, stride)
        self.landmarks.state[IS_NOISY] = noisy
        tuning = self.selector.tuning
        weaker = tuning[t.T_WEAKER]
        tuning[t.T_WEAKER] = tuning[t.T_NOISY_WEAKER]
        tuning[t.T_NOISY_WEAKER] = weaker

    def complete(self, events: "array[int]", row: int, cell: int) -> bool:
        """Add the landmarks, PAT and PTT. Doubt pulses that do not follow a good ECG's beats."""
        self.landmarks.measure(events, row, cell)
        age = self.selector.table[BEAT_AGE]
        self.bluntness = self.pace.bluntness(age, events[row + c.EVENT_INTERVAL], cell)
        if self.is_first:
            self.arrival.first_site.add(events[row + c.EVENT_AGE])
        else:
            self.arrival.transit(events, row, self.selector.state[PERIOD])
        adrift = self.arrival.pair(events, row)
        pat = events[row + c.EVENT_PAT]
        if pat > 0 and not self.arrival.r_peaks.trusts(events[row + c.EVENT_AGE] + pat):
            events[row + c.EVENT_PAT] = events[row + c.EVENT_AMBIGUOUS] = c.UNKNOWN
        return adrift == 1 and self.signal[0] == c.SIGNAL_GOOD

    def judge(self, events: "array[int]", row: int, doubted: bool) -> None:
        """Write a pulse's quality, in which its timing counts, and then its rhythm."""
        likeness = self.selector.table[BEAT_LIKENESS]
        interval = events[row + c.EVENT_INTERVAL]
        tracker = self.tracker
        moving = tracker and tracker.sees_motion()  # then it knows the pulse from steps and noise
        blunt = 0 if moving else self.bluntness
        timing = self.pace.judge(interval, likeness, blunt, self.noise.state[NOISY])
        if tracker and (tracker.bars(self.pace.state[PACE]) or tracker.bars(interval)):
            timing = DISBELIEVED
        if self.quality.among_swells(interval, events[row + c.EVENT_PEAK]) and not moving:
            timing = DISBELIEVED
        quality = self.quality.rate(doubted, timing)
        if tracker and self.is_first:
            tracker.vote(interval, quality)
        events[row + c.EVENT_QUALITY] = quality
        if quality >= c.TRUSTED_QUALITY:
            self.pace.confirm()
        self.predictor.step(events, row)
        if events[row + c.EVENT_IRREGULAR] == 1 and self.pace.state[SHAPE] < t.SHAPE_FAIR << 4:
            events[row + c.EVENT_IRREGULAR] = c.UNKNOWN  # noise alone would scatter these pulses

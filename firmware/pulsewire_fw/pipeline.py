"""Every channel's stages behind one call: a hop of frames in, events out.

The pipeline always works in hops of HOP frames, so its results cannot depend on how the input was
cut into blocks. It holds no clock: events are dated back from the end of their hop.
"""

from array import array
from typing import TYPE_CHECKING

from pulsewire_fw import constants as c
from pulsewire_fw import tuning as t
from pulsewire_fw.channels import EcgChannel, PpgChannel
from pulsewire_fw.coefficients import LOWPASS
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.arrival import History
from pulsewire_fw.stages.memory import clear, words

if TYPE_CHECKING:
    from pulsewire_fw.stages.oxygen import Oxygen
    from pulsewire_fw.stages.tracker import Tracker

# ``step`` reads these from an array, since an attribute costs it hundreds of cycles.
_CELL = 0  # where the last hop starts in the stages' rings
_STRIDE = 1
_HAS_ECG = 2
_SITES = 3
_TRACKS = 4  # 1 with a PPG and an accelerometer
_HAS_OXYGEN = 5


class Pipeline:
    """One ECG channel or none, then ``ppg_count`` PPG channels, then an accelerometer or none.

    ``rates`` has each channel's heart rate and its quality, renewed every RATE_EVERY hops. With an
    accelerometer, the first PPG's is tracked through movement. ``oxygen`` is renewed with them,
    if the run ``has_oxygen``.
    All storage is made here. Only ``make_room`` and the first ``set_lights`` allocate.
    """

    def __init__(self, has_ecg: bool, ppg_count: int, has_motion: bool = False) -> None:
        self.r_peaks = History()
        self.first_site = History()
        self.ecg = EcgChannel(self.r_peaks)
        self.signal = words(1 + c.MAX_PPG)
        self.first_ppg = PpgChannel(self.r_peaks, self.first_site, True, self.signal)
        self.ppg = [self.first_ppg]
        self.events = words(2 * c.MAX_EVENTS * c.EVENT_WORDS)
        self.rates = words(2 * (1 + c.MAX_PPG))
        self.state = words(_HAS_OXYGEN + 1)
        self.oxygen = words(c.OXYGEN_WORDS)
        self.oximeter: Oxygen | None = None
        self.has_oxygen = False
        self.tracker: Tracker | None = None
        self.has_ecg = has_ecg
        self.ppg_count = ppg_count
        self.has_motion = has_motion
        self.channels = 0
        self.stride = 0  # words in a frame
        self.make_room(ppg_count, has_motion)
        self.configure(has_ecg, ppg_count, has_motion)

    def make_room(self, ppg_count: int, has_motion: bool = False) -> None:
        """Allocate what is still lacking for ``ppg_count`` PPG channels and an accelerometer."""
        if ppg_count > c.MAX_PPG:
            raise ValueError("a pipeline takes at most eight PPG channels")
        if ppg_count > len(self.ppg):
            self.events = words((1 + ppg_count) * c.MAX_EVENTS * c.EVENT_WORDS)
        while ppg_count > len(self.ppg):
            self.ppg.append(PpgChannel(self.r_peaks, self.first_site, False, self.signal))
        if has_motion and ppg_count and not self.tracker:
            # Its code is loaded only now, since most boards have no use for it and little room.
            from pulsewire_fw.stages.tracker import Tracker

            self.tracker = Tracker(self.first_ppg.baseline, self.first_ppg.decimator.slopes)

    def configure(self, has_ecg: bool, ppg_count: int, has_motion: bool = False) -> None:
        """Lay the channels out anew, with no delays and the default low-pass, and reset."""
        if not 0 <= ppg_count <= len(self.ppg) or not (has_ecg or ppg_count):
            raise ValueError("a pipeline needs a channel, and no more than it has room for")
        tracks = has_motion and ppg_count > 0
        if tracks and not self.tracker:
            raise ValueError("the pipeline has no room for an accelerometer")
        self.has_ecg = has_ecg
        self.ppg_count = ppg_count
        self.has_motion = has_motion
        self.channels = int(has_ecg) + ppg_count
        self.stride = self.channels + (c.AXES if has_motion else 0)
        self.state[_STRIDE] = self.stride
        self.state[_HAS_ECG] = int(has_ecg)
        self.state[_SITES] = ppg_count
        self.state[_TRACKS] = int(tracks)
        self.state[_HAS_OXYGEN] = 0
        self.has_oxygen = False
        self.ecg.delay = 0
        for i in range(ppg_count):
            self.ppg[i].number = int(has_ecg) + i
            self.ppg[i].delay = 0
            self.ppg[i].tracker = self.tracker if tracks else None
            self.ppg[i].lowpass.set_taps(LOWPASS)
        self.reset()

    def reset(self) -> None:
        """Forget the signal so far. Delays and filters stay as they were set."""
        self.state[_CELL] = t.CURSOR_MASK + 1 - t.HOP_CELLS
        clear(self.signal)
        clear(self.rates)
        self.r_peaks.reset()
        self.first_site.reset()
        self.ecg.reset()
        for i in range(self.ppg_count):
            self.ppg[i].reset()
        if self.tracker:
            self.tracker.reset()
        if self.oximeter:
            self.oximeter.reset()

    def set_delay(self, channel: int, ticks: int) -> None:
        """Take a front end's known delay out of a channel's times, and so out of PAT and PTT."""
        self._channel(channel).delay = ticks

    def set_lowpass(self, channel: int, taps: "array[int] | tuple[int, ...]") -> bool:
        """Replace a PPG channel's low-pass. False for another channel or unsafe taps."""
        site = channel - int(self.has_ecg)
        return 0 <= site < self.ppg_count and self.ppg[site].lowpass.set_taps(taps)

    def set_lights(self, red: int, infrared: int) -> bool:
        """Read oxygen from these channels until ``configure``. False unless they are two PPGs."""
        if red == infrared or min(red, infrared) < self.has_ecg:
            return False
        if max(red, infrared) >= self.channels:
            return False
        if not self.oximeter:
            from pulsewire_fw.stages.oxygen import Oxygen  # only now, like the tracker

            self.oximeter = Oxygen(self.oxygen, self.signal)
        self.oximeter.begin(red, infrared)
        self.state[_HAS_OXYGEN] = 1
        self.has_oxygen = True
        return True

    @viper
    def step(self, samples: "array[int]", offset: int) -> int:
        """Take HOP interleaved frames from word ``offset``; return how many events they gave."""
        state = ptr32(self.state)
        cell = (state[_CELL] + t.HOP_CELLS) & t.CURSOR_MASK
        state[_CELL] = cell
        signal = ptr32(self.signal)
        stride = state[_STRIDE]
        events = self.events
        row = 0
        number = 0
        if state[_HAS_ECG]:
            self.r_peaks.step()
            ecg = self.ecg
            ecg.step(samples, offset, stride, cell)
            row = int(ecg.report(events, row, cell, 0))
            signal[0] = int(ecg.quality.step())
            number = 1
        sites = state[_SITES]
        if sites > 1:
            self.first_site.step()
        if sites:
            ppg = self.first_ppg
            ppg.step(samples, offset + number, stride, cell)
            row = int(ppg.report(events, row, cell, 0))
            signal[number] = int(ppg.quality.step())
        for site in range(1, sites):
            # The other sites wait a little for a pulse that the first has yet to report.
            hold = ptr32(self.first_site.ages)[0] - t.SITE_LEAD
            number += 1
            ppg = self.ppg[site]
            ppg.step(samples, offset + number, stride, cell)
            row = int(ppg.report(events, row, cell, hold))
            signal[number] = int(ppg.quality.step())
        if state[_TRACKS]:
            self._track(samples, offset + stride - c.AXES)
        if state[_HAS_OXYGEN]:
            self._oximetry(samples, offset, row)
        if ((cell + t.HOP_CELLS) & (c.RATE_EVERY * t.HOP_CELLS - 1)) == 0:
            self._read_rates(cell)
        return row // c.EVENT_WORDS

    def _track(self, samples: "array[int]", at: int) -> None:
        if self.tracker:
            self.tracker.step(samples, at, self.stride)

    def _oximetry(self, samples: "array[int]", offset: int, end: int) -> None:
        if self.oximeter:
            self.oximeter.step(samples, offset, self.stride, self.events, end)

    def _read_rates(self, cell: int) -> None:
        if self.has_ecg:
            self.ecg.rate.read(self.rates, 0, cell)
        for site in range(self.ppg_count):
            ppg = self.ppg[site]
            ppg.rate.read(self.rates, 2 * ppg.number, cell)
        if self.tracker and self.state[_TRACKS]:
            self.tracker.read(self.rates, 2 * self.first_ppg.number)

    def probe(self, stage: int, channel: int, out: "array[int]") -> int:
        """Copy the last hop's output of STAGE_NAMES[stage] to ``out``; return how many words."""
        source = self._channel(channel).outputs[stage]
        if source is None:
            return 0
        is_ecg = self.has_ecg and channel == 0
        count = c.HOP if stage <= int(is_ecg) else t.HOP_CELLS  # the first stages run per sample
        start = len(source) - count
        if len(source) % count == 0:  # a ring; the others have some history before the hop
            start = (self.state[_CELL] // t.HOP_CELLS * count) % len(source)
        for i in range(count):
            out[i] = source[start + i]
        return count

    def _channel(self, channel: int) -> EcgChannel | PpgChannel:
        if not 0 <= channel < self.channels:
            raise IndexError("no such channel")
        site = channel - int(self.has_ecg)
        return self.ecg if site < 0 else self.ppg[site]

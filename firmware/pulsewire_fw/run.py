"""The firmware's parts, and the run that they are laid out for.

A live run takes its samples from the front end. In a hosted run the host feeds them, to replay a
recording or to verify the board. requests.py and device.py drive this, and it knows neither.
"""

from collections.abc import Callable

from pulsewire_fw import protocol as p
from pulsewire_fw.constants import AXES, MAX_PPG
from pulsewire_fw.framing import Receiver, Sender
from pulsewire_fw.interfaces import CLOCK_MASK, Clock, FrontEnd, Port
from pulsewire_fw.led import StatusLed
from pulsewire_fw.pipeline import Pipeline
from pulsewire_fw.reporter import REPORT_PAUSED, REPORT_STATUS_DUE, RUN_OPTIONS, Reporter
from pulsewire_fw.ring import Ring
from pulsewire_fw.settings import Settings, Storage
from pulsewire_fw.upkeep.stored import Store

_NOT_STEPPED = -1


class Run:
    """One object serves every run in turn. ``Device`` explains the arguments.

    Only calibrating, saving, requests for the log and starting a hosted run allocate. A runtime
    that locks the heap sets ``pause``, which gets True before each and False after. A log sets
    ``mark``, which gets False just before sampling stops and True once it has started.
    """

    def __init__(
        self,
        port: Port,
        clock: Clock,
        front_end: FrontEnd | None,
        storage: "Storage | None",
        light: "Callable[[int], object] | None",
    ) -> None:
        self.clock = clock
        self.storage = storage
        self.pause: Callable[[bool], object] = bool
        self.mark: Callable[[bool], object] = bool
        self.front_end = front_end
        self.has_motion: bool = getattr(front_end, "has_motion", False)
        self.lights: tuple[int, ...] = getattr(front_end, "lights", ())
        self.pipeline = Pipeline(True, front_end.ppg_count if front_end else 1, self.has_motion)
        self.ring = Ring(self.pipeline.stride)
        self.sender = Sender(port, 1 + (front_end.ppg_count if front_end else 0))
        self.receiver = Receiver(port)
        self.settings = Settings(self.pipeline)
        self.reporter = Reporter(self.sender, self.receiver, self.settings, front_end)
        self.status_led = StatusLed(light, self.pipeline, self.reporter.faults) if light else None
        self.hosted = False
        self.sampling = False
        self.status_ms = 0
        self.position = 0  # frames that the host has fed so far
        self.events = _NOT_STEPPED  # of the hosted hop whose report is paused, if there is one
        if front_end is not None:
            for channel in range(int(front_end.has_ecg) + front_end.ppg_count):
                self.settings.keep_delay(channel, front_end.delays[channel])
            if storage is not None:
                Store(storage, self.settings, front_end).load()

    def send_status(self) -> None:
        """Report the counters and each channel's state."""
        self.status_ms = self.clock.ticks_ms() & CLOCK_MASK
        self.reporter.status(self.status_ms, self.ring.lost())

    def go_live(self, options: int) -> None:
        """Begin a run on the front end, with the board's own settings."""
        front_end = self.front_end
        if front_end is None:
            self.begin(p.SOURCE_NONE, 0, 0, False, options)
            return
        self.begin(
            p.SOURCE_LIVE, int(front_end.has_ecg), front_end.ppg_count, self.has_motion, options
        )
        for channel in range(self.reporter.channels):
            self.settings.restore(channel)
        if self.lights:
            self.pipeline.set_lights(self.lights[0], self.lights[1])
        front_end.start()
        self.sampling = True
        self.mark(True)

    def begin(
        self, source: int, has_ecg: int, ppg_count: int, has_motion: bool, options: int
    ) -> None:
        """End the present run, and lay everything out for one from a SOURCE_*."""
        if self.sampling and self.front_end is not None:
            self.mark(False)
            self.front_end.stop()
        self.sampling = False
        if self.status_led is not None:
            self.status_led.reset()
        self.pipeline = self.settings.pipeline  # a capture stands in for it
        self.hosted = source == p.SOURCE_HOST
        self.settings.keep = source == p.SOURCE_LIVE
        if source != p.SOURCE_NONE:
            self.pipeline.configure(has_ecg == 1, ppg_count, has_motion)
        self.ring.reset(self.pipeline.stride)
        self.reporter.begin(source, has_ecg, ppg_count, has_motion)
        self.reporter.state[RUN_OPTIONS] = options
        self.status_ms = self.clock.ticks_ms() & CLOCK_MASK

    def go_hosted(self, count: int) -> int:
        """Begin a run on the channels of the request just received; return its result."""
        words = self.receiver.words
        has_ecg = words[p.HOSTED_HAS_ECG]
        ppg_count = words[p.HOSTED_PPG_COUNT]
        has_motion = count == p.HOSTED_WORDS + 1 and words[p.HOSTED_WORDS] == 1
        if count != p.HOSTED_WORDS + int(has_motion):
            return p.RESULT_REFUSED
        if has_ecg >> 1 or ppg_count < 1 - has_ecg or ppg_count > MAX_PPG:
            return p.RESULT_REFUSED
        try:
            self.pause(True)
            self.settings.pipeline.make_room(ppg_count, has_motion)
            self.ring.make_room(has_ecg + ppg_count + (AXES if has_motion else 0))
        except MemoryError:
            return p.RESULT_NO_MEMORY
        finally:
            self.pause(False)
        self.begin(p.SOURCE_HOST, has_ecg, ppg_count, has_motion, words[p.HOSTED_OPTIONS])
        self.position = 0
        self.events = _NOT_STEPPED
        return p.ANSWER_HELLO

    def set_lights(self, count: int) -> int:
        """Take the red and infrared channels from the request just received; return its result."""
        words = self.receiver.words
        if not self.hosted:
            return p.RESULT_NOT_HOSTED
        if count != p.SET_WORDS + 1:
            return p.RESULT_REFUSED
        try:
            self.pause(True)
            taken = self.settings.pipeline.set_lights(words[p.SET_CHANNEL], words[p.SET_WORDS])
        except MemoryError:
            return p.RESULT_NO_MEMORY
        finally:
            self.pause(False)
        return p.RESULT_OK if taken else p.RESULT_REFUSED

    def feed(self, count: int) -> int:
        """Put ``count`` samples of the request just received into the ring; return its result."""
        words = self.receiver.words
        stride = self.settings.pipeline.stride
        frames = count // stride
        if count < 0 or count % stride or frames > p.MAX_FEED_FRAMES:
            return p.RESULT_REFUSED
        if words[p.FEED_POSITION] != self.position:
            return p.RESULT_OUT_OF_ORDER
        self.ring.push(words, p.FEED_WORDS, frames)
        self.position = (self.position + frames) & p.SEQUENCE_MASK
        return p.RESULT_OK

    def hosted_hop(self, offset: int) -> None:
        """Step the hop at ``offset`` once, and keep it in the ring until all is reported."""
        ring = self.ring
        if self.events == _NOT_STEPPED:
            self.events = self.pipeline.step(ring.samples, offset)
        result = self.reporter.report(ring.samples, offset, self.events)
        if result == REPORT_STATUS_DUE:
            self.send_status()
        if result != REPORT_PAUSED:
            ring.pop()
            self.events = _NOT_STEPPED

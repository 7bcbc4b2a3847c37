"""The device and its live loop: front end -> ring -> pipeline -> transmit queue.

A live run never waits for the host: what does not fit the queue is dropped and counted.
requests.py carries out what the host asks, and hosted.py runs on samples that the host feeds.
"""

from collections.abc import Callable

from pulsewire_fw.constants import HOP
from pulsewire_fw.framing import Receiver, Sender
from pulsewire_fw.hosted import HostedRun
from pulsewire_fw.interfaces import CLOCK_MASK, Clock, FrontEnd, Port
from pulsewire_fw.led import StatusLed
from pulsewire_fw.pipeline import Pipeline
from pulsewire_fw.protocol import MAX_TAIL_WORDS, NO_REQUEST, SOURCE_HOST, SOURCE_LIVE, SOURCE_NONE
from pulsewire_fw.reporter import REPORT_STATUS_DUE, RUN_OPTIONS, Reporter
from pulsewire_fw.requests import Requests
from pulsewire_fw.ring import HELD, OWED, Ring
from pulsewire_fw.settings import Settings, Storage
from pulsewire_fw.upkeep.stored import Store

_QUIET_MS = 1500  # a live run sends a status at least this often, even without samples


class Device:
    """The firmware, less its runtime. Everything is allocated here, and nothing in ``poll``.

    ``feed_words`` limits the samples in one message from the host. A port that loses input beyond
    a small buffer needs a value for which ``3 * feed_words + 14`` bytes fit that buffer.

    Settings are kept in ``storage``. Only calibrating, saving and starting a hosted run allocate:
    a runtime that locks the heap sets ``pause``, which gets True before each and False after.

    ``light`` turns the board's LED on or off, if there is one to use.
    """

    def __init__(
        self,
        port: Port,
        clock: Clock,
        front_end: FrontEnd | None,
        board: str = "",
        uid: str = "",
        boot_id: int = 0,
        feed_words: int = MAX_TAIL_WORDS,
        storage: "Storage | None" = None,
        light: "Callable[[int], object] | None" = None,
    ) -> None:
        self.clock = clock
        self.storage = storage
        self.pause: Callable[[bool], object] = bool
        self.front_end = front_end
        self.has_motion: bool = getattr(front_end, "has_motion", False)
        self.pipeline = Pipeline(True, front_end.ppg_count if front_end else 1, self.has_motion)
        self.ring = Ring(self.pipeline.stride)
        self.sender = Sender(port, 1 + (front_end.ppg_count if front_end else 0))
        self.receiver = Receiver(port)
        self.settings = Settings(self.pipeline)
        self.reporter = Reporter(self.sender, self.receiver, self.settings, front_end)
        self.reporter.identify(board, uid, boot_id, feed_words)
        self.requests = Requests(self)
        self.hosted_run = HostedRun(self)
        self.status_led = StatusLed(light, self.pipeline, self.reporter.faults) if light else None
        self.hosted = False
        self.sampling = False
        self.status_ms = 0
        if front_end is not None:
            for channel in range(int(front_end.has_ecg) + front_end.ppg_count):
                self.settings.keep_delay(channel, front_end.delays[channel])
            if storage is not None:
                Store(storage, self.settings, front_end).load()
        self.go_live(0)
        self.reporter.hello(NO_REQUEST)

    def poll(self) -> bool:
        """Do a hop's work at most, without blocking. True means that more may be waiting."""
        if self.hosted:
            return self.hosted_run.poll()
        # Every call here costs a thousand cycles, so an ordinary hop makes as few as it can.
        ring = self.ring
        front_end = self.front_end
        if front_end is not None:
            front_end.fill(ring)
        busy = False
        offset = ring.take()
        if offset >= 0:
            samples = ring.samples
            events = self.pipeline.step(samples, offset)
            led = self.status_led
            if led is not None:
                led.step(events)
            if self.reporter.report(samples, offset, events) == REPORT_STATUS_DUE:
                self.send_status()
            state = ring.state
            busy = state[HELD] >= HOP or state[OWED] > 0
        elif (self.clock.ticks_ms() - self.status_ms) & CLOCK_MASK > _QUIET_MS:
            self.send_status()
        received = self.receiver.receive()
        if received:
            busy = True
            if received > 0:
                self.requests.handle()
                self.requests.answer()
        sender = self.sender
        if sender.waiting and sender.flush() and sender.waiting:
            return True
        return busy

    def send_status(self) -> None:
        """Report the counters and each channel's state."""
        self.status_ms = self.clock.ticks_ms() & CLOCK_MASK
        self.reporter.status(self.status_ms, self.ring.lost())

    def go_live(self, options: int) -> None:
        """Begin a run on the front end, with the board's own settings."""
        front_end = self.front_end
        if front_end is None:
            self.begin(SOURCE_NONE, 0, 0, False, options)
            return
        self.begin(
            SOURCE_LIVE, int(front_end.has_ecg), front_end.ppg_count, self.has_motion, options
        )
        for channel in range(self.reporter.channels):
            self.settings.restore(channel)
        front_end.start()
        self.sampling = True

    def begin(
        self, source: int, has_ecg: int, ppg_count: int, has_motion: bool, options: int
    ) -> None:
        """End the present run, and lay everything out for one from a SOURCE_*."""
        if self.sampling and self.front_end is not None:
            self.front_end.stop()
        self.sampling = False
        if self.status_led is not None:
            self.status_led.reset()
        self.requests.upkeep = None
        self.pipeline = self.settings.pipeline  # a capture stands in for it
        self.hosted = source == SOURCE_HOST
        self.settings.keep = source == SOURCE_LIVE
        if source != SOURCE_NONE:
            self.pipeline.configure(has_ecg == 1, ppg_count, has_motion)
        self.ring.reset(self.pipeline.stride)
        self.reporter.begin(source, has_ecg, ppg_count, has_motion)
        self.reporter.state[RUN_OPTIONS] = options
        self.status_ms = self.clock.ticks_ms() & CLOCK_MASK

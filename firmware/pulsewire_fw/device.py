"""The device and its loop: front end or host -> ring -> pipeline -> transmit queue.

A live run never waits for the host: what does not fit the queue is dropped and counted.
A hosted run drops nothing. It takes no further step until the last one's output has found room,
and a feed is answered only when all that it caused has been queued.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from pulsewire_fw.constants import HOP
from pulsewire_fw.framing import ROOMY_BYTES
from pulsewire_fw.interfaces import CLOCK_MASK, Clock, FrontEnd, Port
from pulsewire_fw.protocol import HOSTED_TIMEOUT_MS, MAX_TAIL_WORDS, NO_REQUEST
from pulsewire_fw.reporter import REPORT_STATUS_DUE
from pulsewire_fw.requests import Requests
from pulsewire_fw.ring import HELD, OWED
from pulsewire_fw.run import Run
from pulsewire_fw.settings import Storage

if TYPE_CHECKING:
    from pulsewire_fw.log.keeper import Log

_QUIET_MS = 1500  # a live run sends a status at least this often, even without samples


class Device:
    """The firmware, less its runtime. Everything is allocated here, and nothing in ``poll``.

    ``feed_words`` limits the samples in one message from the host. A port that loses input beyond
    a small buffer needs a value for which ``3 * feed_words + 14`` bytes fit that buffer.

    Settings are kept in ``storage``. ``light`` turns the board's LED on or off, if it has one.
    With a ``log``, the beats of live runs are kept in it.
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
        log: "Log | None" = None,
    ) -> None:
        run = self.run = Run(port, clock, front_end, storage, light)
        self.requests = Requests(run, log)
        self.log = log
        run.reporter.identify(board, uid, boot_id, feed_words)
        if log is not None:
            log.attach(run)
        run.go_live(0)
        run.reporter.hello(NO_REQUEST)

    def poll(self) -> bool:
        """Do a hop's work at most, without blocking. True means that more may be waiting."""
        run = self.run
        if run.hosted:
            return self._poll_hosted()
        # Every call here costs a thousand cycles, so an ordinary hop makes as few as it can.
        ring = run.ring
        front_end = run.front_end
        if front_end is not None:
            front_end.fill(ring)
        busy = False
        log = None  # unless a block is due
        offset = ring.take()
        if offset >= 0:
            samples = ring.samples
            events = run.pipeline.step(samples, offset)
            led = run.status_led
            if led is not None:
                led.step(events)
            log = self.log
            if log is not None and not log.step(samples, offset, events):
                log = None
            if run.reporter.report(samples, offset, events) == REPORT_STATUS_DUE:
                run.send_status()
            state = ring.state
            busy = state[HELD] >= HOP or state[OWED] > 0
        elif (run.clock.ticks_ms() - run.status_ms) & CLOCK_MASK > _QUIET_MS:
            run.send_status()
        received = run.receiver.receive()
        if received > 0 and self.log is not None and self.log.is_asked_to_write():
            log = self.log
        if log is not None and front_end is not None:
            while log.write_part():  # only now that the hop is reported may the ring be refilled
                front_end.fill(ring)
            busy = True
        if received:
            busy = True
            if received > 0:
                self.requests.handle()
                self.requests.answer()
        sender = run.sender
        if sender.waiting and sender.flush() and sender.waiting:
            return True
        return busy

    def _poll_hosted(self) -> bool:
        """A run that the host has abandoned gives way to a live one."""
        run = self.run
        requests = self.requests
        if (run.clock.ticks_ms() - requests.heard_ms) & CLOCK_MASK > HOSTED_TIMEOUT_MS:
            requests.upkeep = None
            run.go_live(0)
            run.reporter.hello(NO_REQUEST)
            return True
        sender = run.sender
        offset = run.ring.peek()
        busy = True
        if sender.waiting > ROOMY_BYTES:
            busy = False
        elif offset >= 0:
            run.hosted_hop(offset)
        elif requests.answer_due:
            requests.answer()
        else:
            received = run.receiver.receive()
            busy = received != 0
            if received > 0:
                requests.handle()
                if not run.hosted:
                    requests.answer()
        if sender.waiting and sender.flush():
            return True
        return busy

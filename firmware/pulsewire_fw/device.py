"""The device loop: front end or host -> ring -> pipeline -> transmit queue.

A live run never waits for the host: what does not fit the queue is dropped and counted. A hosted
run does the opposite, and takes no further step until the last one's output has found room.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from pulsewire_fw.constants import MAX_PPG
from pulsewire_fw.framing import (
    RECEIVE_COUNT,
    RECEIVE_MESSAGE,
    RECEIVE_SEQUENCE,
    RECEIVE_VERSION,
    ROOMY_BYTES,
    Receiver,
    Sender,
)
from pulsewire_fw.interfaces import CLOCK_MASK, Clock, FrontEnd, Port
from pulsewire_fw.pipeline import Pipeline
from pulsewire_fw.protocol import (
    ANSWER_UPKEEP,
    FEED_POSITION,
    FEED_WORDS,
    HOSTED_HAS_ECG,
    HOSTED_OPTIONS,
    HOSTED_PPG_COUNT,
    HOSTED_TIMEOUT_MS,
    HOSTED_WORDS,
    KEY_OPTIONS,
    LIVE_OPTIONS,
    LIVE_WORDS,
    MAX_FEED_FRAMES,
    MAX_TAIL_WORDS,
    MSG_CALIBRATE,
    MSG_FEED,
    MSG_HOSTED,
    MSG_IDENTIFY,
    MSG_LIVE,
    MSG_SET,
    MSG_STORE,
    NO_REQUEST,
    PROTOCOL_VERSION,
    RESULT_NO_MEMORY,
    RESULT_NOT_HOSTED,
    RESULT_OK,
    RESULT_OUT_OF_ORDER,
    RESULT_REFUSED,
    RESULT_UNKNOWN,
    SEQUENCE_MASK,
    SET_KEY,
    SET_WORDS,
    SOURCE_HOST,
    SOURCE_LIVE,
    SOURCE_NONE,
)
from pulsewire_fw.reporter import REPORT_PAUSED, REPORT_STATUS_DUE, RUN_OPTIONS, Reporter
from pulsewire_fw.ring import Ring
from pulsewire_fw.settings import Settings
from pulsewire_fw.upkeep.stored import Store

if TYPE_CHECKING:
    from pulsewire_fw.settings import Storage
    from pulsewire_fw.upkeep.requests import Upkeep

_QUIET_MS = 1500  # a live run sends a status at least this often, even without samples
_ANSWER_HELLO = -1  # in place of a RESULT_*


class Device:
    """The firmware, less its runtime. Everything is allocated here, and nothing in ``poll``.

    ``feed_words`` limits the samples in one message from the host. A port that loses input beyond
    a small buffer needs a value for which ``3 * feed_words + 14`` bytes fit that buffer.

    Settings are kept in ``storage``. Only calibrating, saving and starting a hosted run allocate:
    a runtime that locks the heap sets ``pause``, which gets True before each and False after.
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
    ) -> None:
        self.clock = clock
        self.storage = storage
        self.pause: Callable[[bool], object] = bool
        self.upkeep: Upkeep | None = None
        self.front_end = front_end
        self.pipeline = Pipeline(True, front_end.ppg_count if front_end else 1)
        self.ring = Ring(self.pipeline.channels)
        self.sender = Sender(port, 1 + (front_end.ppg_count if front_end else 0))
        self.receiver = Receiver(port)
        self.settings = Settings(self.pipeline)
        self.reporter = Reporter(self.sender, self.receiver, self.settings, front_end)
        self.reporter.identify(board, uid, boot_id, feed_words)
        self.hosted = False
        self.sampling = False
        self.position = 0  # frames fed in a hosted run
        self.request = NO_REQUEST  # the last one carried out,
        self.result = RESULT_OK  # what came of it,
        self.answer_due = False  # and whether the host has yet to be told
        self.request_ms = 0
        self.status_ms = 0
        self.events = -1  # of the hosted hop whose report is paused, if there is one
        if front_end is not None:
            for channel in range(int(front_end.has_ecg) + front_end.ppg_count):
                self.settings.keep_delay(channel, front_end.delays[channel])
            if storage is not None:
                Store(storage, self.settings, front_end).load()
        self._go_live(0)
        self.reporter.hello(NO_REQUEST)

    def poll(self) -> bool:
        """Do a hop's work at most, without blocking. True means that more may be waiting."""
        if self.hosted:
            return self._poll_hosted()
        # Every call here costs thousands of cycles, so an ordinary hop makes as few as it can.
        ring = self.ring
        if self.front_end is not None:
            self.front_end.fill(ring)
        busy = False
        offset = ring.peek()
        if offset >= 0:
            result = self.pipeline.step(ring.samples, offset)
            if self.reporter.report(ring.samples, offset, result) == REPORT_STATUS_DUE:
                self._status()
            busy = ring.pop() > 0
        elif (self.clock.ticks_ms() - self.status_ms) & CLOCK_MASK > _QUIET_MS:
            self._status()
        result = self.receiver.receive()
        if result:
            busy = True
            if result > 0:
                self._handle()
                self._answer()
        if self.sender.waiting and self.sender.flush() and self.sender.waiting:
            return True
        return busy

    def _poll_hosted(self) -> bool:
        if (self.clock.ticks_ms() - self.request_ms) & CLOCK_MASK > HOSTED_TIMEOUT_MS:
            self._go_live(0)
            self.reporter.hello(NO_REQUEST)
            return True
        busy = True
        if self.sender.waiting > ROOMY_BYTES:
            busy = False
        elif self.ring.peek() >= 0:
            self._hosted_hop(self.ring.peek())
        elif self.answer_due:
            self._answer()
        else:
            received = self.receiver.receive()
            busy = received != 0
            if received > 0:
                self._handle()
                if not self.hosted:
                    self._answer()
        if self.sender.waiting and self.sender.flush():
            return True
        return busy

    def _hosted_hop(self, offset: int) -> None:
        if self.events < 0:
            self.events = self.pipeline.step(self.ring.samples, offset)
        result = self.reporter.report(self.ring.samples, offset, self.events)
        if result == REPORT_STATUS_DUE:
            self._status()
        if result != REPORT_PAUSED:
            self.ring.pop()
            self.events = -1

    def _status(self) -> None:
        self.status_ms = self.clock.ticks_ms() & CLOCK_MASK
        self.reporter.status(self.status_ms, self.ring.lost())

    def _handle(self) -> None:
        """Carry out the request just received, unless it repeats one whose answer was lost."""
        state = self.receiver.state
        self.request_ms = self.clock.ticks_ms() & CLOCK_MASK
        self.answer_due = True
        if state[RECEIVE_SEQUENCE] == self.request:
            return
        if state[RECEIVE_VERSION] != PROTOCOL_VERSION:
            self.result = _ANSWER_HELLO  # its header tells the host which version this is
        else:
            self.result = self._carry_out(state[RECEIVE_MESSAGE], state[RECEIVE_COUNT])
        self.request = state[RECEIVE_SEQUENCE]

    def _answer(self) -> None:
        self.answer_due = False
        if self.result == _ANSWER_HELLO:
            self.reporter.hello(self.request)
        elif self.result == ANSWER_UPKEEP and self.upkeep is not None:
            self.upkeep.answer(self.request)
        else:
            self.reporter.reply(self.request, self.result)

    def _carry_out(self, message: int, count: int) -> int:
        if message == MSG_FEED:
            return self._feed(count - FEED_WORDS) if self.hosted else RESULT_NOT_HOSTED
        if message == MSG_SET:
            return self._set(count)
        if message == MSG_HOSTED:
            return self._go_hosted() if count == HOSTED_WORDS else RESULT_REFUSED
        if message == MSG_LIVE:
            if count != LIVE_WORDS:
                return RESULT_REFUSED
            self._go_live(self.receiver.words[LIVE_OPTIONS])
            return _ANSWER_HELLO
        if message == MSG_CALIBRATE or message == MSG_STORE:
            return self._upkeep(message, count)
        return _ANSWER_HELLO if message == MSG_IDENTIFY else RESULT_UNKNOWN

    def _upkeep(self, message: int, count: int) -> int:
        try:
            self.pause(True)
            if self.upkeep is None:
                from pulsewire_fw.upkeep.requests import Upkeep

                self.upkeep = Upkeep(self)
            return self.upkeep.carry_out(message, count)
        except MemoryError:
            return RESULT_NO_MEMORY
        finally:
            self.pause(False)

    def _feed(self, count: int) -> int:
        frames = count // self.reporter.channels
        if count < 0 or count % self.reporter.channels or frames > MAX_FEED_FRAMES:
            return RESULT_REFUSED
        if self.receiver.words[FEED_POSITION] != self.position:
            return RESULT_OUT_OF_ORDER
        self.ring.push(self.receiver.words, FEED_WORDS, frames)
        self.position = (self.position + frames) & SEQUENCE_MASK
        return RESULT_OK

    def _set(self, count: int) -> int:
        words = self.receiver.words
        if count <= SET_WORDS:
            return RESULT_REFUSED
        if words[SET_KEY] != KEY_OPTIONS:
            return self.settings.change(words, count)
        self.reporter.state[RUN_OPTIONS] = words[SET_WORDS]
        return RESULT_OK

    def _go_hosted(self) -> int:
        words = self.receiver.words
        has_ecg = words[HOSTED_HAS_ECG]
        ppg_count = words[HOSTED_PPG_COUNT]
        if has_ecg >> 1 or ppg_count < 1 - has_ecg or ppg_count > MAX_PPG:
            return RESULT_REFUSED
        try:
            self.pause(True)
            self.settings.pipeline.make_room(ppg_count)
            self.ring.make_room(has_ecg + ppg_count)
        except MemoryError:
            return RESULT_NO_MEMORY
        finally:
            self.pause(False)
        self._begin(SOURCE_HOST, has_ecg, ppg_count)
        self.reporter.state[RUN_OPTIONS] = words[HOSTED_OPTIONS]
        return _ANSWER_HELLO

    def _go_live(self, options: int) -> None:
        front_end = self.front_end
        self.reporter.state[RUN_OPTIONS] = options
        if front_end is None:
            self._begin(SOURCE_NONE, 0, 0)
            return
        self._begin(SOURCE_LIVE, int(front_end.has_ecg), front_end.ppg_count)
        for channel in range(self.reporter.channels):
            self.settings.restore(channel)
        front_end.start()
        self.sampling = True

    def _begin(self, source: int, has_ecg: int, ppg_count: int) -> None:
        if self.sampling and self.front_end is not None:
            self.front_end.stop()
        self.sampling = False
        self.upkeep = None
        self.pipeline = self.settings.pipeline  # a capture stands in for it
        self.hosted = source == SOURCE_HOST
        self.settings.keep = source == SOURCE_LIVE
        if source != SOURCE_NONE:
            self.pipeline.configure(has_ecg == 1, ppg_count)
        self.ring.reset(has_ecg + ppg_count)
        self.reporter.begin(source, has_ecg, ppg_count)
        self.position = 0
        self.events = -1
        self.status_ms = self.clock.ticks_ms() & CLOCK_MASK

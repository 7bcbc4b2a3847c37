"""Carries out the host's requests, each exactly once, and answers them."""

from typing import TYPE_CHECKING

from pulsewire_fw import protocol as p
from pulsewire_fw.framing import RECEIVE_COUNT, RECEIVE_MESSAGE, RECEIVE_SEQUENCE, RECEIVE_VERSION
from pulsewire_fw.interfaces import CLOCK_MASK
from pulsewire_fw.reporter import RUN_OPTIONS
from pulsewire_fw.run import Run

if TYPE_CHECKING:
    from pulsewire_fw.log.service import LogService
    from pulsewire_fw.upkeep.tasks import Upkeep


class Requests:
    """Call ``handle`` when the receiver has a request, and then ``answer``."""

    def __init__(self, run: Run, log: "LogService | None" = None) -> None:
        self.run = run
        self.log = log
        self.upkeep: Upkeep | None = None  # dropped when its run ends
        self.last = p.NO_REQUEST  # the last one carried out,
        self.result = p.RESULT_OK  # what came of it,
        self.answer_due = False  # and whether the host has yet to be told
        self.heard_ms = 0

    def handle(self) -> None:
        """Carry out the request just received, unless it repeats one whose answer was lost."""
        state = self.run.receiver.state
        self.heard_ms = self.run.clock.ticks_ms() & CLOCK_MASK
        self.answer_due = True
        if state[RECEIVE_SEQUENCE] == self.last:
            return
        if state[RECEIVE_VERSION] != p.PROTOCOL_VERSION:
            self.result = p.ANSWER_HELLO  # its header tells the host which version this is
        else:
            self.result = self._carry_out(state[RECEIVE_MESSAGE], state[RECEIVE_COUNT])
        self.last = state[RECEIVE_SEQUENCE]

    def answer(self) -> None:
        """Tell the host what came of the last request."""
        self.answer_due = False
        if self.result == p.ANSWER_HELLO:
            self.run.reporter.hello(self.last)
        elif self.result == p.ANSWER_UPKEEP and self.upkeep is not None:
            self.upkeep.answer(self.last)
        elif self.result == p.ANSWER_LOG and self.log is not None:
            self.log.answer(self.last)
        else:
            self.run.reporter.reply(self.last, self.result)

    def _carry_out(self, message: int, count: int) -> int:
        run = self.run
        words = run.receiver.words
        if message == p.MSG_FEED:
            if not run.hosted:
                return p.RESULT_NOT_HOSTED
            return run.feed(count - p.FEED_WORDS)
        if message == p.MSG_SET:
            if count <= p.SET_WORDS:
                return p.RESULT_REFUSED
            if words[p.SET_KEY] == p.KEY_LIGHTS:
                return run.set_lights(count)
            if words[p.SET_KEY] != p.KEY_OPTIONS:
                return run.settings.change(words, count)
            run.reporter.state[RUN_OPTIONS] = words[p.SET_WORDS]
            return p.RESULT_OK
        if message == p.MSG_HOSTED:
            result = run.go_hosted(count)
            if result == p.ANSWER_HELLO:
                self.upkeep = None
            return result
        if message == p.MSG_LIVE:
            if count != p.LIVE_WORDS:
                return p.RESULT_REFUSED
            self.upkeep = None
            run.go_live(words[p.LIVE_OPTIONS])
            return p.ANSWER_HELLO
        if p.MSG_CALIBRATE <= message <= p.MSG_ERASE:
            return self._upkeep(message, count)
        return p.ANSWER_HELLO if message == p.MSG_IDENTIFY else p.RESULT_UNKNOWN

    def _upkeep(self, message: int, count: int) -> int:
        """Calibrating, saving and reading a log are rare, so their code is loaded when needed."""
        run = self.run
        try:
            run.pause(True)
            if message >= p.MSG_SURVEY:
                return self._serve_log(message, count)
            if self.upkeep is None:
                from pulsewire_fw.upkeep.tasks import Upkeep

                self.upkeep = Upkeep(run)
            return self.upkeep.carry_out(message, count)
        except MemoryError:
            return p.RESULT_NO_MEMORY
        finally:
            run.pause(False)

    def _serve_log(self, message: int, count: int) -> int:
        if self.log is None:
            storage = self.run.storage
            if not isinstance(storage, str):
                return p.RESULT_NO_STORAGE
            from pulsewire_fw.log.service import service_beside

            self.log = service_beside(storage, self.run)
        return self.log.carry_out(message, count)

"""The ``survey``, ``fetch`` and ``erase`` requests.

A board that keeps no log loads this at the first of them, for a log that an earlier firmware left.
It has no kernels, so that it takes none of an ESP32's executable memory.
"""

from array import array
from typing import Any

from pulsewire_fw import protocol as p
from pulsewire_fw.log.file import LogFile
from pulsewire_fw.log.layout import LOG_NAME, PIECE_BYTES
from pulsewire_fw.run import Run
from pulsewire_fw.stages.memory import words

_LOW_QUEUE_BYTES = 1100  # with a piece more, a hop's samples still find room
_ENOSPC = 28
_HALF_WORD = 0xFFFF


class LogService:
    """``room`` is the most that the file at ``path`` may hold, if not all that is free."""

    def __init__(self, path: str, room: int | None = None) -> None:
        self.file = LogFile(path, room)
        self.logging = p.LOGGING_OFF
        self.summary = words(p.LOG_WORDS)
        self.summary[p.LOG_RUN] = p.NO_RUN
        self._halves = array("H", range(PIECE_BYTES // 2))
        self._next_piece = 0
        self._last_piece = -1
        self._fetch_epoch = 0

    def attach(self, run: Run) -> None:
        """Serve this run's host. Call it once, before anything else."""
        self.run = run
        self._sender: Any = run.sender
        self._plain_flush = self._sender.flush
        self._filling_flush = self._flush_and_fill

    def reopen(self) -> None:
        """Open the file anew."""
        self.file.reopen(False)

    def survey(self, flushes: bool) -> None:
        """Bring ``summary`` up to date, but for the file's size."""
        self.reopen()

    def carry_out(self, message: int, count: int) -> int:
        """Return a RESULT_*, or ANSWER_LOG if ``answer`` is to be sent. It may allocate."""
        fields = self.run.receiver.words
        self._last_piece = -1
        try:
            if message == p.MSG_SURVEY and count == p.SURVEY_WORDS:
                self.survey(fields[p.SURVEY_FLUSH] == 1)
                return p.ANSWER_LOG
            if message == p.MSG_FETCH and count == p.FETCH_WORDS:
                return self._fetch(fields[p.FETCH_PIECE], fields[p.FETCH_COUNT])
            if message == p.MSG_ERASE and count == p.ERASE_WORDS:
                return self._erase(fields)
        except OSError as error:
            is_full = error.args and error.args[0] == _ENOSPC
            return p.RESULT_FULL if is_full else p.RESULT_WRITE_FAILED
        return p.RESULT_REFUSED

    def answer(self, request: int) -> None:
        """Send the log's state. Allocates nothing."""
        summary = self.summary
        summary[p.LOG_REQUEST] = request
        summary[p.LOG_STATE] = self.logging
        summary[p.LOG_USED] = self.file.used
        summary[p.LOG_FREE] = max(0, self.file.limit - self.file.used)
        if self.logging == p.LOGGING_FULL:
            summary[p.LOG_FREE] = 0
        self._sender.send(p.MSG_LOG, 0, summary, 0, p.LOG_WORDS)

    def _erase(self, fields: "array[int]") -> int:
        length = fields[p.ERASE_LENGTH_HIGH] << 16 | fields[p.ERASE_LENGTH_LOW] & _HALF_WORD
        check = fields[p.ERASE_CHECK_HIGH] << 16 | fields[p.ERASE_CHECK_LOW] & _HALF_WORD
        self.survey(False)
        if not self.file.has_start(length, check):
            return p.RESULT_REFUSED
        try:
            self.file.erase_start(length)
        finally:
            self.reopen()
        return p.ANSWER_LOG

    def _fetch(self, first: int, count: int) -> int:
        if first < 0 or count < 0:
            return p.RESULT_REFUSED
        self.survey(False)
        self._next_piece = first
        self._last_piece = first + count - 1
        self._fetch_epoch = self.run.reporter.epoch
        self._sender.flush = self._filling_flush
        return p.RESULT_OK

    def _flush_and_fill(self) -> int:
        """Stands in for the sender's ``flush`` during a fetch, so that other times pay nothing."""
        sent: int = self._plain_flush()
        sender = self._sender
        while sender.waiting < _LOW_QUEUE_BYTES:
            size = self._read_next()
            if not size:
                sender.flush = self._plain_flush
                break
            # A request is done with as soon as it has come, so its words are free to borrow.
            halves, piece = self._halves, self.run.receiver.words
            for index in range(PIECE_BYTES // 2):
                piece[index] = halves[index]
            sender.fields[p.PIECE_NUMBER] = self._next_piece
            sender.fields[p.PIECE_SIZE] = size
            sender.send(p.MSG_PIECE, p.PIECE_WORDS, piece, 0, (size + 1) >> 1)
            self._next_piece += 1
        return sent

    def _read_next(self) -> int:
        if self._next_piece > self._last_piece or self.run.reporter.epoch != self._fetch_epoch:
            return 0
        try:
            return self.file.read_piece(self._next_piece, self._halves)
        except OSError:
            return 0


def service_beside(settings_file: str, run: Run) -> LogService:
    """For a board that keeps no log: one that it still holds is beside its settings."""
    service = LogService(settings_file[: settings_file.rfind("/") + 1] + LOG_NAME)
    service.attach(run)
    return service

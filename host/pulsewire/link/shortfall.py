"""Noticing that a Bluetooth link is too slow for the raw samples."""

from collections.abc import Callable

from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Connection
from pulsewire.link.stream import LiveStream, Update

NOTE = (
    "the raw samples do not all fit this Bluetooth link, so the board leaves some out and sends "
    "the beats first; for every sample, move closer, try another adapter, or use USB"
)
_REPORTS = 3  # that show new drops; fewer are a passing stall
_CATCH_UP_S = 2.0  # after a reconnection, in which drops are owed to the time away


class Shortfall:
    """Listens to a stream, and says once that the board keeps dropping what it has to send."""

    def __init__(self, live: LiveStream, say: Callable[[str], None]) -> None:
        self._live, self._say = live, say
        self._dropped = self._reports = 0
        self._from_s = 0.0
        self._told = False

    def add(self, update: Update) -> None:
        """Take note of any update."""
        if isinstance(update, Connection):
            self._reports, self._from_s = 0, update.time_s + _CATCH_UP_S
        elif isinstance(update, Status) and not self._told:
            dropped = self._live.losses.dropped_by_board
            self._reports += dropped > self._dropped and update.time_s > self._from_s
            self._dropped = dropped
            if self._reports >= _REPORTS:
                self._told = True
                self._say(NOTE)

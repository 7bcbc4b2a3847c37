"""Starting again after an exception. Each runtime says how it resets, and what outlives that.

The program catches only ``Exception``, so Ctrl-C always leads to the prompt.
"""

import gc
from collections.abc import Callable

from pulsewire_fw.constants import HOP, RATE_HZ
from pulsewire_fw.interfaces import CLOCK_MASK, Port
from pulsewire_fw.led import PATTERN_FAULT, PATTERN_HOPS
from pulsewire_fw.reporter import last_fault

RECORD_HEAD = "pulsewire fault 1: "  # the number is the version of what is kept
NAP_MS = 64
MOST_FAULTS = 9999

_FIRST_WAIT_MS = 5000  # a host gives up after 4 s, and then quotes the traceback
_LONGEST_WAIT_MS = 60_000
_SOUND_RUN_MS = 60_000  # a fault after so long a run is not a lasting one
_NAPS_PER_HOP = 1000 * HOP // RATE_HZ // NAP_MS
_ERROR_LETTERS = 80
_CAUSE_LETTERS = 150
_INPUT_BYTES = 64
_CTRL_D = b"\x04"


def _cause_in(traceback: str) -> str:
    """The error and its place, on one line of ASCII."""
    _, found, rest = traceback.rpartition('  File "')
    place, _, error = rest.partition("\n") if found else ("", "", rest)
    error = " ".join(error.split())[:_ERROR_LETTERS]
    cause = error + ' (File "' + place.strip() + ")" if place else error
    return "".join([letter if " " <= letter <= "~" else "?" for letter in cause[:_CAUSE_LETTERS]])


class Recovery:
    """Make one before anything that may fail, and give it the exception.

    ``count`` faults in a row led to this start. ``cause`` is of the last one that was kept.
    """

    def __init__(self, count: int, cause: str, ticks_ms: Callable[[], int]) -> None:
        self._fault_count = count
        self._ticks_ms = ticks_ms
        self._began_ms = ticks_ms()
        last_fault[0] = (str(count) + " " + cause).encode() if count or cause else b""

    def restart(self, error: Exception, light: "Callable[[int], object] | None") -> None:
        """Keep the cause, wait, and reset. ``light`` is the LED, if there is one."""
        gc.collect()
        count = min(self._fault_count + 1, MOST_FAULTS)
        wait_ms = _FIRST_WAIT_MS
        if (self._ticks_ms() - self._began_ms) & CLOCK_MASK < _SOUND_RUN_MS:
            wait_ms = min(wait_ms << min(count - 1, 8), _LONGEST_WAIT_MS)
        naps = wait_ms // NAP_MS
        cause = ""
        try:
            traceback = self.describe(error)
            cause = _cause_in(traceback)
            self.keep_cause(count, cause)
            self._wait(naps, ("\n" + traceback).replace("\n", "\r\n").encode(), light)
        except Exception:  # the fault may lie in the port or the heap, and must not end here
            for _ in range(naps):
                self.nap_briefly()
        self.reset_runtime(count, cause)

    def _wait(self, naps: int, text: bytes, light: "Callable[[int], object] | None") -> None:
        """Tell the traceback once, and again to any input. ``print`` could wait for ever."""
        port = self.open_port()
        heard, message = bytearray(_INPUT_BYTES), bytearray(text)
        sent = 0
        for nap in range(naps):
            if light:
                light(PATTERN_FAULT >> (nap // _NAPS_PER_HOP % PATTERN_HOPS) & 1)
            if port:
                size = port.read(heard)
                if size and _CTRL_D in bytes(heard[:size]):  # as at the prompt
                    return
                if size and sent == len(message):
                    sent = 0
                if sent < len(message):
                    sent += port.write(message, sent, len(message) - sent)
            self.nap_briefly()

    def describe(self, error: Exception) -> str:
        """The traceback."""
        raise NotImplementedError

    def keep_cause(self, count: int, cause: str) -> None:
        """Put the cause where it outlives a power cut, if there is such a place."""

    def open_port(self) -> Port | None:
        """The port on which a host listens."""
        raise NotImplementedError

    def nap_briefly(self) -> None:
        """Sleep for NAP_MS."""
        raise NotImplementedError

    def reset_runtime(self, count: int, cause: str) -> None:
        """Free the heap, the pins and the radio, and run the program again."""
        raise NotImplementedError

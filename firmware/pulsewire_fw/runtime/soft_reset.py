"""Recovery under MicroPython: a soft reset, which leaves USB connected, and a file for the cause.

The count of faults is in memory that outlives the reset, so a lasting fault does not wear the
flash.
"""

import sys
import time
from io import StringIO
from typing import Any, cast

import machine

from pulsewire_fw.runtime.recovery import NAP_MS, RECORD_HEAD, Recovery

_FAULT_FILE = "/pulsewire.fault"
_FAULT_FILE_LETTERS = 256
_MOST_FAULT_WRITES = 8  # in a row of faults


def _stored_cause() -> str:
    try:
        with open(_FAULT_FILE) as file:
            text = file.read(_FAULT_FILE_LETTERS)
    except (OSError, ValueError):
        return ""
    return text[len(RECORD_HEAD) :].strip() if text.startswith(RECORD_HEAD) else ""


class SoftReset(Recovery):
    """A chip adds ``swap_count``, and its port."""

    def __init__(self) -> None:
        # Taking the count clears it, so a start for any other reason ends the row of faults.
        super().__init__(self.swap_count(0), _stored_cause(), cast(Any, time).ticks_ms)

    def swap_count(self, count: int) -> int:
        """Leave ``count`` for the next start; return the one that was there, or 0."""
        raise NotImplementedError

    def describe(self, error: Exception) -> str:
        """See ``Recovery``."""
        text = StringIO()
        cast(Any, sys).print_exception(error, text)
        return text.getvalue()

    def keep_cause(self, count: int, cause: str) -> None:
        """See ``Recovery``."""
        if count > _MOST_FAULT_WRITES or cause == _stored_cause():
            return
        try:
            with open(_FAULT_FILE, "w") as file:
                file.write(RECORD_HEAD + cause + "\n")
        except OSError:  # a full file system is no reason to stay stopped
            return

    def nap_briefly(self) -> None:
        """See ``Recovery``."""
        cast(Any, time).sleep_ms(NAP_MS)

    def reset_runtime(self, count: int, cause: str) -> None:
        """See ``Recovery``."""
        self.swap_count(count)
        machine.soft_reset()

"""MicroPython's console as a binary port. Ctrl-C stays on: frames hold no control characters."""

import select
import sys
from collections.abc import Callable, Iterable
from typing import Any, cast

from pulsewire_fw.native import ptr8, viper

_WRITE_BYTES = 256  # the size of the USB transmit FIFO


class StdioPort:
    """Reads never block. A write can, once, when the host has just stopped reading.

    The runtime only says whether one byte would fit. If a write then fills the FIFO, it waits up
    to 1.5 s for the host. From there on no byte fits, and writes return 0 at once.
    """

    def __init__(self) -> None:
        self._read_into = cast(Any, sys.stdin.buffer).readinto
        # Unlike CPython's, its write takes an offset and a count, so no slice is needed.
        self._output = cast(Any, sys.stdout.buffer)
        self._byte = bytearray(1)
        self._readable = _poller(sys.stdin, select.POLLIN)
        self._writable = _poller(sys.stdout, select.POLLOUT)

    @viper
    def read(self, buffer: bytearray) -> int:
        """Move waiting bytes into ``buffer``, one by one: the runtime cannot say how many wait."""
        readable = self._readable
        read_into = self._read_into
        one = self._byte
        byte = ptr8(one)
        data = ptr8(buffer)
        size = int(len(buffer))
        count = 0
        while count < size:
            before = count
            for _ in readable(0):
                read_into(one)
                data[count] = byte[0]
                count += 1
            if count == before:
                break
        return count

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        """Send some of ``buffer[start:start + count]``; return how many bytes went."""
        for _ in self._writable(0):
            return self._output.write(buffer, start, min(count, _WRITE_BYTES)) or 0
        return 0

    def wait(self, timeout_ms: int) -> None:
        """Sleep until input comes or the time is up."""
        for _ in self._readable(timeout_ms):
            pass


def _poller(stream: object, event: int) -> Callable[[int], Iterable[object]]:
    poller: Any = select.poll()
    poller.register(stream, event)
    poller.ipoll(0)  # only the first call allocates
    return cast("Callable[[int], Iterable[object]]", poller.ipoll)

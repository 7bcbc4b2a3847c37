"""MicroPython's console as a binary port, to which each chip adds its own ``write``.

Ctrl-C stays on: frames hold no control characters.
"""

import select
import sys
from collections.abc import Callable, Iterable
from typing import Any, cast

from pulsewire_fw.native import ptr8, viper
from pulsewire_fw.protocol import FRAME_START, NARROW_BYTES

_BODY_BIT = 0x80

_OUTSIDE = 0
_AFTER_START = 1
_IN_FRAME = 2


class StdioPort:
    """The runtime only says whether one byte can be read, or written, without blocking.

    Asking before each byte is slow. So while ``patient`` is set, which is only safe when nothing
    is being sampled, a read waits for the rest of a request that has begun.
    """

    def __init__(self) -> None:
        self._read_into = cast(Any, sys.stdin.buffer).readinto
        # Unlike CPython's, its write takes an offset and a count, so no slice is needed.
        self._output = cast(Any, sys.stdout.buffer)
        self.patient = False
        self._word = bytearray(NARROW_BYTES)
        self._place = bytearray(1)
        self._readable = _poller(sys.stdin, select.POLLIN)
        self._writable = _poller(sys.stdout, select.POLLOUT)

    @viper
    def read(self, buffer: bytearray) -> int:
        """Move waiting bytes into ``buffer``, which must hold at least a word."""
        readable = self._readable
        for _ in readable(0):
            break
        else:
            return 0  # the usual case, before the look-ups below
        read_into = self._read_into
        word_buffer = self._word
        word = ptr8(word_buffer)
        data = ptr8(buffer)
        place = ptr8(self._place)
        last = int(len(buffer)) - NARROW_BYTES
        count = 0
        while count <= last:
            if place[0] == _IN_FRAME:
                read_into(word_buffer)
                data[count] = word[0]
                data[count + 1] = word[1]
                data[count + 2] = word[2]
                count += NARROW_BYTES
                if not word[0] & word[1] & word[2] & _BODY_BIT:
                    place[0] = _OUTSIDE
                continue
            before = count
            for _ in readable(0):
                read_into(word_buffer, 1)
                data[count] = word[0]
                count += 1
            if count == before:
                break
            # After its first two bytes, the rest of a request is a whole number of words.
            if place[0] == _AFTER_START and word[0] & _BODY_BIT and self.patient:
                place[0] = _IN_FRAME
            else:
                place[0] = _AFTER_START if word[0] == FRAME_START else _OUTSIDE
        return count

    def wait(self, timeout_ms: int) -> None:
        """Sleep until input comes or the time is up."""
        for _ in self._readable(timeout_ms):
            pass


def _poller(stream: object, event: int) -> Callable[[int], Iterable[object]]:
    poller: Any = select.poll()
    poller.register(stream, event)
    poller.ipoll(0)  # only the first call allocates
    return cast("Callable[[int], Iterable[object]]", poller.ipoll)

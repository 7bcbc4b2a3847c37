"""The ESP32's console as a port that does not hold up sampling.

POLLOUT is always true there, so nothing says whether a write would block. Builds for every chip
copy output to a 115,200-baud UART, and a write that fills its FIFO sleeps for up to 10 ms. So this
port keeps its own account of the FIFO, and never offers more than fits.
"""

import time
from collections.abc import Callable
from typing import cast

from machine import mem32

from pulsewire_fw.interfaces import CLOCK_MASK
from pulsewire_fw.runtime.stdio import StdioPort

FEED_WORDS = 80  # input beyond 259 waiting bytes is lost, and a request is 14 + 3 a word

_BYTES_PER_MS = 11  # of 11.52
_FIFO_BYTES = 128 - 12  # less what the clock's rounding can hide
_PACKET_BYTES = 64  # USB Serial/JTAG waits for the host between packets
_SMALLEST_BYTES = 32
_STALL_MS = 100
_HOLD_MS = 1000

_USB_STATUS = 0x6008_0808  # DSTS, in the ESP32-S3's USB OTG controller
_SUSPENDED = 1
_AWAKE = 0
_ASLEEP = 1  # and all that came before has been read
_UNUSED = 2  # the host, if there is one, is on the UART

# The stubs make ticks opaque, for the sake of the wrap that CLOCK_MASK deals with here.
clock_ms = cast("Callable[[], int]", time.ticks_ms)  # type: ignore[attr-defined]


class Esp32Console(StdioPort):
    """After a write that USB held up, writes wait a second, so that the hops behind get done."""

    def __init__(self) -> None:
        super().__init__()
        self._room = 0  # the FIFO may still hold start-up text
        self.offered_ms = clock_ms()

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        """Send some of ``buffer[start:start + count]``; return how many bytes went."""
        now = clock_ms()
        passed_ms = min((now - self.offered_ms) & CLOCK_MASK, 2 * _HOLD_MS)
        self.offered_ms = now
        self._room = room = min(self._room + passed_ms * _BYTES_PER_MS, _FIFO_BYTES)
        if room < min(count, _SMALLEST_BYTES):
            return 0
        count = min(count, room, _PACKET_BYTES)
        sent = self._output.write(buffer, start, count) or 0
        self.offered_ms = clock_ms()
        self._room -= count
        if (self.offered_ms - now) & CLOCK_MASK > _STALL_MS:
            self._room = -_HOLD_MS * _BYTES_PER_MS
        return sent


class CdcConsole(Esp32Console):
    """The ESP32-S3's console, which holds its output while the USB bus is suspended.

    A write to a suspended bus spins for ever up to MicroPython 1.26.0, and for 500 ms after that.
    A pulled cable looks the same. So does a socket that is not in use, and then the UART must go
    on: that is so if the bus has never been awake, or if input comes while it sleeps.
    """

    def __init__(self) -> None:
        super().__init__()
        self._status = _USB_STATUS  # too large for a small integer, so it is made only once
        self._bus = _UNUSED

    def read(self, buffer: bytearray) -> int:
        """Move waiting bytes into ``buffer``, and note which way they must have come."""
        suspended = mem32[self._status] & _SUSPENDED
        count = super().read(buffer)
        if not suspended:
            self._bus = _AWAKE
        elif self._bus == _AWAKE and not count:
            self._bus = _ASLEEP
        elif self._bus == _ASLEEP and count:
            self._bus = _UNUSED
        return count

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        """Send some of ``buffer[start:start + count]``; return how many bytes went."""
        if self._bus != _UNUSED and mem32[self._status] & _SUSPENDED:
            return 0
        return super().write(buffer, start, count)

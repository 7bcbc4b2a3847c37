"""The RP2's USB console as a port whose writes never wait for the host.

POLLOUT cannot say when a write is safe. A suspended bus (a sleeping laptop, or the cable pulled
from a board on battery) polls as writable, and a write that then overfills the 256-byte FIFO
spins: for ever up to MicroPython 1.26.0, and for half a second in later versions.

So this port asks the USB controller. It writes only while the host's frame counter moves and the
last packet has been collected, which means that the FIFO is empty. It writes half a FIFO at most,
so that a write still fits after one that the bus fell asleep on.

The runtime's own text, such as that of a soft reset, can still fill the FIFO while the bus sleeps.
On waking, nothing but a write sets it going, and POLLOUT never comes. So one byte is written then.
"""

from time import sleep_ms  # type: ignore[attr-defined]

from machine import mem16, mem32

from pulsewire_fw.runtime.stdio import StdioPort

_WRITE_BYTES = 128
_BACKLOG_BYTES = 1024  # more than a hop's messages
_FRAME_NUMBER = 0x50110048  # SOF_RD, on both chips
_IN_BUFFER = 0x50100090  # the buffer control of endpoint 0x82, MicroPython's serial output
_UNCOLLECTED = 1 << 10
_LONGEST_RETRY_MS = 128


class Rp2Usb(StdioPort):
    """``retry_ms`` says when to offer bytes again: soon after progress, and seldom without."""

    def __init__(self) -> None:
        super().__init__()
        self.retry_ms = 1
        # At the last look; -1 until there has been a host. The bus may be asleep already.
        self._frame = mem32[_FRAME_NUMBER] or -1

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        """Send some of ``buffer[start:start + count]``; return how many bytes went."""
        sent = 0
        while True:
            taken = 0
            most = 1
            for _ in self._writable(0):  # this also lets the USB stack send what it still holds
                most = _WRITE_BYTES
            frame = mem32[_FRAME_NUMBER]
            if frame != self._frame and not mem16[_IN_BUFFER] & _UNCOLLECTED:
                if frame or self._frame >= 0:
                    self._frame = frame
                taken = self._output.write(buffer, start + sent, min(count - sent, most)) or 0
            self.retry_ms = 1 if taken else min(2 * self.retry_ms, _LONGEST_RETRY_MS)
            sent += taken
            # A loop that is catching up writes once a hop, and would overfill the queue.
            if not taken or count - sent <= _BACKLOG_BYTES:
                return sent
            sleep_ms(2)

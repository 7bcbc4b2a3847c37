"""The firmware source under CPython, at the far end of a pyserial port."""

import random
from typing import TYPE_CHECKING

import serial

from pulsewire.link.ports import READ_TIMEOUT_S
from pulsewire_fw.device import Device
from pulsewire_fw.interfaces import CLOCK_MASK, IDLE_MS, FrontEnd

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class Cable:
    """The device's port and clock. ``capacity`` is how much unread output the host will hold."""

    def __init__(self, capacity: int = 1 << 16) -> None:
        self.capacity = capacity
        self.to_board = bytearray()
        self.to_host = bytearray()
        self.time_ms = 0

    def read(self, buffer: bytearray) -> int:
        """See ``interfaces.Port``."""
        data = self.to_board[: len(buffer)]
        del self.to_board[: len(data)]
        buffer[: len(data)] = data
        return len(data)

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        """See ``interfaces.Port``."""
        count = max(0, min(count, self.capacity - len(self.to_host)))
        self.to_host += buffer[start : start + count]
        return count

    def ticks_ms(self) -> int:
        """See ``interfaces.Clock``."""
        return self.time_ms & CLOCK_MASK


class PythonPort(serial.SerialBase):
    """A serial port whose device runs while the host waits for it, on a simulated clock."""

    board = "python"

    def __init__(self, front_end: FrontEnd | None = None, cable: Cable | None = None) -> None:
        self.front_end = front_end
        self.cable = cable or Cable()
        self.reboot()
        super().__init__("python", timeout=READ_TIMEOUT_S)

    def reboot(self) -> None:
        """Start the firmware afresh, as after a reset."""
        boot_id = random.SystemRandom().getrandbits(30)
        self.device = Device(self.cable, self.cable, self.front_end, self.board, "", boot_id)

    def run(self, seconds: float) -> None:
        """Let the device run while the host reads nothing."""
        self._run(seconds, None)

    def monotonic(self) -> float:
        """The simulated time in seconds, against which to set deadlines for this port."""
        return self.cable.time_ms / 1000

    def open(self) -> None:
        """Open the port."""
        self.is_open = True

    def close(self) -> None:
        """Close the port."""
        self.is_open = False

    @property
    def in_waiting(self) -> int:
        """Bytes that can be read at once."""
        self._run(0, None)
        return len(self.cable.to_host)

    def read(self, size: int = 1) -> bytes:
        """Read ``size`` bytes, or fewer at the timeout."""
        self._run(float("inf") if self.timeout is None else self.timeout, size)
        data = bytes(self.cable.to_host[:size])
        del self.cable.to_host[:size]
        return data

    def write(self, data: "ReadableBuffer", /) -> int:
        """Queue bytes for the device."""
        if not self.is_open:
            raise serial.PortNotOpenError
        self.cable.to_board += data
        return memoryview(data).nbytes

    def reset_input_buffer(self) -> None:
        """Discard what the device has sent so far."""
        self.cable.to_host.clear()

    def _reconfigure_port(self) -> None:
        """pyserial calls this when a line setting changes; none applies here."""

    def _run(self, seconds: float, wanted: int | None) -> None:
        if not self.is_open:
            raise serial.PortNotOpenError
        end_ms = self.cable.time_ms + 1000 * seconds
        while wanted is None or len(self.cable.to_host) < wanted:
            if self.device.poll():
                continue
            if self.cable.time_ms >= end_ms:
                return
            if wanted is None or len(self.cable.to_host) < wanted:
                self.cable.time_ms += IDLE_MS

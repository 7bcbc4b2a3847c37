"""Models of the MAX30102 and MCP3208, written from their datasheets. They need no emulator.

They are test doubles: they show that a driver fits the documents, not that it fits the silicon.
"""

from collections import deque
from collections.abc import Callable
from typing import Protocol

Signal = Callable[[float], float]  # of time in seconds

_RATES_HZ = (50, 100, 200, 400, 800, 1000, 1600, 3200)
_TOP_RATE_CODES = (6, 5, 4, 3)  # with two LEDs, by pulse width
_PULSES_S = (69e-6, 118e-6, 215e-6, 411e-6)
_FIFO_SAMPLES = 32
_FULL_SCALE = (1 << 18) - 1
_STATUS, _WRITE, _OVERFLOW, _READ, _DATA, _FIFO_SETUP, _MODE, _SAMPLING = 0, *range(4, 11)
_CURRENTS = {"red": 0x0C, "ir": 0x0D}
_USUAL_CURRENT, _USUAL_RANGE = 35, 2


class I2cModel(Protocol):
    """A device on an I2C bus. While it is ``holding`` the bus, no transfer ends."""

    ADDRESS: int
    plugged: bool
    holding: bool

    def point(self, register: int) -> None:
        """Take the first byte of a write, which is a register's address."""

    def write(self, value: int) -> None:
        """Take a further byte."""

    def read(self) -> int:
        """Give the next byte."""


class OpticalModel(I2cModel, Protocol):
    """``light`` has what comes back from each LED, by its name: about 100,000 with a finger on."""

    light: dict[str, Signal]


class I2cWires:
    """The devices on one bus, by address, as a controller meets them."""

    def __init__(self) -> None:
        self.devices: dict[int, I2cModel] = {}
        self._address = -1

    @property
    def held(self) -> bool:
        """Whether a device holds the bus."""
        return any(device.holding for device in self.devices.values())

    def select(self, address: int) -> bool:
        """Begin a transfer; return whether it is acknowledged."""
        self._address = address
        return self._answering() is not None

    def write(self, value: int, first: bool) -> bool:
        """Send a byte; return whether it is acknowledged."""
        if device := self._answering():
            (device.point if first else device.write)(value)
        return device is not None

    def read(self) -> int:
        """Take a byte, which the pull-up gives if no device does."""
        device = self._answering()
        return device.read() if device else 0xFF

    def _answering(self) -> I2cModel | None:
        device = self.devices.get(self._address)
        return device if device and device.plugged else None


class Max30102Model:
    """The red + IR mode. ``light`` gives each LED's counts at 7 mA in the 8192 nA range.

    ``clock_error`` is a share of the nominal rate, and may be changed at any time. While
    ``holding`` is set, it holds the bus so that no transfer ends.
    """

    ADDRESS = 0x57

    def __init__(self, now: Callable[[], float], clock_error: float = 0.0) -> None:
        self.light: dict[str, Signal] = {}
        self.clock_error = clock_error
        self.plugged = True
        self.holding = False
        self._now = now
        self.brown_out()

    def brown_out(self) -> None:
        """Lose the settings and the samples, as at power-up."""
        self.registers = bytearray(256)
        self.registers[_STATUS], self.registers[0xFF] = 1, 0x15
        self._fifo: deque[bytes] = deque()
        self._unread: deque[int] = deque()
        self._pointer = 0
        self._last_s = self._now()

    def unplug(self) -> None:
        """Stop answering."""
        self.plugged = False

    def plug(self) -> None:
        """Power up and answer again."""
        self.plugged = True
        self.brown_out()

    def point(self, register: int) -> None:
        """Take the first byte of a write, which is a register's address."""
        self._pointer = register
        self._unread.clear()

    def write(self, value: int) -> None:
        """Take a further byte."""
        self._catch_up()
        register, self._pointer = self._pointer, (self._pointer + 1) & 0xFF
        if register == _SAMPLING:  # a rate that the pulses leave no time for is lowered
            value = value & ~0x1C | min(value >> 2 & 7, _TOP_RATE_CODES[value & 3]) << 2
        self.registers[register] = value
        if register in (_WRITE, _READ):
            self._fifo.clear()
        elif register == _MODE and value & 0x40:
            self.brown_out()
            self.registers[_STATUS] = 0

    def read(self) -> int:
        """Give the next byte."""
        self._catch_up()
        registers = self.registers
        if self._pointer == _DATA:
            if not self._unread and self._fifo:
                self._unread.extend(self._fifo.popleft())
                registers[_READ] = (registers[_READ] + 1) % _FIFO_SAMPLES
                registers[_OVERFLOW] = 0
            return self._unread.popleft() if self._unread else 0
        value = registers[self._pointer]
        if self._pointer == _STATUS:
            registers[_STATUS] = 0
        self._pointer = (self._pointer + 1) & 0xFF
        return value

    def _catch_up(self) -> None:
        registers, now_s = self.registers, self._now()
        if registers[_MODE] != 3:
            self._last_s = now_s
            return
        period_s = 1 / (_RATES_HZ[registers[_SAMPLING] >> 2 & 7] * (1 + self.clock_error))
        averaged = 1 << min(registers[_FIFO_SETUP] >> 5, 5)
        while self._last_s + averaged * period_s <= now_s:
            self._last_s += averaged * period_s
            if len(self._fifo) == _FIFO_SAMPLES:
                registers[_OVERFLOW] = min(registers[_OVERFLOW] + 1, 31)
                continue
            last_s = self._last_s - _PULSES_S[registers[_SAMPLING] & 3] / 2
            times_s = [last_s - pulse * period_s for pulse in range(averaged)]
            self._fifo.append(b"".join(self._convert(led, times_s) for led in _CURRENTS))
            registers[_WRITE] = (registers[_WRITE] + 1) % _FIFO_SAMPLES

    def _convert(self, led: str, times_s: list[float]) -> bytes:
        sampling = self.registers[_SAMPLING]
        gain = self.registers[_CURRENTS[led]] / _USUAL_CURRENT
        gain *= 2.0 ** (_USUAL_RANGE - (sampling >> 5 & 3))
        light = sum(map(self.light[led], times_s)) / len(times_s) if led in self.light else 0
        code = min(max(round(light * gain), 0), _FULL_SCALE) & -(8 >> (sampling & 3))
        return (code | 0xFC0000).to_bytes(3, "big")  # the unused bits are not promised to be 0


# By their names in sensors.toml. Each is made from the board's clock and the error of its own.
OPTICAL_MODELS: dict[str, Callable[[Callable[[], float], float], OpticalModel]] = {
    "max30102": Max30102Model
}


class Mcp3208Model:
    """Bit by bit, single-ended, with a pull-up on its output. ``volts`` has each input's signal."""

    def __init__(self, now: Callable[[], float]) -> None:
        self.volts: dict[int, Signal] = {}
        self.plugged = True
        self._now = now
        self._command = self._clocks = self._code = 0

    def unplug(self) -> None:
        """Stop answering."""
        self.plugged = False

    def plug(self) -> None:
        """Answer again."""
        self.plugged = True

    def deselect(self) -> None:
        """Chip select goes high, which ends a conversion."""
        self._command = self._clocks = 0

    def exchange(self, byte: int) -> int:
        """Clock one byte in and one out."""
        reply = 0
        for shift in range(7, -1, -1):
            reply = reply << 1 | self._clock(byte >> shift & 1)
        return reply if self.plugged else 0xFF

    def _clock(self, bit: int) -> int:
        if not self._clocks and not bit:  # waiting for the start bit
            return 1
        self._clocks += 1
        if self._clocks <= 5:  # start, single-ended and three bits of input
            self._command = self._command << 1 | bit
        elif self._clocks == 6:
            signal = self.volts.get(self._command & 7) if self._command & 8 else None
            self._code = min(max(int(signal(self._now()) / 3.3 * 4096), 0), 4095) if signal else 0
        else:  # the null bit, and then twelve of data
            return self._code >> 19 - self._clocks & 1 if self._clocks <= 19 else 0
        return 1

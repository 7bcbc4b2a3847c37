"""Models of the LIS3DH, the MPU-6050 and its relatives, with the registers that set their samples.

They are test doubles: they show that a driver fits the documents, not that it fits the silicon.
Their low-pass filters are only delays.
"""

import random
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence

from pulsewire.targets.emulator.sensors import Signal

AT_REST: Sequence[Signal] = (lambda _: 0.0, lambda _: 0.0, lambda _: 1.0)


class AccelerometerModel(ABC):
    """``axes`` gives each axis in g. ``clock_error`` is a share of the nominal rate.

    ``address_pin`` is the level of the pin that chooses between its two addresses.
    """

    ADDRESS: int
    AT_POWER_UP: dict[int, int]
    FIFO_BYTES: int

    def __init__(
        self, now: Callable[[], float], clock_error: float = 0.0, address_pin: bool = False
    ) -> None:
        self.ADDRESS += address_pin
        self.axes = AT_REST
        self.clock_error = clock_error
        self.holding = False
        self.noise_g = 0.004
        self._noise = random.Random(0)
        self._now = now
        self.plug()

    def unplug(self) -> None:
        """Stop answering."""
        self.plugged = False

    def plug(self) -> None:
        """Power up, without settings or samples, and answer."""
        self.plugged = True
        self.registers = bytearray(self.AT_POWER_UP.get(at, 0) for at in range(256))
        self._fifo: deque[int] = deque(maxlen=self.FIFO_BYTES)
        self._pointer = 0
        self._last_s = self._now()

    def point(self, register: int) -> None:
        """Take the first byte of a write, which is a register's address."""
        self._pointer = register
        rate_hz, now_s = self._rate_hz() * (1 + self.clock_error), self._now()
        if not rate_hz:
            self._last_s = now_s
        while rate_hz and self._last_s + 1 / rate_hz <= now_s:
            self._last_s += 1 / rate_hz
            self._fifo.extend(self._sample(self._last_s))

    @abstractmethod
    def write(self, value: int) -> None:
        """Take a further byte."""

    @abstractmethod
    def read(self) -> int:
        """Give the next byte."""

    @abstractmethod
    def _rate_hz(self) -> float:
        """How often a sample enters the FIFO, or 0."""

    @abstractmethod
    def _sample(self, time_s: float) -> bytes: ...

    def _codes(self, time_s: float, per_g: float) -> list[int]:
        sizes_g = [self._noise.gauss(axis(time_s), self.noise_g) for axis in self.axes]
        return [min(max(round(size_g * per_g), -32768), 32767) for size_g in sizes_g]


class Lis3dhModel(AccelerometerModel):
    """The stream mode, in normal or high resolution. Its delay of one sample is a guess."""

    ADDRESS = 0x18
    AT_POWER_UP = {0x0F: 0x33, 0x20: 0x07}  # noqa: RUF012
    FIFO_BYTES = 32 * 6

    def write(self, value: int) -> None:
        """Take a further byte."""
        self.registers[self._advance()] = value
        if not self.registers[0x2E] >> 6:
            self._fifo.clear()

    def read(self) -> int:
        """Give the next byte."""
        register = self._advance()
        if 0x28 <= register <= 0x2D:
            return self._fifo.popleft() if self._fifo else 0
        if register == 0x2F:
            held = len(self._fifo) // 6
            return min(held, 31) | (held == 0) << 5 | (held == 32) << 6
        return self.registers[register]

    def _advance(self) -> int:
        register = self._pointer & 0x7F
        if self._pointer & 0x80:
            self._pointer = 0x80 | (0x28 if register == 0x2D else register + 1)
        return register

    def _rate_hz(self) -> float:
        registers = self.registers
        streams = registers[0x24] & 0x40 and registers[0x2E] >> 6 == 2
        all_axes = registers[0x20] & 0x0F == 7
        rate_hz = (0, 1, 10, 25, 50, 100, 200, 400)[registers[0x20] >> 4 & 7]
        return rate_hz if streams and all_axes else 0

    def _sample(self, time_s: float) -> bytes:
        setting = self.registers[0x23]
        per_g = 16_000 / (1, 2, 4, 12)[setting >> 4 & 3]
        step = 16 if setting & 0x08 else 64
        codes = self._codes(time_s - 1 / self._rate_hz(), per_g)
        return b"".join((code & -step).to_bytes(2, "little", signed=True) for code in codes)


class Mpu6050Model(AccelerometerModel):
    """The accelerometer alone. An overflow drops single bytes, as the chip's does."""

    ADDRESS = 0x68
    AT_POWER_UP = {0x6B: 0x40, 0x75: 0x68}  # noqa: RUF012
    FIFO_BYTES = 1024

    def write(self, value: int) -> None:
        """Take a further byte."""
        register, self._pointer = self._pointer, (self._pointer + 1) & 0xFF
        if register == 0x6A and value & 0x04 and not self.registers[0x6A] & 0x40:
            self._fifo.clear()
        if register == 0x6B or not self.registers[0x6B] & 0x40:  # asleep, it takes no settings
            self.registers[register] = value

    def read(self) -> int:
        """Give the next byte."""
        if self._pointer == 0x74:
            return self._fifo.popleft() if self._fifo else 0
        register, self._pointer = self._pointer, (self._pointer + 1) & 0xFF
        self.registers[0x72:0x74] = len(self._fifo).to_bytes(2, "big")
        return self.registers[register]

    def _rate_hz(self) -> float:
        registers = self.registers
        awake = not (registers[0x6B] & 0x40 or registers[0x6C] & 0x38)
        if not (awake and registers[0x6A] & 0x40 and registers[0x23] == 0x08):
            return 0
        return (1000 if 0 < registers[0x1A] & 7 < 7 else 8000) / (1 + registers[0x19])

    def _sample(self, time_s: float) -> bytes:
        per_g = 16384 >> (self.registers[0x1C] >> 3 & 3)
        codes = self._codes(time_s - self._delay_ms() / 1000, per_g)
        return b"".join(code.to_bytes(2, "big", signed=True) for code in codes)

    def _delay_ms(self) -> float:
        return (0, 2.0, 3.0, 4.9, 8.5, 13.8, 19.0, 0)[self.registers[0x1A] & 7]


class _Mpu6500Model(Mpu6050Model):
    """It powers up awake, its FIFO is shorter, and its accelerometer has a low-pass of its own."""

    AT_POWER_UP = {0x6B: 0x01, 0x75: 0x70}  # noqa: RUF012
    FIFO_BYTES = 512

    def _delay_ms(self) -> float:
        setting = self.registers[0x1D]
        return 0.5 if setting & 8 else (1.9, 1.9, 2.9, 4.9, 8.9, 16.8, 32.5, 1.4)[setting & 7]


class _Mpu9250Model(_Mpu6500Model):
    AT_POWER_UP = {0x6B: 0x01, 0x75: 0x71}  # noqa: RUF012


class _Mpu9255Model(_Mpu6500Model):
    AT_POWER_UP = {0x6B: 0x01, 0x75: 0x73}  # noqa: RUF012


class _Icm20689Model(_Mpu6500Model):
    AT_POWER_UP = {0x6B: 0x40, 0x75: 0x98}  # noqa: RUF012


ACCELEROMETER_MODELS: dict[str, type[AccelerometerModel]] = {
    "lis3dh": Lis3dhModel,
    "mpu6050": Mpu6050Model,
    # No profile names these: they are what a module sold as an MPU-6050 may carry.
    "mpu6500": _Mpu6500Model,
    "mpu9250": _Mpu9250Model,
    "mpu9255": _Mpu9255Model,
    "icm20689": _Icm20689Model,
}

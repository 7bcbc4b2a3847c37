"""What every emulated board does. One runs only when it is asked to, so runs are repeatable."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pulsewire.errors import InputError, LinkError
from pulsewire.targets.emulator.catalogue import MODELS
from pulsewire.targets.emulator.image import IMAGES
from pulsewire.targets.emulator.sensors import I2cModel, I2cWires, Mcp3208Model, Signal

if TYPE_CHECKING:
    from pulsewire.targets.emulator.radio import Air

_BOOT_LIMIT_S = 10.0
_SLICE_S = 0.001
_UF2_BLOCK_BYTES = 512
_UF2_MAGIC = b"UF2\nWQ]\x9e"
_CODES = 4096
_FULL_SCALE_V = 3.3


class Serial(Protocol):
    """The computer's end of one of the board's serial ports."""

    received: bytearray

    def send(self, data: bytes) -> None:
        """Queue bytes for the board."""


class Usb(Serial, Protocol):
    """The computer's end of the cable, and the serial port that the firmware talks on."""

    @property
    def connected(self) -> bool:
        """Whether the board has enumerated."""

    def set_reading(self, reading: bool) -> None:
        """Stop or resume collecting the board's packets, as a stalled program does."""

    def suspend(self) -> None:
        """Stop the bus, as a sleeping laptop or a pulled cable does."""

    def resume(self) -> None:
        """Start the bus again."""

    def replug(self) -> None:
        """Reset the bus and enumerate the board again."""


class Board(ABC):
    """A stock runtime with files in its file system. It starts on the first ``run``."""

    usb: Usb
    console: Serial  # the runtime's prompt; under MicroPython, the same port as ``usb``
    clock_hz: int
    air: "Air | None" = None  # the radio, if the profile has Bluetooth

    def __init__(self, target: str) -> None:
        self.target = target
        self.title = f"the emulated {MODELS[target].title}"
        self.image = IMAGES[target]
        self._check_image()
        self.signals: dict[int, Signal] = {}  # the volts on each ADC pin, by GPIO number
        self._i2c = I2cWires(), I2cWires()

    @property
    @abstractmethod
    def time_s(self) -> float:
        """Emulated seconds since power-on."""

    @property
    @abstractmethod
    def busy_cycles(self) -> int:
        """Cycles executed since the last reset, interrupts included and sleep left out."""

    @property
    @abstractmethod
    def asleep(self) -> bool:
        """Whether the core is waiting for an interrupt, or for a delay to end."""

    @abstractmethod
    def set_pin(self, pin: int, high: bool) -> None:
        """Drive a digital input."""

    def connect_i2c(self, bus: int, sensor: I2cModel) -> None:
        """Put ``sensor`` on an I2C controller, in place of any device with its address."""
        self._i2c[bus].devices[sensor.ADDRESS] = sensor

    @abstractmethod
    def connect_spi(self, bus: int, select_pin: int, converter: Mcp3208Model) -> None:
        """Make ``converter`` the only device on an SPI controller."""

    @abstractmethod
    def close(self) -> None:
        """Release what the emulator holds outside this process."""

    @abstractmethod
    def _advance(self, seconds: float) -> None: ...

    @abstractmethod
    def _restart(self) -> None: ...

    def run(self, seconds: float, until: Callable[[], object] | None = None) -> bool:
        """Run for ``seconds`` of emulated time, or until ``until()`` holds; return if it does."""
        end_s = self.time_s + seconds
        while not (until and until()):
            left_s = end_s - self.time_s
            if left_s < 1 / self.clock_hz:
                return False
            # Sleep is skipped in one jump, so ``until`` needs short slices to be seen in time.
            self._advance(min(left_s, _SLICE_S))
        return True

    def boot(self) -> None:
        """Run until USB is up and the program has got as far as its first sleep."""
        if not self.run(_BOOT_LIMIT_S, self._started):
            raise LinkError(f"{self.title} did not start; is {self.image.path} whole?")

    def reset(self) -> None:
        """Pulse the RUN pin and boot again. Flash is kept."""
        self._restart()
        self.boot()

    def play(self, pin: int, volts: ArrayLike, rate_hz: float) -> None:
        """Play samples into an ADC pin from now on, interpolated; the last one is then held."""
        self.signals[pin] = interpolated(volts, rate_hz, self.time_s)

    def _check_image(self) -> None:
        path = self.image.path
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path} is not a readable UF2 image: {error}") from error
        if not content.startswith(_UF2_MAGIC) or len(content) % _UF2_BLOCK_BYTES:
            raise InputError(f"{path} is not a whole UF2 image")

    def _started(self) -> bool:
        return self.usb.connected and self.asleep


def adc_code(signal: Signal | None, time_s: float) -> int:
    """What an ideal 12-bit converter reads."""
    volts = signal(time_s) if signal else 0.0
    return min(max(int(volts / _FULL_SCALE_V * _CODES), 0), _CODES - 1)


def interpolated(samples: ArrayLike, rate_hz: float, start_s: float) -> Signal:
    """Samples from ``start_s`` on as a function of time, with the first and the last one held."""
    values: list[float] = np.asarray(samples, dtype=float).tolist()
    last = len(values) - 1

    def value(time_s: float) -> float:
        position = max(time_s - start_s, 0) * rate_hz
        index = int(position)
        if index >= last:
            return values[last]
        return values[index] + (values[index + 1] - values[index]) * (position - index)

    return value

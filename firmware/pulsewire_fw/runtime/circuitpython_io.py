"""CircuitPython's pins and buses, as the drivers take them. Pins are given by GPIO number."""

from collections.abc import Callable
from typing import Any, cast

import microcontroller
from analogio import AnalogIn
from busio import I2C, SPI
from digitalio import DigitalInOut, Pull

_SPI_HZ = 1_000_000
_I2C_HZ = 400_000
_I2C_ADDRESS = 0x57
_I2C_FAULTS = (OSError, RuntimeError)  # the latter: no sensor, so no pull-ups and no bus


def _gpio(number: int) -> "microcontroller.Pin":
    # The stubs lack ``microcontroller.pin``, whose names depend on the chip.
    pin: microcontroller.Pin = getattr(cast(Any, microcontroller).pin, "GPIO" + str(number))
    return pin


def adc_reader(pin: int) -> Callable[[], int]:
    """Read an analogue pin, as 0 to 65535."""
    analogue = AnalogIn(_gpio(pin))
    return lambda: analogue.value


def pin_reader(pin: int) -> Callable[[], bool]:
    """Read a digital pin, which is low if nothing drives it."""
    digital = DigitalInOut(_gpio(pin))
    digital.switch_to_input(Pull.DOWN)
    return lambda: digital.value


class Spi:
    """An ``SpiDevice``, which keeps its bus locked."""

    def __init__(self, sck: int, mosi: int, miso: int, cs: int) -> None:
        self._select = DigitalInOut(_gpio(cs))
        self._select.switch_to_output(True)
        self._bus = SPI(_gpio(sck), _gpio(mosi), _gpio(miso))
        self._bus.try_lock()
        self._bus.configure(baudrate=_SPI_HZ)

    def exchange(self, out: bytearray, into: bytearray) -> None:
        """One transfer, within chip select."""
        self._select.value = False
        self._bus.write_readinto(out, into)
        self._select.value = True


class I2c:
    """The MAX30102's ``I2cDevice``. A failure's exception allocates; a working bus does not."""

    def __init__(self, sda: int, scl: int) -> None:
        self._sda = _gpio(sda)
        self._scl = _gpio(scl)
        self._register = bytearray(1)
        self._bus: I2C | None = None
        self.write(self._register)  # opening allocates, so it belongs to start-up

    def _open(self) -> I2C:
        if self._bus is None:
            self._bus = I2C(self._scl, self._sda, frequency=_I2C_HZ)
            self._bus.try_lock()
        return self._bus

    def write(self, data: bytearray) -> bool:
        """Send a register's address and then values."""
        try:
            self._open().writeto(_I2C_ADDRESS, data)
        except _I2C_FAULTS:
            return False
        return True

    def read(self, register: int, into: "bytearray | memoryview") -> bool:
        """Fill ``into`` from ``register`` on."""
        self._register[0] = register
        try:
            self._open().writeto_then_readfrom(_I2C_ADDRESS, self._register, into)
        except _I2C_FAULTS:
            return False
        return True

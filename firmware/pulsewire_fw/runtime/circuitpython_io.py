"""CircuitPython's pins and buses, as the drivers take them. Pins are given by GPIO number."""

from collections.abc import Callable
from typing import Any, cast

import board
import microcontroller
from analogio import AnalogIn
from busio import I2C, SPI
from digitalio import DigitalInOut, DriveMode, Pull
from supervisor import ticks_ms

from pulsewire_fw.interfaces import CLOCK_MASK

_PICO_LED = 25
_SPI_HZ = 1_000_000
_I2C_HZ = 400_000
_I2C_BYTES = 48
_SLOW_MS = 50  # a failure that took this long was a timeout
_FIRST_REST_MS = 4000
_LONGEST_REST_MS = 64_000
_I2C_FAULTS = (OSError, RuntimeError)  # the latter: a line is low, or has no pull-up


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


def pin_writer(pin: int) -> Callable[[int], None]:
    """Drive a digital pin, which starts low."""
    digital = DigitalInOut(_gpio(pin))
    digital.switch_to_output(False)

    def write(level: int) -> None:
        digital.value = bool(level)

    return write


def board_led() -> "Callable[[int], None] | None":
    """A Pico's LED. A Pico W has none that is plain, and its GPIO25 selects the radio chip."""
    led = getattr(board, "LED", None)
    is_plain = led and led is getattr(cast(Any, microcontroller).pin, "GPIO25", None)
    return pin_writer(_PICO_LED) if is_plain else None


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
    """An ``I2cDevice``. A failure allocates; a working bus does not.

    On a held bus ``busio`` waits for a fixed second, in which nothing is sampled, and the lines
    cannot be read while it has them. So any failure closes the bus, and ``busio`` refuses to open
    it again until both lines are high. A timeout also brings a rest, longer each time it recurs.
    """

    def __init__(self, sda: int, scl: int, address: int) -> None:
        self.most = _I2C_BYTES
        self._sda = _gpio(sda)
        self._scl = _gpio(scl)
        self.address = address
        self._register = bytearray(1)
        self._bus: I2C | None = None
        self._lines: tuple[DigitalInOut, ...] = ()  # watched while the bus is closed
        self._rest_ms = 0
        self._timed_out_ms = 0
        self.write(self._register)  # opening allocates, so it belongs to start-up

    def write(self, data: bytearray) -> bool:
        """Send a register's address and then values."""
        return self._transfer(data, None)

    def read(self, register: int, into: "bytearray | memoryview") -> bool:
        """Fill ``into`` from ``register`` on."""
        self._register[0] = register
        return self._transfer(self._register, into)

    def probe(self) -> bool:
        """Whether the device answers. Asking again and again allocates nothing.

        So a missing device brings on no collection, whose pause would cost samples.
        """
        if not self._bus:
            if not self._lines:
                self._lines = DigitalInOut(self._sda), DigitalInOut(self._scl)
                for line in self._lines:
                    line.switch_to_input(Pull.DOWN)
            if not (self._lines[0].value and self._lines[1].value):  # its pull-ups left with it
                return False
        return self._transfer(None, None)

    def _transfer(self, out: "bytearray | None", into: "bytearray | memoryview | None") -> bool:
        began_ms = ticks_ms()
        if self._rest_ms:
            since_ms = (began_ms - self._timed_out_ms) & CLOCK_MASK
            if since_ms < self._rest_ms:
                return False
            if since_ms > 2 * _LONGEST_REST_MS:
                self._rest_ms = 0
        try:
            bus = self._bus or self._open()
            if out is None:
                return bool(bus.probe(self.address))
            if into is None:
                bus.writeto(self.address, out)
            else:
                bus.writeto_then_readfrom(self.address, out, into)
        except _I2C_FAULTS:
            if self._bus:
                self._bus.deinit()
                self._bus = None
            if (ticks_ms() - began_ms) & CLOCK_MASK > _SLOW_MS:
                self._timed_out_ms = ticks_ms()
                self._rest_ms = min(2 * self._rest_ms or _FIRST_REST_MS, _LONGEST_REST_MS)
            return False
        return True

    def _open(self) -> I2C:
        for line in self._lines:
            line.deinit()
        self._lines = ()
        # A read that was cut short leaves the sensor holding SDA until it is clocked out.
        clock = DigitalInOut(self._scl)
        clock.switch_to_output(True, DriveMode.OPEN_DRAIN)
        for edge in range(18):
            clock.value = bool(edge & 1)
        clock.deinit()
        bus = self._bus = I2C(self._scl, self._sda, frequency=_I2C_HZ)
        bus.try_lock()
        return bus

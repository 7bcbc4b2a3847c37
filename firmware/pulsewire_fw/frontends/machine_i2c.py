"""An ``I2cDevice`` on any MicroPython port. The CPU waits for the bus.

A failed transfer raises OSError. Under the locked heap MicroPython builds that in its static
emergency exception, so catching it allocates nothing. The ``*_mem`` methods are avoided: they
join the register's address and the data on the heap, in writes everywhere and in reads on ESP32.

Nothing is sampled while a held bus times out, so a timeout brings a rest, longer if it recurs.
"""

import time
from collections.abc import Callable
from time import sleep_us  # type: ignore[attr-defined]
from typing import cast

from machine import I2C, Pin

from pulsewire_fw.interfaces import CLOCK_MASK

_BLOCKING_BYTES = 48
_RATE_HZ = 400_000
# The longest transfer takes 1.2 ms. But from MicroPython 1.29 the ESP32 rounds this down to ticks
# of 10 ms, and the first of them may end at once.
_TIMEOUT_US = 20_000
_HELD_BUS_MS = 4
_FIRST_BUS_REST_MS = 1000
_LONGEST_BUS_REST_MS = 16_000
_HALF_CLOCK_US = 5

# The stubs make ticks opaque, for the sake of the wrap that CLOCK_MASK deals with here.
_bus_clock_ms = cast("Callable[[], int]", time.ticks_ms)  # type: ignore[attr-defined]


class MachineI2c:
    """The device at ``address``, by a hardware I2C controller on the pins ``sda`` and ``scl``."""

    def __init__(self, bus: int, sda: int, scl: int, address: int) -> None:
        self.most = _BLOCKING_BYTES
        self._number = bus
        self._sda = sda
        self._scl = scl
        self.address = address
        self._register = bytearray(1)
        self._rest_ms = 0
        self._timed_out_ms = 0
        self.reset()

    def reset(self) -> None:
        """Free the bus and start the controller afresh. On RP2 this allocates nothing."""
        # A read that was cut short leaves the sensor holding SDA until it is clocked out.
        data = Pin(self._sda, Pin.IN, Pin.PULL_UP)
        clock = Pin(self._scl, Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)
        for edge in range(18):
            clock.value(edge & 1)
            sleep_us(_HALF_CLOCK_US)
        self._bus = I2C(self._number, sda=data, scl=clock, freq=_RATE_HZ, timeout=_TIMEOUT_US)

    def write(self, data: bytearray) -> bool:
        """Send a register's address and then values."""
        return self._transfer(data, None)

    def read(self, register: int, into: "bytearray | memoryview") -> bool:
        """Fill ``into`` from ``register`` on."""
        self._register[0] = register
        return self._transfer(self._register, into)

    def _transfer(self, out: bytearray, into: "bytearray | memoryview | None") -> bool:
        began_ms = _bus_clock_ms()
        if self._rest_ms and (began_ms - self._timed_out_ms) & CLOCK_MASK < self._rest_ms:
            return False
        try:
            if self._bus.writeto(self.address, out) != len(out):
                return False
            if into is not None:
                self._bus.readfrom_into(self.address, into)
        except OSError:  # only its length tells a timeout from an absent device
            if (_bus_clock_ms() - began_ms) & CLOCK_MASK > _HELD_BUS_MS:
                self._timed_out_ms = _bus_clock_ms()
                self._rest_ms = min(2 * self._rest_ms or _FIRST_BUS_REST_MS, _LONGEST_BUS_REST_MS)
            return False
        self._rest_ms = 0
        return True

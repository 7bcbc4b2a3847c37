"""An ``I2cDevice`` on any MicroPython port. The CPU waits for the bus.

A failed transfer raises OSError. Under the locked heap MicroPython builds that in its static
emergency exception, so catching it allocates nothing. The ``*_mem`` methods are avoided: they
join the register's address and the data on the heap, in writes everywhere and in reads on ESP32.
"""

from time import sleep_us  # type: ignore[attr-defined]

from machine import I2C, Pin

_BLOCKING_BYTES = 48
_RATE_HZ = 400_000
_TIMEOUT_US = 5000  # the longest transfer takes 1.2 ms
_HALF_CLOCK_US = 5


class MachineI2c:
    """The device at ``address``, by a hardware I2C controller on the pins ``sda`` and ``scl``."""

    def __init__(self, bus: int, sda: int, scl: int, address: int) -> None:
        self.most = _BLOCKING_BYTES
        self._number = bus
        self._sda = sda
        self._scl = scl
        self.address = address
        self._register = bytearray(1)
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
        try:
            return bool(self._bus.writeto(self.address, data) == len(data))
        except OSError:
            return False

    def read(self, register: int, into: "bytearray | memoryview") -> bool:
        """Fill ``into`` from ``register`` on."""
        self._register[0] = register
        if not self.write(self._register):
            return False
        try:
            self._bus.readfrom_into(self.address, into)
        except OSError:
            return False
        return True

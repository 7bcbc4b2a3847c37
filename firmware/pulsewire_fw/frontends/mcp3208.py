"""The MCP3208's single-ended conversion, for a source that paces it from software."""

from collections.abc import Callable

from pulsewire_fw.frontends.contracts import SpiDevice

NULL_BIT = 0x10  # of the second byte; the converter drives it low, and a pull-up does not
SCALE_BITS = 4  # from the converter's 12 bits to a reader's 16


def command(number: int) -> bytearray:
    """The three bytes that convert input ``number``."""
    return bytearray((0x06 | number >> 2, (number & 3) << 6, 0))


class Mcp3208:
    """Eight 12-bit inputs behind an ``SpiDevice``. ``readers`` has one for each, for ``Paced``."""

    def __init__(self, device: SpiDevice) -> None:
        self.readers = [_reader(device, number) for number in range(8)]

    def read(self, number: int) -> int:
        """Convert an input: 0 to 4095, or -1 if no converter answers."""
        return self.readers[number]() >> SCALE_BITS


def _reader(device: SpiDevice, number: int) -> Callable[[], int]:
    """A closure, since eight of these run in every frame and each lookup counts."""
    exchange = device.exchange
    out = command(number)
    reply = bytearray(3)

    def read() -> int:
        exchange(out, reply)
        high = reply[1]
        return -1 if high & NULL_BIT else ((high & 0x0F) << 8 | reply[2]) << SCALE_BITS

    return read

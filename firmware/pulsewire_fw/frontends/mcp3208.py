"""The MCP3208's single-ended conversion, for a source that paces it from software."""

from pulsewire_fw.frontends.contracts import SpiDevice

NULL_BIT = 0x10  # of the second byte; the converter drives it low, and a pull-up does not


def command(number: int) -> bytearray:
    """The three bytes that convert input ``number``."""
    return bytearray((0x06 | number >> 2, (number & 3) << 6, 0))


class Mcp3208:
    """Eight 12-bit inputs behind an ``SpiDevice``."""

    def __init__(self, device: SpiDevice) -> None:
        self._device = device
        self._commands = [command(number) for number in range(8)]
        self._reply = bytearray(3)

    def read(self, number: int) -> int:
        """Convert an input: 0 to 4095, or -1 if no converter answers."""
        reply = self._reply
        self._device.exchange(self._commands[number], reply)
        return -1 if reply[1] & NULL_BIT else (reply[1] & 0x0F) << 8 | reply[2]

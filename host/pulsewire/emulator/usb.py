"""The computer's end of the emulated USB cable."""

from rp2040py.peripherals.usb import RPUSBController
from rp2040py.usb.cdc import USBCDC


class UsbHost(USBCDC):
    """A CDC host that, like a real one, sends nothing when it has nothing, and can stop reading.

    rp2040py's own host answers every empty OUT request with a zero-length packet. The interrupts
    that follow slow the guest many times over and spoil cycle counts.
    """

    def __init__(self, usb: RPUSBController) -> None:
        super().__init__(usb)
        self.received = bytearray()
        self.on_serial_data = self.received.extend
        self._unsent = bytearray()
        self._requested = 0
        self._reading = True
        self._unacknowledged = False
        self._serve_other_read = usb.on_endpoint_read
        usb.on_endpoint_read = self._on_read
        self._acknowledge = usb._indicate_buffer_ready
        usb._indicate_buffer_ready = self._on_transfer  # type: ignore[method-assign]

    @property
    def connected(self) -> bool:
        """Whether the board has enumerated."""
        return self._initialized

    def send(self, data: bytes) -> None:
        """Queue bytes for the board; they go as fast as it asks for them."""
        self._unsent += data
        self._deliver()

    def set_reading(self, reading: bool) -> None:
        """Stop or resume collecting the board's packets, as a stalled program does."""
        self._reading = reading
        if reading and self._unacknowledged:
            self._unacknowledged = False
            self._acknowledge(self._in_endpoint, False)

    def _on_transfer(self, endpoint: int, out: bool) -> None:
        if self._reading or out or endpoint != self._in_endpoint:
            self._acknowledge(endpoint, out)
        else:
            self._unacknowledged = True

    def _on_read(self, endpoint: int, size: int) -> None:
        if endpoint == self._out_endpoint:
            self._requested = size
            self._deliver()
        elif self._serve_other_read:
            self._serve_other_read(endpoint, size)

    def _deliver(self) -> None:
        if self._requested and self._unsent:
            packet = self._unsent[: self._requested]
            del self._unsent[: self._requested]
            self._requested = 0
            self.usb.endpoint_read_done(self._out_endpoint, packet)

    def _on_controller_reset(self) -> None:
        super()._on_controller_reset()
        self._unsent.clear()
        self._requested = 0
        self._unacknowledged = False

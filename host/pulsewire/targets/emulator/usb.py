"""The computer's end of the emulated USB cable."""

from rp2040py.peripherals.usb import (
    EP0_IN_BUFFER_CONTROL,
    INTR_DEV_SOF,
    SIE_RESUME,
    SIE_STATUS,
    SIE_SUSPENDED,
    SOF_RD,
    USB_BUF_CTRL_AVAILABLE,
    RPUSBController,
)
from rp2040py.usb.cdc import USBCDC

_FRAME_NS = 1_000_000
_FRAME_MASK = 0x7FF
_SETTLING_FRAMES = 500


class UsbHost(USBCDC):
    """A CDC host that, like a real one, sends nothing when it has nothing, and can stall or sleep.

    rp2040py's own host answers every empty OUT request with a zero-length packet. The interrupts
    that follow slow the guest many times over and spoil cycle counts. Its controller also
    lacks the frame counter and suspension, and lets go of a packet that nobody has collected.
    """

    def __init__(self, usb: RPUSBController, plugged: bool = True) -> None:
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
        self._frozen_frame: int | None = None  # the last frame's number, while the bus is suspended
        self._frames_to_announce = 0
        self._frame_alarm = usb.rp2040.clock.create_alarm(self._announce_frame)
        self._read_register, self._write_register = usb.read_uint32, usb.write_uint32
        usb.read_uint32 = self._on_register_read  # type: ignore[method-assign]
        usb.write_uint32 = self._on_register_write  # type: ignore[method-assign]
        self._enumerate = usb.on_usb_enabled
        if not plugged:
            usb.on_usb_enabled = None
            self._frozen_frame = 0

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
        self._collect()

    def suspend(self) -> None:
        """Sleep. To a board on battery, a pulled cable looks just the same."""
        self._frozen_frame = self._frame()
        self._signal(SIE_SUSPENDED)

    def resume(self) -> None:
        """Wake, and go on where the bus left off."""
        self._frozen_frame = None
        self._signal(SIE_RESUME)
        self._collect()
        self._deliver()

    def replug(self) -> None:
        """Reset the bus and enumerate the board again, as when its cable is plugged back in."""
        self._frozen_frame = None
        self.usb.on_usb_enabled = self._enumerate
        self._on_controller_reset()
        self.usb.reset_device()
        self._frames_to_announce = _SETTLING_FRAMES
        self._frame_alarm.schedule(_FRAME_NS)

    def _announce_frame(self) -> None:
        """MicroPython counts a few frames' interrupts, then sends what it wrote while unplugged."""
        if self._frozen_frame is None and self.usb._int_enable & INTR_DEV_SOF:
            self.usb._int_raw |= INTR_DEV_SOF
            self.usb.check_interrupts()
        self._frames_to_announce -= 1
        if self._frames_to_announce:
            self._frame_alarm.schedule(_FRAME_NS)

    def _frame(self) -> int:
        if self._frozen_frame is not None:
            return self._frozen_frame
        return int(self.usb.rp2040.clock.nanos // _FRAME_NS) & _FRAME_MASK

    def _signal(self, event: int) -> None:
        self.usb._sie_status |= event
        self.usb._sie_status_updated()

    def _on_register_read(self, offset: int) -> int:
        if offset != SOF_RD:
            return self._read_register(offset)
        if self.usb._int_raw & INTR_DEV_SOF:
            self.usb._int_raw &= ~INTR_DEV_SOF
            self.usb.check_interrupts()
        return self._frame()

    def _on_register_write(self, offset: int, value: int) -> None:
        if offset == SIE_STATUS:
            self.usb._sie_status &= ~(self.usb.raw_write_value & SIE_SUSPENDED)
        self._write_register(offset, value)

    def _on_transfer(self, endpoint: int, out: bool) -> None:
        if out or endpoint != self._in_endpoint:
            self._acknowledge(endpoint, out)
        else:
            self._hold(True)
            self._collect()

    def _collect(self) -> None:
        if self._unacknowledged and self._reading and self._frozen_frame is None:
            self._hold(False)
            self._acknowledge(self._in_endpoint, False)

    def _hold(self, held: bool) -> None:
        """Show in the endpoint's buffer control whether its packet still waits for the host."""
        self._unacknowledged = held
        memory, at = self.usb.rp2040.usb_dpram, EP0_IN_BUFFER_CONTROL + 8 * self._in_endpoint + 1
        bit = USB_BUF_CTRL_AVAILABLE >> 8
        memory[at] = memory[at] | bit if held else memory[at] & ~bit

    def _on_read(self, endpoint: int, size: int) -> None:
        if endpoint == self._out_endpoint:
            self._requested = size
            self._deliver()
        elif self._serve_other_read:
            self._serve_other_read(endpoint, size)

    def _deliver(self) -> None:
        if self._requested and self._unsent and self._frozen_frame is None:
            packet = self._unsent[: self._requested]
            del self._unsent[: self._requested]
            self._requested = 0
            self.usb.endpoint_read_done(self._out_endpoint, packet)

    def _on_controller_reset(self) -> None:
        super()._on_controller_reset()
        self._unsent.clear()
        self._requested = 0
        self._unacknowledged = False

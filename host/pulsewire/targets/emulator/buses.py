"""Puts the sensor models on the emulated Pico's I2C and SPI controllers, at the buses' speed."""

from collections.abc import Callable

from rp2040py.peripherals.i2c import IC_DATA_CMD, R_TX_ABRT, R_TX_EMPTY
from rp2040py.rp2040 import RP2040

from pulsewire.targets.emulator.sensors import I2cWires, Mcp3208Model

_I2C_BYTE_NS = 9 * 2500
_SPI_BYTE_NS = 8 * 1000
_SPI_MODE_BITS = 0xC0
_FUNCTION_SPI = 1
_DMA_TIMER_0 = 0x3B
_DREQ_I2C0_TX = 32
_RESET_I2C0 = 1 << 3
_HELD_NS = 1_000_000


def mend_dma_timer(chip: RP2040) -> None:
    """rp2040py has the pacing timer's fraction upside down. Only timers 0 and 1 are used."""

    def period_us(treq: int) -> float:
        setting = {0: chip.dma._timer0, 1: chip.dma._timer1}.get(treq - _DMA_TIMER_0, 0)
        return (setting & 0xFFFF) / (setting >> 16) * 1e6 / chip.clk_sys if setting >> 16 else 0

    chip.dma.get_timer = period_us  # type: ignore[method-assign]


def _mend_i2c(chip: RP2040, bus: int, on_reset: Callable[[], None]) -> Callable[[], None]:
    """Give a controller what rp2040py's lacks; return the function that updates its DMA requests.

    That is those requests, a reset by RESETS, and a transmit FIFO that an abort keeps empty.
    """
    i2c, dma = chip.i2c[bus], chip.dma
    kind = type(i2c)  # its methods are unmended, however often a sensor is connected
    reset = chip.resets.write_uint32

    def request() -> None:
        for number, wanted in enumerate((i2c._tx_fifo.empty, not i2c._rx_fifo.empty)):
            (dma.set_dreq if wanted else dma.clear_dreq)(_DREQ_I2C0_TX + 2 * bus + number)

    def read(offset: int) -> int:
        value = kind.read_uint32(i2c, offset)
        request()
        return value

    def write(offset: int, value: int) -> None:
        if offset != IC_DATA_CMD or not i2c.int_raw & R_TX_ABRT:
            kind.write_uint32(i2c, offset, value)
        request()

    def abort(reason: int) -> None:
        kind._abort(i2c, reason)
        i2c._set_interrupts(R_TX_EMPTY)

    def write_resets(offset: int, value: int) -> None:
        reset(offset, value)
        if offset == 0 and value & _RESET_I2C0 << bus:
            on_reset()
            i2c.reset()

    vars(i2c).update(read_uint32=read, write_uint32=write, _abort=abort)
    vars(chip.resets).update(write_uint32=write_resets)
    return request


def connect_i2c(chip: RP2040, bus: int, wires: I2cWires) -> None:
    """Put the devices of ``wires`` on an I2C controller."""
    i2c = chip.i2c[bus]
    pending: list[Callable[[], None]] = []
    request = _mend_i2c(chip, bus, pending.clear)
    pointed = False

    def finish() -> None:
        if wires.held:
            alarm.schedule(_HELD_NS)
        elif pending:
            pending.pop()()
            request()

    alarm = chip.clock.create_alarm(finish)

    def after_a_byte(action: Callable[[], None]) -> None:
        pending[:] = [action]
        alarm.schedule(_I2C_BYTE_NS)

    def connect(address: int, _mode: object) -> None:
        nonlocal pointed
        pointed = False
        after_a_byte(lambda: i2c.complete_connect(wires.select(address)))

    def write(value: int) -> None:
        nonlocal pointed
        taken = wires.write(value, not pointed)
        pointed = True
        after_a_byte(lambda: i2c.complete_write(taken))

    def read(_acknowledge: bool) -> None:
        value = wires.read()
        after_a_byte(lambda: i2c.complete_read(value))

    i2c.on_connect, i2c.on_write_byte, i2c.on_read_byte = connect, write, read


def connect_spi(chip: RP2040, bus: int, select_pin: int, converter: Mcp3208Model) -> None:
    """Put ``converter`` on an SPI controller, selected by the controller's own chip select.

    That stays low from one byte to the next only in mode 3, and only if the next is waiting.
    """
    spi = chip.spi[bus]
    reply = 0xFF

    def finish() -> None:
        if spi.tx_fifo.empty or spi._control0 & _SPI_MODE_BITS != _SPI_MODE_BITS:
            converter.deselect()
        spi.complete_transmit(reply)

    alarm = chip.clock.create_alarm(finish)

    def transmit(byte: int) -> None:
        nonlocal reply
        selected = chip.gpio[select_pin].function_select == _FUNCTION_SPI
        reply = converter.exchange(byte) if selected else 0xFF
        alarm.schedule(_SPI_BYTE_NS)

    spi.on_transmit = transmit

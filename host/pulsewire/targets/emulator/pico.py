"""The boards that ``rp2040py`` emulates: a Pico and a Pico W, with MicroPython."""

import random
import zlib
from collections.abc import Mapping
from typing import Any

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.device.load_flash import load_uf2
from rp2040py.execute_batch import execute_batch
from rp2040py.peripherals.peripheral import UnimplementedPeripheral
from rp2040py.rp2040 import RP2040
from rp2040py.simulator import Simulator
from rp2040py.utils.logging import ConsoleLogger, LogLevel

from pulsewire.errors import InputError
from pulsewire.targets.emulator.adc import Adc
from pulsewire.targets.emulator.board import Board
from pulsewire.targets.emulator.buses import connect_i2c, connect_spi, mend_dma_timer
from pulsewire.targets.emulator.flash import Flash
from pulsewire.targets.emulator.image import littlefs_disk
from pulsewire.targets.emulator.sensors import I2cModel, Mcp3208Model
from pulsewire.targets.emulator.usb import UsbHost

CLOCK_HZ = 125_000_000
_TICK_BATCH = 64  # instructions per update of the clock; alarms still fire on time
_PIO_SLOTS = (0x50200, 0x50300)


class _Unused:
    """Holds a block's place on the bus until its first use, and then adds it to ``used``."""

    def __init__(self, bus: dict[int, Any], slot: int, used: list[Any]) -> None:
        self._bus, self._slot, self._block, self._used = bus, slot, bus[slot], used

    def __getattr__(self, name: str) -> Any:
        if self._bus[self._slot] is self:
            self._bus[self._slot] = self._block
            self._used.append(self._block)
        return getattr(self._block, name)


class _Chip(RP2040):
    """Keeps the PIO blocks that the program has not touched out of rp2040py's instruction loop.

    That loop asks each block, after every instruction, whether it has stopped.
    """

    _batch_begins = False

    def __init__(self) -> None:
        super().__init__()
        self._used: list[Any] = []
        for slot in _PIO_SLOTS:
            self.peripherals[slot] = _Unused(self.peripherals, slot, self._used)

    @property
    def pio(self) -> list[Any]:
        """Both blocks, except to a batch of instructions, which asks once as it begins."""
        if self._batch_begins:
            self._batch_begins = False
            return self._used
        return self._blocks

    @pio.setter
    def pio(self, blocks: list[Any]) -> None:
        self._blocks = blocks

    def run_batch(self, simulator: Simulator) -> None:
        """Execute instructions until the simulator is stopped, or for a few milliseconds."""
        self._batch_begins = True
        execute_batch(simulator, _TICK_BATCH)


class _RingOscillator(UnimplementedPeripheral):
    """Seeded noise for ``os.urandom``; rp2040py's constant would give every boot the same id."""

    _BUS_SLOT = 0x40060
    _RANDOM_BIT = 0x1C

    def __init__(self, chip: RP2040, seed: int) -> None:
        super().__init__(chip, "ROSC_BASE")
        self._noise = random.Random(seed)
        chip.peripherals[self._BUS_SLOT] = self

    def read_uint32(self, offset: int) -> int:
        if offset == self._RANDOM_BIT:
            return self._noise.getrandbits(1)
        return super().read_uint32(offset)


class Pico(Board):
    """A Pico W has its own image, and with ``radio`` its Bluetooth. It can reach no network.

    ``files`` go into a new file system. In their place, give all of a flash, as
    ``flash.after_cut`` returns it. Without a ``host``, the cable is out until ``usb.replug()``.
    """

    usb: UsbHost
    clock_hz = CLOCK_HZ

    def __init__(
        self,
        files: Mapping[str, bytes] | bytearray,
        target: str = "rp2040",
        radio: bool = False,
        *,
        host: bool = True,
    ) -> None:
        super().__init__(target)
        self.chip = _Chip()
        self.chip.logger = ConsoleLogger(LogLevel.ERROR)
        self.chip.load_bootrom(BOOTROM_B1)
        if isinstance(files, bytearray):
            self.chip.flash[:] = files
            _RingOscillator(self.chip, zlib.crc32(files))
        else:
            self._install(files)
            _RingOscillator(self.chip, 0)
        self.usb = self.console = UsbHost(self.chip.usb_ctrl, host)
        self.adc = Adc(self.chip, self.signals)
        mend_dma_timer(self.chip)
        self._simulator = Simulator(rp2040=self.chip)
        # This alarm also keeps time moving: a sleeping core's clock only jumps to the next alarm.
        self._deadline = self._simulator.clock.create_alarm(self._simulator.stop)
        self.flash = Flash(self.chip, self._simulator.stop)
        if radio:
            from pulsewire.targets.emulator.radio import Air

            self.air = Air(self, self.chip)
        self.chip.leave_reset()

    @property
    def time_s(self) -> float:
        """See ``Board``."""
        return float(self._simulator.clock.nanos) / 1e9

    @property
    def busy_cycles(self) -> int:
        """See ``Board``."""
        return int(self.chip.core.cycles)

    @property
    def asleep(self) -> bool:
        """See ``Board``."""
        return bool(self.chip.core.waiting)

    def set_pin(self, pin: int, high: bool) -> None:
        """See ``Board``."""
        self.chip.gpio[pin].set_input_value(high)

    def connect_i2c(self, bus: int, sensor: I2cModel) -> None:
        """See ``Board``."""
        super().connect_i2c(bus, sensor)
        connect_i2c(self.chip, bus, self._i2c[bus])

    def connect_spi(self, bus: int, select_pin: int, converter: Mcp3208Model) -> None:
        """See ``Board``."""
        connect_spi(self.chip, bus, select_pin, converter)

    def close(self) -> None:
        """All of it lives in this process."""

    def power_cycled(self, *, host: bool = True) -> "Pico":
        """Cut the power now: a new board, with nothing of this one but what its flash holds."""
        return Pico(self.flash.after_cut(self.time_s), self.target, bool(self.air), host=host)

    def _install(self, files: Mapping[str, bytes]) -> None:
        try:
            load_uf2(self.image.path, self.chip)
        except (OSError, ValueError) as error:
            raise InputError(f"{self.image.path} is not a readable UF2 image: {error}") from error
        offset, size = self.image.disk
        self.chip.flash[offset : offset + size] = littlefs_disk(files, size)

    def _advance(self, seconds: float) -> None:
        """A write to flash ends this early, and ``run`` then calls it again."""
        if (wait_s := self.flash.ready_s - self.time_s) > 1 / CLOCK_HZ:
            self._simulator.clock.tick(min(wait_s, seconds) * 1e9)
            return
        self._deadline.schedule(seconds * 1e9)
        self._simulator.stopped = False
        while not self._simulator.stopped:
            self.chip.run_batch(self._simulator)

    def _restart(self) -> None:
        self.chip.enter_reset()
        if self.air:
            self.air.bus.power_off()
        self.chip.leave_reset()

"""An emulated Raspberry Pi Pico that runs only when it is asked to, so runs are repeatable."""

import random
from collections.abc import Callable, Mapping

from numpy.typing import ArrayLike
from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.device.load_flash import load_uf2
from rp2040py.execute_batch import execute_batch
from rp2040py.peripherals.peripheral import UnimplementedPeripheral
from rp2040py.rp2040 import RP2040
from rp2040py.simulator import Simulator
from rp2040py.utils.logging import ConsoleLogger, LogLevel

from pulsewire.emulator.adc import Adc
from pulsewire.emulator.buses import mend_dma_timer
from pulsewire.emulator.image import FILE_SYSTEM_OFFSET, file_system, image_path
from pulsewire.emulator.usb import UsbHost
from pulsewire.emulator.wearing import interpolated
from pulsewire.errors import InputError, LinkError

CLOCK_HZ = 125_000_000
_BOOT_LIMIT_S = 5.0
_SLICE_S = 0.001
_TICK_BATCH = 64  # instructions per update of the clock; alarms still fire on time


class _RingOscillator(UnimplementedPeripheral):
    """Seeded noise for ``os.urandom``; rp2040py's constant would give every boot the same id."""

    _BUS_SLOT = 0x40060
    _RANDOM_BIT = 0x1C

    def __init__(self, chip: RP2040) -> None:
        super().__init__(chip, "ROSC_BASE")
        self._noise = random.Random(0)
        chip.peripherals[self._BUS_SLOT] = self

    def read_uint32(self, offset: int) -> int:
        if offset == self._RANDOM_BIT:
            return self._noise.getrandbits(1)
        return super().read_uint32(offset)


class Pico:
    """Stock MicroPython with ``files`` in its file system. It starts on the first ``run``."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self.chip = RP2040()
        self.chip.logger = ConsoleLogger(LogLevel.ERROR)
        self.chip.load_bootrom(BOOTROM_B1)
        try:
            load_uf2(image_path(), self.chip)
        except (OSError, ValueError) as error:
            raise InputError(f"{image_path()} is not a readable UF2 image: {error}") from error
        disk = file_system(files)
        self.chip.flash[FILE_SYSTEM_OFFSET : FILE_SYSTEM_OFFSET + len(disk)] = disk
        self.usb = UsbHost(self.chip.usb_ctrl)
        self.adc = Adc(self.chip)
        _RingOscillator(self.chip)
        mend_dma_timer(self.chip)
        self._simulator = Simulator(rp2040=self.chip)
        # This alarm also keeps time moving: a sleeping core's clock only jumps to the next alarm.
        self._deadline = self._simulator.clock.create_alarm(self._simulator.stop)
        self.chip.leave_reset()

    @property
    def time_s(self) -> float:
        """Emulated seconds since power-on."""
        return float(self._simulator.clock.nanos) / 1e9

    @property
    def busy_cycles(self) -> int:
        """Cycles executed since the last reset, interrupts included and sleep left out."""
        return int(self.chip.core.cycles)

    @property
    def asleep(self) -> bool:
        """Whether the core is waiting for an interrupt."""
        return bool(self.chip.core.waiting)

    def run(self, seconds: float, until: Callable[[], object] | None = None) -> bool:
        """Run for ``seconds`` of emulated time, or until ``until()`` holds; return if it does."""
        end_s = self.time_s + seconds
        while not (until and until()):
            left_s = end_s - self.time_s
            if left_s < 1 / CLOCK_HZ:
                return False
            # Sleep is skipped in one jump, so ``until`` needs short slices to be seen in time.
            self._deadline.schedule(min(left_s, _SLICE_S) * 1e9)
            self._simulator.stopped = False
            while not self._simulator.stopped:
                execute_batch(self._simulator, _TICK_BATCH)
        return True

    def boot(self) -> None:
        """Run until USB is up and ``main.py`` has got as far as its first sleep."""
        if not self.run(_BOOT_LIMIT_S, lambda: self.usb.connected and self.asleep):
            raise LinkError(f"the emulated Pico did not start; is {image_path()} whole?")

    def reset(self) -> None:
        """Pulse the RUN pin and boot again. Flash is kept."""
        self.chip.enter_reset()
        self.chip.leave_reset()
        self.boot()

    def play(self, pin: int, volts: ArrayLike, rate_hz: float) -> None:
        """Play samples into an ADC pin from now on, interpolated; the last one is then held."""
        self.adc.signals[pin] = interpolated(volts, rate_hz, self.time_s)

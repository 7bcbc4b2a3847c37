"""The emulated ADC, with signals on its pins."""

from collections.abc import Callable

from rp2040py.peripherals.adc import (
    CS,
    CS_AINSEL_MASK,
    CS_AINSEL_SHIFT,
    CS_START_MANY,
    CS_START_ONE,
    CS_WRITE_MASK,
    RPADC,
)
from rp2040py.rp2040 import RP2040

from pulsewire.targets.emulator.board import adc_code

FIRST_PIN = 26
_BUS_SLOT = 0x4004C


class Adc(RPADC):
    """An ideal 12-bit converter. ``signals`` maps a GPIO number to volts as a function of time."""

    def __init__(self, chip: RP2040, signals: dict[int, Callable[[float], float]]) -> None:
        super().__init__(chip, "ADC")
        self.signals = signals
        chip.adc = chip.peripherals[_BUS_SLOT] = self

    @property
    def _active_channel(self) -> int:
        return (self.cs >> CS_AINSEL_SHIFT) & CS_AINSEL_MASK

    @_active_channel.setter
    def _active_channel(self, channel: int) -> None:
        # rp2040py masks the channel with the shift, which breaks round-robin sampling.
        self.cs = self.cs & ~(CS_AINSEL_MASK << CS_AINSEL_SHIFT) | channel << CS_AINSEL_SHIFT

    def write_uint32(self, offset: int, value: int) -> None:
        """As the datasheet has it, START_ONCE clears itself and is ignored while free-running.

        rp2040py keeps the bit, and starts a conversion out of turn at any write to CS.
        """
        if offset == CS and self.cs & value & CS_START_MANY:
            self.cs = self.cs & ~CS_WRITE_MASK | value & CS_WRITE_MASK
        else:
            super().write_uint32(offset, value)
        self.cs &= ~CS_START_ONE

    def _on_sample_alarm(self) -> None:
        signal = self.signals.get(FIRST_PIN + self.current_channel)
        self.complete_adc_read(adc_code(signal, self.rp2040.clock.nanos / 1e9), False)

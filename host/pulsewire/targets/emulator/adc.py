"""The emulated ADC, with signals on its pins."""

from collections.abc import Callable

from rp2040py.peripherals.adc import CS_AINSEL_MASK, CS_AINSEL_SHIFT, RPADC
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

    def _on_sample_alarm(self) -> None:
        signal = self.signals.get(FIRST_PIN + self.current_channel)
        self.complete_adc_read(adc_code(signal, self.rp2040.clock.nanos / 1e9), False)

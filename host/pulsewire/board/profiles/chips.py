"""What each chip's pins can do."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Chip:
    """``reserved`` and ``not_adc`` give the reason why a pin is refused.

    ``led_pin`` is reserved, but boards have an LED on it, so it may be named as that.
    """

    family: str
    arch: str
    runtimes: tuple[str, ...]
    pins: tuple[int, ...]
    adc_pins: tuple[int, ...]
    reserved: Mapping[int, str] = field(default_factory=dict)
    not_adc: Mapping[int, str] = field(default_factory=dict)
    input_only: tuple[int, ...] = ()
    led_pin: int | None = None

    def pin_name(self, pin: int) -> str:
        """The pin as boards label it."""
        return f"GP{pin}" if self.family == "rp2" else f"GPIO{pin}"


def _each(reason: str, *pins: int) -> dict[int, str]:
    return dict.fromkeys(pins, reason)


_BOTH = ("micropython", "circuitpython")
_ADC2 = "is on ADC2, which fails while Wi-Fi is active"
_FLASH = "is wired to the flash memory"
_USB = "carries USB"
_CONSOLE = "carries the serial console"
_STRAP = "selects the boot mode, so a sensor on it can keep the board from starting"
_PICO = _each("serves the power supply, the LED or the radio on a Pico", 23, 24, 25, 29)

CHIPS = {
    "rp2040": Chip("rp2", "armv6m", _BOTH, tuple(range(30)), (26, 27, 28), _PICO, led_pin=25),
    # Its cores run ARMv7-M too, but only ARMv6-M kernels are tidied, which makes them faster.
    "rp2350": Chip("rp2", "armv6m", _BOTH[:1], tuple(range(30)), (26, 27, 28), _PICO, led_pin=25),
    "esp32": Chip(
        "esp32",
        "xtensawin",
        _BOTH[:1],
        (*range(20), 21, 22, 23, 25, 26, 27, *range(32, 40)),
        tuple(range(32, 40)),
        _each(_FLASH, *range(6, 12)) | _each(_CONSOLE, 1, 3) | _each(_STRAP, 0, 2, 12),
        _each(_ADC2, 4, 13, 14, 15, 25, 26, 27),
        tuple(range(34, 40)),
        led_pin=2,
    ),
    "esp32s3": Chip(
        "esp32",
        "xtensawin",
        _BOTH,
        (*range(22), *range(26, 49)),
        tuple(range(1, 11)),
        _each(_FLASH, *range(26, 33))
        | _each(_USB, 19, 20)
        | _each(_CONSOLE, 43, 44)
        | _each(_STRAP, 0, 45, 46),
        _each(_ADC2, *range(11, 19)),
    ),
    "esp32c3": Chip(
        "esp32",
        "rv32imc",
        _BOTH[:1],
        tuple(range(22)),
        tuple(range(5)),
        _each(_FLASH, *range(11, 18))
        | _each(_USB, 18, 19)
        | _each(_CONSOLE, 20, 21)
        | _each(_STRAP, 2, 8, 9),
        _each(_ADC2, 5),
    ),
}

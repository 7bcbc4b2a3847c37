"""What a checked profile holds."""

from dataclasses import dataclass, field
from typing import Literal

from pulsewire.beats.oxygen import Curve
from pulsewire.board.profiles.catalogue import SENSORS
from pulsewire.board.profiles.chips import CHIPS
from pulsewire.board.profiles.script import Script
from pulsewire_fw.constants import TICKS_PER_S


@dataclass(frozen=True)
class ProfileChannel:
    """One signal: ``kind`` is "ecg" or "ppg", and ``delay_ms`` is the sensor's own delay.

    Exactly one of ``pin`` (the chip's ADC), ``input`` (an MCP3208's) and ``led`` (an optical
    sensor's) is set. ``lead_off`` has the pins that go high when an electrode comes off.
    """

    name: str
    kind: str
    pin: int | None = None
    invert: bool = False
    delay_ms: float = 0.0
    input: int | None = None
    led: str | None = None
    lead_off: tuple[int, ...] = ()

    @property
    def sign(self) -> int:
        """The factor that makes beats point up."""
        return -1 if self.invert else 1

    @property
    def delay_ticks(self) -> int:
        """``delay_ms`` in the firmware's unit."""
        return round(self.delay_ms * TICKS_PER_S / 1000)


@dataclass(frozen=True)
class OpticalSensor:
    """A ``part`` on the I2C controller ``bus``. Without ``led_ma`` its current is automatic.

    On a ``swapped`` module, the chip's red output drives the infrared LED and the other way round.
    """

    bus: int
    sda: int
    scl: int
    led_ma: float | None = None
    part: str = "max30102"
    swapped: bool = False
    oxygen_curve: Curve | None = None  # None is the maker's


@dataclass(frozen=True)
class Mcp3208:
    """An MCP3208 on the SPI controller ``bus``."""

    bus: int
    sck: int
    mosi: int
    miso: int
    cs: int


@dataclass(frozen=True)
class Accelerometer:
    """A ``part`` on the I2C controller ``bus``, which may be the optical sensor's."""

    part: str
    bus: int
    sda: int
    scl: int

    @property
    def title(self) -> str:
        """The chip as its maker names it."""
        return SENSORS[self.part].title


@dataclass(frozen=True)
class Profile:
    """A board, its runtime and its sensors. The ECG comes first and the channels of LEDs last."""

    name: str
    description: str
    chip: str
    runtime: str
    channels: tuple[ProfileChannel, ...]
    max30102: OpticalSensor | None = None
    mcp3208: Mcp3208 | None = None
    # Its name in boards.toml, if known. It gives pin numbers and advice, and changes no firmware.
    board: str | None = field(default=None, compare=False)
    accelerometer: Accelerometer | None = None
    bluetooth: bool = False
    # A GPIO's number, or else "board" for the board's own LED, if it has a plain one.
    status_led: int | Literal["board", "off"] = "board"
    other_optical: OpticalSensor | None = None
    log: bool = False  # whether the board keeps its heartbeats in its own flash

    @property
    def optical(self) -> OpticalSensor | None:
        """The optical sensor on I2C, whichever part it is. A profile has one at most."""
        return self.max30102 or self.other_optical

    @property
    def arch(self) -> str:
        """The chip's architecture, as ``mpy-cross`` names it."""
        return CHIPS[self.chip].arch

    @property
    def platform(self) -> str:
        """One of rp2, esp32 and circuitpython. ``main_<platform>`` writes its ``main.py``."""
        return CHIPS[self.chip].family if self.runtime == "micropython" else self.runtime

    @property
    def sampled(self) -> tuple[ProfileChannel, ...]:
        """The channels that the board samples by its own clock: all but those of LEDs."""
        return tuple(channel for channel in self.channels if channel.led is None)

    @property
    def has_oxygen(self) -> bool:
        """Whether it has both a red and an infrared channel."""
        return {"red", "ir"} <= {channel.led for channel in self.channels}

    @property
    def wiring(self) -> tuple[tuple[str, str], ...]:
        """Every wire, as the sensor's pin and the place where it goes."""
        from pulsewire.board.profiles.wiring import wires

        return wires(self)

    @property
    def modules(self) -> tuple[str, ...]:
        """The firmware modules that ``main.py`` imports."""
        return self._script().modules

    def main_source(self) -> str:
        """The text of the board's ``main.py``."""
        return f"# Written by pulsewire from the profile {self.name}.\n{self._script().text}"

    def _script(self) -> Script:
        from pulsewire.board.profiles import main_circuitpython, main_esp32, main_rp2

        script = Script()
        writers = {"rp2": main_rp2, "esp32": main_esp32, "circuitpython": main_circuitpython}
        writers[self.platform].write_main(self, script)
        return script

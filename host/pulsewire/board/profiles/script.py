"""The text of a ``main.py``, and the parts of it that every platform shares.

Each platform has a module ``main_<platform>`` with ``write_main(profile, script)``. It sets the
script's ``recovery``, calls ``add_led``, binds ``front_end`` to a pacing source, wraps that with
``add_lead_off`` and then ``add_i2c_sensors``, and ends with the call that runs it. Arguments are
given as source text.
"""

import ast
from collections.abc import Callable, Sequence
from textwrap import indent
from typing import TYPE_CHECKING

from pulsewire.board.profiles.catalogue import SENSORS
from pulsewire.board.profiles.chips import CHIPS
from pulsewire_fw.interfaces import CURVE_MARK
from pulsewire_fw.radio.gatt import LOCATION_CHEST, LOCATION_OTHER

if TYPE_CHECKING:
    from pulsewire.board.profiles.model import Accelerometer, OpticalSensor, Profile, ProfileChannel

FRONT_ENDS = "pulsewire_fw.frontends"
OTHER_LED = {"red": "ir", "ir": "red"}
_RADIO = "pulsewire_fw.radio"
_GUARDED = """\
recovery = {recovery}
led = None
try:
{statements}
except Exception as error:
    recovery.restart(error, led)
"""


class Script:
    """Imports and statements. The firmware modules that it imports are the ones bundled."""

    def __init__(self) -> None:
        self._imports: dict[str, set[str]] = {}
        self._lines: list[str] = []
        self.recovery = ""  # the text that makes the runtime's ``Recovery``
        self.tight = False  # whether the heap is too short for garbage to lie among the buffers

    def use(self, module: str, name: str) -> str:
        """Import ``name`` from ``module``, and return it."""
        self._imports.setdefault(module, set()).add(name)
        return name

    def add(self, statement: str) -> None:
        """Append a statement."""
        self._lines.append(statement)

    def tidy(self) -> None:
        """Collect the garbage, if the heap is ``tight``."""
        if self.tight:
            self.add(f"{self.use('gc', 'collect')}()")

    def build(self, module: str, name: str, *arguments: str, **values: object) -> None:
        """Bind ``front_end`` to a new ``name`` from the firmware's ``frontends.<module>``."""
        self.tidy()
        listed = [*arguments, *(f"{key}={value!r}" for key, value in values.items())]
        body = "".join(f"    {argument},\n" for argument in listed)
        self.add(f"front_end = {self.use(f'{FRONT_ENDS}.{module}', name)}(\n{body})")

    @property
    def modules(self) -> tuple[str, ...]:
        """The firmware modules imported."""
        return tuple(module for module in self._imports if module.startswith("pulsewire_fw."))

    @property
    def text(self) -> str:
        """The whole program."""
        imports = [f"from {m} import {', '.join(sorted(n))}" for m, n in self._imports.items()]
        statements = indent("\n".join(self._lines), "    ")
        guarded = _GUARDED.format(recovery=self.recovery, statements=statements)
        return "\n".join([*imports, "", guarded])


def unguarded(program: str) -> tuple[str, str]:
    """A program's start-up and the call that runs it, without the restart after an exception."""
    statements: list[ast.stmt] = []
    for statement in ast.parse(program).body:
        statements += statement.body if isinstance(statement, ast.Try) else [statement]
    *start_up, run = map(ast.unparse, statements)
    return "\n".join(start_up), run


def channel_values(channels: Sequence["ProfileChannel"]) -> dict[str, object]:
    """The ``names``, ``signs`` and ``delays`` that every driver takes."""
    return {
        "names": tuple(channel.name for channel in channels),
        "signs": tuple(channel.sign for channel in channels),
        "delays": tuple(channel.delay_ticks for channel in channels),
    }


def add_led(profile: "Profile", script: Script, module: str, writer: Callable[[int], str]) -> None:
    """Bind ``led``. ``writer(pin)`` is the text of a callable that drives a pin.

    A Pico's own comes from ``module``, which asks the runtime: the profile may be on a Pico W.
    """
    if isinstance(profile.status_led, int):
        script.add(f"led = {writer(profile.status_led)}")
    elif profile.status_led == "board" and CHIPS[profile.chip].family == "rp2":
        script.add(f"led = {script.use(module, 'board_led')}()")


def machine_pin_writer(script: Script) -> Callable[[int], str]:
    """The ``writer`` of ``add_led`` under MicroPython."""
    return lambda pin: f"{script.use('machine', 'Pin')}({pin}, Pin.OUT)"


def add_radio(profile: "Profile", script: Script, runtime: str, loop: str) -> None:
    """Start Bluetooth, if it is on, and put its ``loop`` in place of the ``runtime`` module's.

    It comes first, since starting takes too long to do while sampling. The runtimes take no
    argument for it, so that a board without Bluetooth gets not a byte of it.
    """
    if not profile.bluetooth:
        return
    location = LOCATION_CHEST if profile.channels[0].kind == "ecg" else LOCATION_OTHER
    link = f"{script.use(f'{_RADIO}.link', 'RadioLink')}({profile.name!r}, {location})"
    module = script.use("pulsewire_fw.runtime", runtime)
    script.add(f"{module}.serve = {script.use(f'{_RADIO}.loops', loop)}({link}).serve")


def add_metronome(script: Script, ticks_ms: str) -> None:
    """Be the source of a profile that has no sampled channel. ``ticks_ms`` names the clock."""
    script.build("metronome", "Metronome", ticks_ms)


def add_lead_off(profile: "Profile", script: Script, reader: Callable[[int], str]) -> None:
    """Watch the lead-off pins, if any. ``reader(pin)`` is the text of a callable that reads one."""
    if pins := profile.channels[0].lead_off:
        script.build("lead_off", "LeadOff", "front_end", *map(reader, pins))


def add_i2c_sensors(
    profile: "Profile", script: Script, bus: Callable[["OpticalSensor | Accelerometer", int], str]
) -> None:
    """Add the optical sensor and the accelerometer, if any. A driver is named after its part.

    ``bus(sensor, address)`` is an ``I2cDevice``'s text. Sensors on one bus share one.
    """
    optical, motion = profile.optical, profile.accelerometer
    shared = optical and motion and optical.bus == motion.bus
    if optical:
        sensor = SENSORS[optical.part]
        device = bus(optical, sensor.address)
        if shared:
            script.add(f"i2c = {device}")
        channels = profile.channels[len(profile.sampled) :]
        leds = [channel.led or "" for channel in channels]
        script.build(
            optical.part,
            optical.part.capitalize(),
            "front_end",
            "i2c" if shared else device,
            leds=tuple(OTHER_LED[led] if optical.swapped else led for led in leds),
            current=round((optical.led_ma or 0) * (1 / sensor.led_ma[0])),  # 0 is automatic
            **channel_values(channels),
        )
        if optical.swapped and profile.has_oxygen:  # the driver knows only the chip's outputs
            lights = tuple(len(profile.sampled) + leds.index(led) for led in ("red", "ir"))
            script.add(f"front_end.lights = {lights}")
    if motion:
        device = "i2c" if shared else bus(motion, SENSORS[motion.part].address)
        script.build(motion.part, motion.part.capitalize(), "front_end", device)
    if optical and optical.oxygen_curve:
        remark = CURVE_MARK + str(optical.oxygen_curve).replace(",", " ").encode()
        script.add(f"front_end.remark = {remark!r}")

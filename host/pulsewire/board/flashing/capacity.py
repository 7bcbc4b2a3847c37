"""Whether a board can keep up with a profile's channels, by what each was measured to cost.

docs/evidence/cost.md has the method. An optical sensor's costs are in boards/sensors.toml.
MicroPython on RP2 samples by DMA, and keeps up with any profile, but a Pico W can lack the heap.
"""

from dataclasses import replace
from typing import NamedTuple

from pulsewire.board.flashing.runtimes import how_to_install
from pulsewire.board.profiles import Profile
from pulsewire.board.profiles.catalogue import SENSORS
from pulsewire.errors import InputError

MOST_PERCENT = 90  # the rest is for the hops in which every channel has a beat

# A Pico W's heap in KB, fitted to what is free as the loop starts on the emulated board.
_ROOM_KB = 114  # for the parts below, as native code
_BYTECODE_SAVES_KB = 20  # about the least; more with more drivers
_SPARE_KB = 20  # the heap is in pieces, and a client or a calibration needs some
_ADC_KB = (8, 8, 16, 33)  # by the number of pins
_PPG_KB = 6
_MCP3208_KB, _INPUT_KB = 24, 1.5
_I2C_KB, _MOTION_KB = 7, 27.5
_BLUETOOTH_KB = 26
_OXYGEN_KB = 5  # estimated from the size of its code
_LOG_KB, _LOG_BYTECODE_KB = 29, 15
_MOTION_BYTECODE_SAVES_KB = 11  # beyond _BYTECODE_SAVES_KB
_SNUG_RING_SAVES_KB = 8  # beside the log and Bluetooth; measured only for two pins, as bytecode

_UNTRIED_OXYGEN = (
    "oxygen has not been tested on this chip, and may not leave enough memory or time: "
    "check with `pulsewire doctor`"
)


class Costs(NamedTuple):
    """Percent of the CPU that one channel takes while raw samples are sent, by its source."""

    pin: float
    input: float
    motion: float = 0  # an accelerometer, with the tracking of the rate


_COSTS = {  # by platform, and whether the code is native
    ("esp32", True): Costs(pin=5, input=10, motion=18),
    ("esp32", False): Costs(pin=12, input=17, motion=29),
    ("circuitpython", False): Costs(pin=16, input=14, motion=31),
}


def cpu_percent(profile: Profile, native: bool) -> float:
    """How much of the CPU the profile is expected to need; 0 where that is never the limit."""
    return _percent(profile, len(profile.channels), native)


def _percent(profile: Profile, channels: int, native: bool) -> float:
    costs = _COSTS.get((profile.platform, native))
    if costs is None:
        return 0
    build = f"{profile.platform}_{'native' if native else 'bytecode'}"
    led = SENSORS[profile.optical.part].cpu_percent[build] if profile.optical else 0
    return costs.motion * bool(profile.accelerometer) + sum(
        led if channel.led else costs.input if channel.pin is None else costs.pin
        for channel in profile.channels[:channels]
    )


def _fits_pico_w(profile: Profile, native: bool) -> bool:
    channels = profile.channels
    inputs = sum(channel.input is not None for channel in channels)
    pins = sum(channel.pin is not None for channel in channels)
    light, motion = any(channel.led for channel in channels), bool(profile.accelerometer)
    needed = (
        _ADC_KB[pins]
        + _PPG_KB * max(1, sum(channel.kind == "ppg" for channel in channels))
        + _MCP3208_KB * bool(inputs)
        + _INPUT_KB * inputs
        + _I2C_KB * (light or motion)
        + (SENSORS[profile.optical.part].heap_kb if profile.optical and light else 0)
        + _MOTION_KB * motion
        + _BLUETOOTH_KB * profile.bluetooth
        + _OXYGEN_KB * profile.has_oxygen
        + (_LOG_KB if native else _LOG_BYTECODE_KB) * profile.log
    )
    if not native:
        needed -= _BYTECODE_SAVES_KB + _MOTION_BYTECODE_SAVES_KB * motion
        needed -= _SNUG_RING_SAVES_KB * (pins == 2 and profile.log and profile.bluetooth)
    return needed + _SPARE_KB <= _ROOM_KB


def _check_pico_w(profile: Profile, native: bool) -> None:
    wireless = profile.bluetooth or profile.board == "pico-w"
    if not wireless or (profile.chip, profile.platform) != ("rp2040", "rp2"):
        return
    if _fits_pico_w(profile, native):
        return
    channels = profile.channels
    fit = len(channels) - 1
    while fit > 1 and not _fits_pico_w(replace(profile, channels=channels[:fit]), native):
        fit -= 1
    as_bytecode = _fits_pico_w(profile, False)
    if not _fits_pico_w(replace(profile, channels=channels[:fit]), native):
        raise InputError(
            f"{profile.name} is expected to run out of memory: a Pico W has too little heap for "
            f"it. {'Add --bytecode, or leave' if as_bytecode else 'Leave'} out the log, "
            "Bluetooth or the accelerometer. No file was changed"
        )
    remedy = "Add --bytecode, or keep" if as_bytecode else "Keep"
    raise InputError(
        f"{profile.name} is expected to run out of memory: a Pico W has too little heap for these "
        f"sensors{' beside Bluetooth' * profile.bluetooth}. {remedy} only the first {fit} of its "
        f"{len(channels)} channels, with --sensors or in a copy of the profile. No file was changed"
    )


def check_capacity(profile: Profile, native: bool, *, by_choice: bool = True) -> str | None:
    """Refuse a build that would not start or would lose samples; warn where that is unmeasured.

    ``by_choice`` is False where the build is bytecode because the board loads nothing else.
    """
    _check_pico_w(profile, native)
    light = SENSORS[profile.optical.part] if profile.optical else None
    if light and len(profile.channels) > light.esp32_channels and profile.chip == "esp32":
        raise InputError(
            f"{profile.name} would run out of memory: with a {light.title}, the first ESP32 has "
            f"room for {light.esp32_channels} channels in all. Delete some from the profile, or "
            "use a Pico. No file was changed"
        )
    if native and profile.accelerometer and profile.chip == "esp32":
        raise InputError(
            f"{profile.name} would run out of memory: the first ESP32 has too little room for the "
            "native code that an accelerometer needs. Add --bytecode, or use a Pico. "
            "No file was changed"
        )
    if profile.bluetooth and profile.chip == "esp32":
        raise InputError(
            f"{profile.name} is expected to run out of memory: the first ESP32 has too little to "
            "spare for Bluetooth. Leave it out, or use a Pico W. No file was changed"
        )
    needed = cpu_percent(profile, native)
    if needed <= MOST_PERCENT:
        return _UNTRIED_OXYGEN if profile.has_oxygen and profile.chip.startswith("esp") else None
    channels = profile.channels
    fit = max(n for n in range(len(channels)) if _percent(profile, n, native) <= MOST_PERCENT)
    fewer = f"keep only the first {fit} channels in a copy of the profile"
    load = f"{len(channels)} channels" + " and an accelerometer" * bool(profile.accelerometer)
    if (profile.runtime, profile.chip) == ("circuitpython", "esp32s3"):
        return (
            f"{load} are too many for CircuitPython on an RP2040, and this chip "
            f"has not been measured. If `pulsewire stream` counts losses, {fewer}"
        )
    build = "as native code" if native else "as bytecode"
    if profile.runtime == "circuitpython":
        build, remedy = "under CircuitPython", "Use MicroPython, which samples by DMA"
    elif native or cpu_percent(profile, True) > MOST_PERCENT:
        remedy = "Use a Pico, which samples by DMA"
    elif by_choice:
        remedy = "Leave out --bytecode"
    else:
        build += ", which is all that this MicroPython can load"
        remedy = f"For native code, {how_to_install(profile)}"
    raise InputError(
        f"{profile.name} cannot keep up {build}: its {load} need about "
        f"{needed:.0f}% of the CPU, and above {MOST_PERCENT}% samples are lost. {remedy}. "
        f"Or {fewer}. No file was changed"
    )

"""Check a profile's values, and refuse it with the reason if no board could run it."""

from typing import Literal

from pulsewire.beats.oxygen import Curve
from pulsewire.board.profiles.catalogue import BOARDS, NAMED, SENSORS
from pulsewire.board.profiles.chips import CHIPS, Chip
from pulsewire.board.profiles.model import (
    Accelerometer,
    Mcp3208,
    OpticalSensor,
    Profile,
    ProfileChannel,
)
from pulsewire.board.profiles.script import OTHER_LED
from pulsewire.board.profiles.table import Table
from pulsewire.errors import InputError
from pulsewire_fw.constants import MAX_PPG

FORMAT = 1
MAX_DELAY_MS = 200  # leaves room for the drivers' own delays
MAX_NAME = 32  # what the board's hello has room for
_SOURCES = ("pin", "input", "led")
# On RP2 a pin's number fixes its role on a bus, and the controller that it belongs to.
_RP2_ROLES = {"i2c": ("sda", "scl"), "spi": ("miso", "cs", "sck", "mosi")}
_RP2_BUS_BIT = {"i2c": 1, "spi": 3}
_BUSES = {"i2c": (0, 1), "spi": (1, 2)}


class _Pins:
    """Hands out a chip's pins, each once."""

    def __init__(self, chip: Chip) -> None:
        self.chip = chip
        self._users: dict[int, str] = {}

    def claim(self, table: Table, key: str, pin: object, user: str, *, drives: bool = False) -> int:
        chip = self.chip
        if type(pin) is not int or pin not in chip.pins:
            raise table.fault(key, f"must be the number of one of the chip's GPIOs, not {pin!r}")
        if pin in chip.reserved:
            raise table.fault(key, f"cannot be {pin}: that pin {chip.reserved[pin]}")
        if drives and pin in chip.input_only:
            raise table.fault(key, f"cannot be {pin}: that pin is only an input")
        if pin in self._users:
            raise ValueError(f"pin {pin} is used twice: by {self._users[pin]} and by {user}")
        self._users[pin] = user
        return pin


def parse(values: dict[str, object]) -> Profile:
    """The profile that a file's TOML stands for. Faults are raised as ValueError."""
    # The format comes first: a newer one may have keys that this version does not know.
    Table({k: v for k, v in values.items() if k == "format"}, "", "format").choose(
        "format", (FORMAT,)
    )
    keys = "format name description board chip runtime front_end channels"
    tables = [part for part, sensor in SENSORS.items() if sensor.bus]
    top = Table(values, "", " ".join([keys, *tables, "bluetooth log status_led"]))
    lights = [part for part in tables if SENSORS[part].leds]
    light = _only_one(top, lights, "optical sensor")
    lights = [light] if light else lights  # those that a channel's ``led`` may mean
    chip = top.choose("chip", tuple(CHIPS))
    if "front_end" in top:  # it follows from the rest, so it need not be given
        Table(top.take("front_end", dict), "front_end: ", "kind").choose("kind", ("rp2_adc",))
    pins = _Pins(CHIPS[chip])
    channels = [
        _channel(values, number, pins, lights)
        for number, values in enumerate(top.take("channels", list), 1)
    ]
    optical = _optical(top, pins, light) if light else None
    profile = Profile(
        name=top.name(MAX_NAME),
        description=top.take("description", str, ""),
        chip=chip,
        runtime=top.choose("runtime", CHIPS[chip].runtimes),
        channels=tuple(sorted(channels, key=lambda channel: channel.kind != "ecg")),
        max30102=optical if light == "max30102" else None,
        other_optical=None if light == "max30102" else optical,
        mcp3208=_mcp3208(top, pins) if "mcp3208" in top else None,
        board=_board(top, chip),
        accelerometer=_accelerometer(top, pins, optical),
        bluetooth=top.take("bluetooth", bool, False),
        log=top.take("log", bool, False),
        status_led=_status_led(top, pins, _board(top, chip)),
    )
    _check_channels(profile.channels)
    _check_sources(profile, lights)
    if profile.bluetooth:
        _check_radio(profile)
    if profile.log:
        _check_log(profile)
    return profile


def _only_one(top: Table, parts: list[str], what: str) -> str | None:
    found = [part for part in parts if part in top]
    if len(found) > 1:
        raise ValueError(f"it can have only one {what}, not {' and '.join(found)}")
    return found[0] if found else None


def _board(top: Table, chip: str) -> str | None:
    """A file without the key is for the board of the built-in profile whose name it has kept."""
    fitting = tuple(name for name, board in BOARDS.items() if board.chip == chip)
    named = NAMED.get(top.name(MAX_NAME))
    default = named.board if named and named.board in fitting else None
    board: str | None = top.choose("board", fitting, default)
    return board


def _status_led(top: Table, pins: _Pins, board: str | None) -> int | Literal["board", "off"]:
    key = "status_led"
    if key not in top or top.kind_of(key) is bool:
        return "board" if top.take(key, bool, True) else "off"
    if top.kind_of(key) is not int:
        raise top.fault(key, "must be a GPIO's number, true or false, without quotes")
    pin: int = top.take(key, int)
    if pin != pins.chip.led_pin:
        return pins.claim(top, key, pin, key, drives=True)
    if pins.chip.family != "rp2":
        return pin
    if board and BOARDS[board].radio:
        why = f"on the {BOARDS[board].title} that pin selects the radio chip"
        raise top.fault(key, f"cannot be {pin}: {why}")
    return "board"


def _channel(values: object, number: int, pins: _Pins, lights: list[str]) -> ProfileChannel:
    title = " or ".join(SENSORS[part].title for part in lights)
    leds = tuple(led for part in lights for led in SENSORS[part].leds)
    keys = "name kind pin input led lead_off invert delay_ms"
    table = Table(values, f"channel {number}: ", keys)
    name, kind = table.name(16), table.choose("kind", ("ecg", "ppg"))
    if sum(key in table for key in _SOURCES) != 1:
        raise table.fault("needs", f"exactly one of pin (ADC), input (MCP3208) and led ({title})")
    if "pin" in table:
        pin = table.take("pin", int)
        if pin in pins.chip.not_adc:
            raise table.fault("pin", f"cannot be {pin}: that pin {pins.chip.not_adc[pin]}")
        pins.claim(table, "pin", table.choose("pin", pins.chip.adc_pins), f"channel {name}")
    if kind == "ecg" and "led" in table:
        raise table.fault("led", f"is for a PPG: a {title} gives no ECG")
    lead_off = table.take("lead_off", list, [])
    if len(lead_off) > (2 if kind == "ecg" else 0):
        raise table.fault("lead_off", "takes one or two pins, and only on the ECG")
    return ProfileChannel(
        name=name,
        kind=kind,
        pin=table.take("pin", int, None),
        input=table.choose("input", tuple(range(8)), None),
        led=table.choose("led", leds, None),
        lead_off=tuple(pins.claim(table, "lead_off", pin, "lead_off") for pin in lead_off),
        invert=table.take("invert", bool, "led" in table),  # less light comes back in systole
        delay_ms=table.number("delay_ms", 0, MAX_DELAY_MS, 0.0),
    )


def _optical(top: Table, pins: _Pins, part: str) -> OpticalSensor:
    table = Table(top.take(part, dict), f"{part}: ", "sda scl bus led_ma swapped oxygen_curve")
    step_ma, most_ma = SENSORS[part].led_ma
    led_ma = table.number("led_ma", step_ma, most_ma, 0) if "led_ma" in table else None
    swapped = table.take("swapped", bool, False)
    if swapped and not set(OTHER_LED) <= set(SENSORS[part].leds):
        raise table.fault("swapped", "is for a sensor with a red and an infrared LED")
    bus = _bus(table, part, "i2c", pins)
    return OpticalSensor(
        **bus, led_ma=led_ma, part=part, swapped=swapped, oxygen_curve=_curve(table)
    )


def _curve(table: Table) -> Curve | None:
    key = "oxygen_curve"
    if key not in table:
        return None
    numbers = table.take(key, list)
    if len(numbers) != 3 or any(type(number) not in (int, float) for number in numbers):
        raise table.fault(key, "must be the three numbers [a, b, c] of SpO2 = a*R^2 + b*R + c")
    try:
        return Curve.of(numbers)
    except (InputError, OverflowError) as error:
        raise table.fault(key, f"is refused: {error}") from error


def _mcp3208(top: Table, pins: _Pins) -> Mcp3208:
    table = Table(top.take("mcp3208", dict), "mcp3208: ", "sck mosi miso cs bus")
    return Mcp3208(**_bus(table, "mcp3208", "spi", pins))


def _accelerometer(top: Table, pins: _Pins, optical: OpticalSensor | None) -> Accelerometer | None:
    part = _only_one(top, [p for p in SENSORS if SENSORS[p].kind == "motion"], "accelerometer")
    if not part:
        return None
    table = Table(top.take(part, dict), f"{part}: ", "sda scl bus")
    if optical and (table.take("sda", int), table.take("scl", int)) == (optical.sda, optical.scl):
        bus = table.choose("bus", (optical.bus,), optical.bus)
        return Accelerometer(part, bus, optical.sda, optical.scl)
    sensor = Accelerometer(part, **_bus(table, part, "i2c", pins, optical.bus if optical else None))
    if optical and sensor.bus == optical.bus:
        raise ValueError(
            f"the {part} and the {optical.part} are both on I2C bus {sensor.bus}, "
            "so they need the same sda and scl"
        )
    return sensor


def _bus(
    table: Table, part: str, kind: str, pins: _Pins, busy: int | None = None
) -> dict[str, int]:
    roles = _RP2_ROLES[kind]
    taken = {
        key: pins.claim(table, key, table.take(key, int), f"{part} {key}", drives=key != "miso")
        for key in roles
    }
    if pins.chip.family != "rp2":
        buses = _BUSES[kind][: 1 if pins.chip.arch == "rv32imc" else 2]
        usual = buses[-1] if buses[0] == busy else buses[0]
        return {"bus": table.choose("bus", buses, usual), **taken}
    bit = _RP2_BUS_BIT[kind]
    bus = table.choose("bus", (0, 1), taken[roles[0]] >> bit & 1)
    for place, key in enumerate(roles):
        able = [p for p in pins.chip.pins[place :: len(roles)] if p >> bit & 1 == bus]
        if taken[key] not in able:
            listed = " or ".join(str(pin) for pin in able if pin not in pins.chip.reserved)
            raise table.fault(key, f"must be {listed} on bus {bus}, not {taken[key]}")
    return {"bus": bus, **taken}


def _check_radio(profile: Profile) -> None:
    if profile.runtime != "micropython":
        raise ValueError("pulsewire has Bluetooth only under MicroPython")
    if profile.board and not BOARDS[profile.board].radio:
        able = ", ".join(name for name, board in BOARDS.items() if board.radio)
        raise ValueError(
            f"the {BOARDS[profile.board].title} has no radio: for Bluetooth, choose from {able}"
        )


def _check_log(profile: Profile) -> None:
    if profile.platform != "rp2":
        board = "under CircuitPython" if profile.platform == "circuitpython" else "on this chip"
        raise ValueError(
            f"the log cannot keep up {board}: the processor takes each sample itself, and stands "
            "still while the flash is erased. Leave out log, or use a Pico with MicroPython, "
            "which samples by DMA"
        )
    if profile.bluetooth and profile.chip != "rp2040":
        raise ValueError(
            "the log has not been tested beside Bluetooth on this chip: leave one of them out, "
            "or use a Pico W"
        )


def _check_channels(channels: tuple[ProfileChannel, ...]) -> None:
    kinds = [channel.kind for channel in channels]
    if not channels:
        raise ValueError("it needs at least one channel")
    if kinds.count("ecg") > 1:
        raise ValueError("only one channel can be an ECG")
    if kinds.count("ppg") > MAX_PPG:
        raise ValueError(f"at most {MAX_PPG} channels can be PPG")
    for field in ("name", "input", "led"):
        values = [getattr(channel, field) for channel in channels]
        for value in values:
            if value is not None and values.count(value) > 1:
                raise ValueError(f"two channels have the {field} {value}")


def _check_sources(profile: Profile, lights: list[str]) -> None:
    sources = [
        next(key for key in _SOURCES if getattr(channel, key) is not None)
        for channel in profile.channels
    ]
    tables = ("input", "mcp3208", profile.mcp3208), ("led", "] or [".join(lights), profile.optical)
    for key, part, table in tables:
        if key in sources and not table:
            raise ValueError(f"a channel has the key {key}, so it needs an [{part}] table")
        if key not in sources and table:
            raise ValueError(f"no channel uses the [{part}]: give one the key {key}")
    if profile.optical and profile.optical.oxygen_curve and not profile.has_oxygen:
        raise ValueError('oxygen_curve needs a channel with led = "ir" and one with led = "red"')
    if profile.platform != "rp2":
        sources = [key.replace("input", "pin") for key in sources]  # one loop samples both
    elif profile.channels[0].kind == "ecg" and sources[0] != "pin":
        raise ValueError("on this chip the ECG must be on an ADC pin, not on the MCP3208")
    # Sorting them here would change which channel PTT is measured from.
    if sources != sorted(sources, key=_SOURCES.index):
        raise ValueError("list the PPG channels in this order: pin, then input, then led")

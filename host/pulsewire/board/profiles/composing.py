"""Write the profile file that a board and a choice of sensors stand for."""

import re
import zlib
from collections.abc import Sequence
from dataclasses import replace
from string import Template

from pulsewire.board.profiles.catalogue import BOARDS, NAMED, RUNTIMES, SENSORS, Combination
from pulsewire.board.profiles.chips import CHIPS
from pulsewire.board.profiles.parsing import FORMAT, MAX_NAME
from pulsewire.errors import InputError

_NO_CHANNEL = {"motion": "an accelerometer", "radio": "Bluetooth", "log": "a log"}
_COUNTS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight")


def combination(name: str) -> Combination | None:
    """What a built-in name stands for, or a spelled-out one such as ``pico-w+ad8232+max30102``."""
    base, _, sensors = name.partition("+")
    for board in BOARDS.values():
        for runtime in board.runtimes:
            if name not in NAMED and base == _base_name(board.name, runtime):
                return Combination(board.name, sensors or NAMED[board.name].sensors, runtime)
    return NAMED.get(name)


def sensor_counts(sensors: str | Sequence[str]) -> dict[str, int]:
    """How many channels each chosen sensor has, in the order that a profile lists them."""
    text = sensors if isinstance(sensors, str) else ",".join(sensors)
    counts: dict[str, int] = {}
    for word in re.findall(r"[^\s,+]+", text.lower()):
        counted = re.fullmatch(r"(.+)x([0-9]{1,3})", word)
        name = counted[1] if counted and word not in SENSORS else word
        if name not in SENSORS:
            raise InputError(f"there is no sensor {word!r}: choose from {', '.join(SENSORS)}")
        if name in counts:
            raise InputError(f"the sensor {name} is listed twice")
        most = SENSORS[name].most
        counts[name] = int(counted[2]) if counted and name != word else SENSORS[name].count
        if not 1 <= counts[name] <= most:
            allowed = f"1 to {most} channels" if most > 1 else "one channel"
            raise InputError(f"{name} has {allowed}, not {counts[name]}")
    if not counts:
        raise InputError(f"name at least one sensor from {', '.join(SENSORS)}")
    if all(SENSORS[name].kind in _NO_CHANNEL for name in counts):
        part = _NO_CHANNEL[SENSORS[next(iter(counts))].kind]
        raise InputError(f"{part} gives no heartbeat: add a sensor such as max30102")
    return {name: counts[name] for name in SENSORS if name in counts}


def compose(start: Combination, sensors: str | Sequence[str] | None, runtime: str | None) -> str:
    """The profile file of ``start``, with other sensors or another runtime where given."""
    board = BOARDS[start.board]
    runtime = runtime or start.runtime
    if runtime not in board.runtimes:
        raise InputError(
            f"on the {board.title}, pulsewire runs under {' or '.join(board.runtimes)}, "
            f"not {runtime}"
        )
    counts = sensor_counts(start.sensors if sensors is None else sensors)
    name, chosen = _identify(Combination(board.name, runtime=runtime), counts)
    text = (
        f'format = {FORMAT}\nname = "{name}"\ndescription = "{_describe(chosen, counts)}"\n'
        f'board = "{board.name}"\nchip = "{board.chip}"\nruntime = "{runtime}"\n'
    )
    kinds = [SENSORS[key].kind for key in counts]
    text += "bluetooth = true\n" * ("radio" in kinds) + "log = true\n" * ("log" in kinds)
    tables = ""
    for key, count in counts.items():
        sensor = SENSORS[key]
        alone = sensor.alone and count == kinds.count(sensor.kind) == 1
        label = sensor.alone if alone else sensor.name
        label = chosen.channels.get(label, label)
        channel = Template(
            f'\n[[channels]]\nname = "{label}"\nkind = "{sensor.kind}"\n{sensor.keys}'
        )
        for index in range(0 if sensor.kind in _NO_CHANNEL else count):
            led = sensor.leds[index] if sensor.leds else ""
            place = {"index": index, "number": index + 1, "led": led, "LED": led.upper()}
            text += channel.substitute(board.pins, **place)
        if sensor.bus:
            pins = "".join(f"{role} = {pin}\n" for role, pin in board.buses[sensor.bus].items())
            tables += f"\n[{key}]\n{pins}{sensor.table}"
    return text + tables


def _base_name(board: str, runtime: str) -> str:
    return board if runtime == BOARDS[board].runtimes[0] else f"{board}-{runtime}"


def _identify(bare: Combination, counts: dict[str, int]) -> tuple[str, Combination]:
    """One choice has one name, however it was asked for."""
    for name, named in NAMED.items():
        same_board = (named.board, named.runtime) == (bare.board, bare.runtime)
        if same_board and sensor_counts(named.sensors) == counts:
            return name, named
    words = [key if n == SENSORS[key].count else f"{key}x{n}" for key, n in counts.items()]
    name = "+".join([_base_name(bare.board, bare.runtime), *words])
    if len(name) > MAX_NAME:  # a checksum keeps the shortened names apart
        name = f"{name[: MAX_NAME - 7]}.{zlib.crc32(name.encode()) >> 8:06x}"
    return name, replace(bare, sensors=",".join(words))


def _describe(chosen: Combination, counts: dict[str, int]) -> str:
    board = BOARDS[chosen.board]
    labels = {role: CHIPS[board.chip].pin_name(pin) for role, pin in board.pins.items()}
    under = "" if chosen.runtime == board.runtimes[0] else f" under {RUNTIMES[chosen.runtime]}"
    parts = [
        Template((count > 1 and SENSORS[key].several) or SENSORS[key].summary).substitute(
            labels, count=_COUNTS[count]
        )
        for key, count in counts.items()
    ]
    description = ", ".join([board.title + under, *parts])
    for usual, own in chosen.words.items():
        description = description.replace(usual, own)
    return description

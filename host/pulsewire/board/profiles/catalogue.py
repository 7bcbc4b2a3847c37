"""The boards, sensors and named combinations that ``boards/*.toml`` describes."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

DEFAULT_SENSORS = "ad8232,pulse"
RUNTIMES = {"micropython": "MicroPython", "circuitpython": "CircuitPython"}


@dataclass(frozen=True)
class Board:
    """An entry of ``boards.toml``, which explains the fields."""

    name: str
    title: str
    chip: str
    runtimes: list[str]
    image: str
    pins: Mapping[str, int]
    buses: Mapping[str, Mapping[str, int]]
    header: list[str] = field(default_factory=list)
    radio: bool = False

    def pin_number(self, label: str) -> int | None:
        """The physical pin with this label. Of the grounds, it is the one nearest the supply."""
        return {name: number for number, name in enumerate(self.header, 1)}.get(label)


@dataclass(frozen=True)
class Sensor:
    """An entry of ``sensors.toml``, which explains the fields."""

    about: str
    summary: str
    kind: str
    name: str = ""
    keys: str = ""
    alone: str = ""
    most: int = 1
    usual: int = 0
    several: str = ""
    bus: str = ""
    table: str = ""
    title: str = ""
    supply: str = ""
    address: int = 0
    advice: str = ""
    leds: Sequence[str] = ()
    led_ma: Sequence[float] = ()
    heap_kb: float = 0
    cpu_percent: Mapping[str, float] = field(default_factory=dict)
    esp32_channels: int = 0

    @property
    def count(self) -> int:
        """How many channels its plain name stands for."""
        return self.usual or self.most


@dataclass(frozen=True)
class Combination:
    """A board with its sensors, such as an entry of ``names.toml``."""

    board: str
    sensors: str = DEFAULT_SENSORS
    runtime: str = "micropython"
    words: Mapping[str, str] = field(default_factory=dict)
    channels: Mapping[str, str] = field(default_factory=dict)


def _read(name: str) -> dict[str, Any]:
    return tomllib.loads((files("pulsewire_boards") / name).read_text(encoding="utf-8"))


def _boards() -> dict[str, Board]:
    boards: dict[str, Board] = {}
    for name, values in _read("boards.toml").items():
        inherited = vars(boards[values.pop("like")]) if "like" in values else {}
        boards[name] = Board(**{**inherited, **values, "name": name})
    return boards


BOARDS = _boards()
SENSORS = {name: Sensor(**values) for name, values in _read("sensors.toml").items()}
NAMED = {name: Combination(name, runtime=board.runtimes[0]) for name, board in BOARDS.items()} | {
    name: Combination(**values) for name, values in _read("names.toml").items()
}


def board_with(chip: str, title: str = "") -> Board | None:
    """The board with this chip that a runtime calls ``title``, or else the chip's usual board."""

    def letters(text: str) -> str:
        return re.sub(r"\W", "", text.lower())

    fitting = [board for board in BOARDS.values() if board.chip == chip]
    exact = [board for board in fitting if letters(board.title) == letters(title)]
    return next(iter(exact + fitting), None)

"""Board profiles: read and check the TOML, and write the ``main.py`` that it stands for."""

import re
import tomllib
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from pulsewire.errors import InputError
from pulsewire_fw.constants import TICKS_PER_S

FORMAT = 1
MAX_DELAY_MS = 250
_ARCHES = {"rp2040": "armv6m"}
_RUNTIMES = {"micropython": "pulsewire_fw.runtime.upy"}
_NAME = re.compile(r"[A-Za-z0-9_.+-]{1,16}")
_REQUIRED = object()


@dataclass(frozen=True)
class _Driver:
    module: str
    class_name: str
    pins: tuple[int, ...]


_DRIVERS = {"rp2_adc": _Driver("pulsewire_fw.frontends.rp2_adc", "Rp2Adc", (26, 27, 28))}


@dataclass(frozen=True)
class Channel:
    """One input: ``kind`` is "ecg" or "ppg", and ``delay_ms`` is the sensor's own delay."""

    name: str
    kind: str
    pin: int
    invert: bool
    delay_ms: float


@dataclass(frozen=True)
class Profile:
    """A board, its runtime and its front end. The ECG, where there is one, is channel 0."""

    name: str
    description: str
    chip: str
    runtime: str
    front_end: str
    channels: tuple[Channel, ...]

    @property
    def arch(self) -> str:
        """The chip's architecture, as ``mpy-cross`` names it."""
        return _ARCHES[self.chip]

    @property
    def modules(self) -> tuple[str, ...]:
        """The firmware modules that ``main.py`` imports."""
        return _RUNTIMES[self.runtime], _DRIVERS[self.front_end].module

    def main_source(self) -> str:
        """The text of the board's ``main.py``."""
        driver = _DRIVERS[self.front_end]
        arguments = {
            "has_ecg": self.channels[0].kind == "ecg",
            "names": tuple(c.name for c in self.channels),
            "pins": tuple(c.pin for c in self.channels),
            "signs": tuple(-1 if c.invert else 1 for c in self.channels),
            "delays": tuple(round(c.delay_ms * TICKS_PER_S / 1000) for c in self.channels),
        }
        listed = "".join(f"    {key}={value!r},\n" for key, value in arguments.items())
        return (
            f"# Written by pulsewire from the profile {self.name}.\n"
            f"from {driver.module} import {driver.class_name}\n"
            f"from {_RUNTIMES[self.runtime]} import run\n\n"
            f"run({self.name!r}, {driver.class_name}(\n{listed}))\n"
        )


def profile_names() -> list[str]:
    """The profiles that come with pulsewire."""
    names = (entry.name for entry in files("pulsewire_boards").iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def load_profile(name: str | Path) -> Profile:
    """Load a built-in profile by name, or a user's own by path."""
    known = profile_names()
    source = files("pulsewire_boards") / f"{name}.toml" if name in known else Path(name)
    if not source.is_file():
        raise InputError(f"no board profile {name}: give a .toml file or one of {', '.join(known)}")
    try:
        return _parse(_Table(tomllib.loads(source.read_text(encoding="utf-8-sig")), ""))
    except (OSError, ValueError) as error:
        raise InputError(f"board profile {name}: {error}") from error


class _Table:
    """A TOML table whose keys are taken one by one, so that a misspelt one is left over."""

    def __init__(self, values: object, where: str) -> None:
        if not isinstance(values, dict):
            raise ValueError(f"{where}must be a table")
        self._values = dict(values)
        self._where = where

    def take(self, key: str, kind: type, default: object = _REQUIRED) -> Any:
        value = self._values.pop(key, default)
        if value is _REQUIRED:
            raise self.fault(key, "is missing")
        if type(value) is not kind and (kind, type(value)) != (float, int):
            raise self.fault(key, f"must be of type {kind.__name__}, not {value!r}")
        return value

    def choose(self, key: str, allowed: tuple[Any, ...]) -> Any:
        value = self.take(key, type(allowed[0]))
        if value not in allowed:
            raise self.fault(key, f"must be {' or '.join(map(repr, allowed))}, not {value!r}")
        return value

    def name(self) -> str:
        value: str = self.take("name", str)
        if not _NAME.fullmatch(value):
            raise self.fault("name", f"must be 1 to 16 letters, digits or _.+-, not {value!r}")
        return value

    def finish(self) -> None:
        if self._values:
            raise self.fault(next(iter(self._values)), "is not a known key")

    def fault(self, key: str, why: str) -> ValueError:
        return ValueError(f"{self._where}{key} {why}")


def _parse(top: _Table) -> Profile:
    top.choose("format", (FORMAT,))
    front_end = _Table(top.take("front_end", dict), "front_end: ")
    kind = front_end.choose("kind", tuple(_DRIVERS))
    driver = _DRIVERS[kind]
    front_end.finish()
    channels = [
        _channel(_Table(values, f"channel {number}: "), driver)
        for number, values in enumerate(top.take("channels", list), 1)
    ]
    _check_together(channels)
    profile = Profile(
        name=top.name(),
        description=top.take("description", str, ""),
        chip=top.choose("chip", tuple(_ARCHES)),
        runtime=top.choose("runtime", tuple(_RUNTIMES)),
        front_end=kind,
        channels=tuple(sorted(channels, key=lambda channel: channel.kind != "ecg")),
    )
    top.finish()
    return profile


def _channel(table: _Table, driver: _Driver) -> Channel:
    channel = Channel(
        name=table.name(),
        kind=table.choose("kind", ("ecg", "ppg")),
        pin=table.choose("pin", driver.pins),
        invert=table.take("invert", bool, False),
        delay_ms=table.take("delay_ms", float, 0.0),
    )
    if not 0 <= channel.delay_ms <= MAX_DELAY_MS:
        raise table.fault("delay_ms", f"must be from 0 to {MAX_DELAY_MS}")
    table.finish()
    return channel


def _check_together(channels: list[Channel]) -> None:
    if not channels:
        raise ValueError("it needs at least one channel")
    if sum(channel.kind == "ecg" for channel in channels) > 1:
        raise ValueError("only one channel can be an ECG")
    for field in ("name", "pin"):
        values = [getattr(channel, field) for channel in channels]
        for value in values:
            if values.count(value) > 1:
                raise ValueError(f"two channels have the {field} {value}")

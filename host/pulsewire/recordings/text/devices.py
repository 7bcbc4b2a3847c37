"""What devices say about their table, in the lines above it or in a sidecar file."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pulsewire.errors import InputError

_VALUE = r"(?P<value>\d{1,9}(?:[.,]\d+)?(?:e-\d\d?)?)"
_RATES = (
    r"(?:\bsampl\w{0,3}[ _]?(?:rate|freq\w*)|\bfs\b|\bsrate\b|^\W*(?:rate|frequency)|\bsampled at"
    r"|\b(?:abtast|mess)(?:rate|frequenz)|échantillonnage|de muestreo|di campionamento)"
    rf"(?: ?[(\[]hz[)\]])?[\s\"':=,;]*{_VALUE} ?(?P<unit>k?)",
    rf"(?:^interval=|\bsampl\w\w?\w?.(?:interval|period))[\s\":=,;]*{_VALUE} ?(?P<unit>[mµu]?s)",
    rf"^{_VALUE} ?(?P<unit>[mµu]?s)ec/sample",
)
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "µs": 1e6}
_START = r"(?:1\d{9}(?:\d{3})?(?:[.,]\d+)?|\d{4}-\d\d-\d\d \d\d:\d\d:\d\d)"
_MAX_SIDECAR_BYTES = 1 << 20


class Device(NamedTuple):
    """A layout, as patterns. `names` and `units` find a cell, or a row of them, in the header."""

    name: str
    header: str  # all lines before the samples; group `value` is the rate, `block` has the names
    names: str = "(?!)"
    units: str = "(?!)"
    signal: str = ""  # the name of a lone column, in which any comma is a decimal comma


DEVICES = (
    Device(
        "LabChart",
        r"Interval=.*\n(?:\w+=.*\n)+",
        names=r"^ChannelTitle=\t(.*)",
        units=r"^Range=\t(.*)",
    ),
    Device(
        "BIOPAC",  # a name and a unit on a line each, then CH1, CH2, and counts of samples
        r"(?:.*\n){0,3}?.*sec/sample.*\n\d+ channel.*\n(?P<block>(?:.*\n.*\n)+?)"
        r"(?:\w+[\t,; ])?CH\d+[\t,; ]*(?:CH\d.*)?\n"
        r"(?:[\t,; ]*+(?:[1-9]\d++(?: samples)?[\t,; ]*+)++\n)?",
        names=r"(.*)\n.*\n",
        units=r".*\n(.*)\n",
    ),
    Device("OpenSignals", r"# OpenSignals.*\n(?:#.*\n)+", names=r"^# (\{.*\})"),
    Device(
        "BioSPPy",
        r"# Simple Text Format.*\n(?:#.*\n)+",
        names=r"^# Labels:= ?(.*)",
        units=r"^# Units:= ?(.*)",
    ),
    Device(
        "Apple Watch",  # in any language: a rate such as 512 hertz, the lead, and microvolts
        r"(?:.*\n){3,12}?[^\d\n]+[,;]\"?(?P<value>\d{3}(?:[.,]\d+)?)[^\d\n]+\n(?:.*\n){1,5}?"
        r"[^\d\n]+[,;]\"?(?:[µμu]V|мкВ)\W*\n",
        units=r"([µμu]V|мкВ)\W*\Z",
        signal="ECG",
    ),
    Device("Empatica E4", rf"{_START}\n(?P<value>64(?:[.,]0+)?)\n", signal="BVP"),
    Device("Empatica E4", rf"{_START}\n(?P<value>(?:1|4|32)[.,]0{{6}})\n", signal="value"),
    Device("start-time", rf"{_START}[,;]*\n(?=-?\d{{1,8}}\b(?!-))"),
)


class Stated(NamedTuple):
    """What is said of a table. The names and units are those of its last columns."""

    source: str = "the lines above the table"
    lines: int = 0
    rate_hz: float | None = None
    names: Sequence[str] = ()
    units: Sequence[str] = ()
    signal: str = ""


def rate_in(line: str) -> float | None:
    """The rate that a line of text gives, as such or as the time between samples."""
    for pattern in _RATES:
        match = re.search(pattern, line, re.IGNORECASE)
        if match and (value := float(match["value"].replace(",", "."))):
            if per_second := _PER_SECOND.get(match["unit"].lower()):
                return float(f"{per_second / value:.12g}")
            return value * (1000 if match["unit"] else 1)
    return None


def _cells(pattern: str, header: str) -> list[str]:
    cells = []
    for row in re.findall(pattern, header, re.MULTILINE):
        cells += _sensors(row) if row.startswith('{"') else row.rstrip("\t").split("\t")
    return [cell.strip(' ",;') for cell in cells]


def _sensors(text: str) -> list[str]:
    """The columns in OpenSignals' JSON, each by its sensor if it has one."""
    try:
        names = []
        for device in sorted(json.loads(text).values(), key=lambda one: one.get("position", 0)):
            sensors = {"DI": "digital"}  # which would pass for lead I
            sensors |= zip(device["label"], device["sensor"], strict=False)
            names += [c if sensors.get(c, "RAW") == "RAW" else sensors[c] for c in device["column"]]
        return list(map(str, names))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return []


def _from_header(head: Sequence[str]) -> Stated:
    text = "".join(f"{line[:8000]}\n" for line in head[:600])
    for device in DEVICES:
        if match := re.match(device.header, text):
            header, value = match.groupdict().get("block", match[0]), match.groupdict().get("value")
            rate_hz = float(value.replace(",", ".")) if value else None
            names = [device.signal] if device.signal else _cells(device.names, header)
            units = [re.sub(r"^[\d.,]+ ?", "", unit) for unit in _cells(device.units, header)]
            source = f"the {device.name} header"
            return Stated(source, match[0].count("\n"), rate_hz, names, units, device.signal)
    return Stated()


def _sidecars(path: Path) -> list[Path]:
    """The JSON files that apply to a BIDS table, the most general first."""
    *entities, suffix = path.name.removesuffix(".gz").removesuffix(".tsv").split("_")
    folders = path.absolute().parents[: 4 if path.name.startswith("sub-") else 1]
    found: list[Path] = []
    for folder in folders:
        files = [file for file in folder.glob("*.json") if file.stem.split("_")[-1] == suffix]
        fitting = [file for file in files if set(file.stem.split("_")[:-1]) <= set(entities)]
        found[:0] = sorted(fitting, key=lambda file: len(file.name))
        if (folder / "dataset_description.json").exists():
            break
    return found


def _from_sidecars(files: Sequence[Path], notes: list[str]) -> Stated:
    said: dict[str, Any] = {}
    try:
        for file in files:
            with file.open("rb") as stream:
                said |= json.loads(stream.read(_MAX_SIDECAR_BYTES))
        names = list(map(str, said.get("Columns", ())))
        units = [str(said.get(name, {}).get("Units", "")) for name in names]
        units = list(map(str, said["Units"])) if isinstance(said.get("Units"), list) else units
        rate_hz = float(said.get("SamplingFrequency", 0)) or None
        if start_s := float(said.get("StartTime", 0)):
            notes.append(
                f"Times count from the first sample; add StartTime, {start_s:g} s, to each."
            )
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"its sidecar {file.name} cannot be used: {error}") from error
    return Stated(file.name, 0, rate_hz, names, units)


def find_stated(path: Path, head: Sequence[str], notes: list[str]) -> Stated:
    """What a BIDS sidecar or a known device's header says of the table."""
    if path.name.endswith((".tsv.gz", "_physio.tsv")) and (files := _sidecars(path)):
        return _from_sidecars(files, notes)
    return _from_header(head)

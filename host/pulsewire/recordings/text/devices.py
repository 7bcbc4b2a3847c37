"""What devices say about their table, in the lines above it or in a sidecar file."""

import json
import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pulsewire.errors import InputError

_VALUE = r"(?P<value>\d{1,9}(?:[.,]\d+)?(?:e-\d\d?)?)"
_RATES = (
    r"(?:\bsampl\w{0,9}[ _]?(?:rate|freq\w*)|\bfs\b|\bsrate\b|^\W*(?:rate|frequency)|\bsampled at"
    r"|\b(?:abtast|mess)(?:rate|frequenz)|échantillonnage|de muestreo|di campionamento)"
    rf"(?: ?[(\[]hz[)\]])?[\s\"':=,;]*{_VALUE} ?(?P<unit>k?)",
    rf"(?:^interval=|\bsampl\w\w?\w?.(?:interval|period))[\s\":=,;]*{_VALUE} ?(?P<unit>[mµu]?s)",
    rf"^{_VALUE} ?(?P<unit>[mµu]?s)ec/sample",
)
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "µs": 1e6}
_MAX_SIDECAR_BYTES = 1 << 20
_BAD_JSON = (ValueError, TypeError, AttributeError, OverflowError, RecursionError)


class Device(NamedTuple):
    """A row of devices.toml. A table has the keys up to `signal`; logs.py acts on the rest."""

    name: str
    header: str  # all lines before the samples; group `value` is the rate, `block` has the names
    clue: str = ""  # must also be found, in the file's name or in its first lines
    names: str = "(?!)"  # finds cells, or rows of them, in the header
    units: str = "(?!)"  # likewise
    signal: str = ""  # the name of a lone column, in which any comma is a decimal comma
    refusal: str = ""  # why it is not read; it ends the sentence "this is a NAME's log ..."
    # A log whose rows each name their channel.
    row: str = ""  # has the groups `time`, `channel` and `value`, and `mark` for a trigger
    tick_s: float = 1.0  # the unit of `time`
    aliases: Sequence[str] = ()  # what else --ecg and --ppg may call a lone channel
    # A log whose samples follow each other on one line.
    skip: str = ""  # finds all that is not a sample
    span_ms: str = "(?!)"  # finds the times of day at which it starts and stops
    rates_hz: Sequence[float] = ()  # that the device has; the span tells which one it used

    @property
    def is_log(self) -> bool:
        """Whether the file is something else than a table with a column for each channel."""
        return bool(self.refusal or self.row or self.skip)


def _load_devices() -> list[Device]:
    table = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
    for row in table["device"]:
        for name, piece in table["pieces"].items():
            row["header"] = row["header"].replace(name, piece)
    return [Device(**row) for row in table["device"]]


DEVICES = _load_devices()


def find_device(path: Path, text: str) -> tuple[Device, re.Match[str]] | None:
    """The first row that fits a file's name and the start of its text, and the header found."""
    for device in DEVICES:
        match = re.match(device.header, text)
        if match and re.search(device.clue, f"{path.name}\n{text}", re.MULTILINE | re.IGNORECASE):
            return device, match
    return None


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
    for match in filter(None, (re.search(pattern, line, re.IGNORECASE) for pattern in _RATES)):
        value, unit = float(match["value"].replace(",", ".")), match["unit"].lower()
        if value and unit in _PER_SECOND:
            return float(f"{_PER_SECOND[unit] / value:.12g}")
        return value * (1000 if unit else 1) or None
    return None


def _cells(row: str) -> list[str]:
    """A row's cells. In OpenSignals' JSON they are the columns, named by their sensors."""
    with suppress(LookupError, *_BAD_JSON):
        names = []
        for device in sorted(json.loads(row).values(), key=lambda one: one.get("position", 0)):
            sensors = {pin: f"{pin} events" for pin in ("DI", "I1", "I2", "O1", "O2")}  # not leads
            sensors |= zip(device["label"], device["sensor"], strict=False)
            names += [c if sensors.get(c, "RAW") == "RAW" else sensors[c] for c in device["column"]]
        return list(map(str, names))
    return [] if row[:1] == "{" else [cell.strip(' ",;') for cell in row.rstrip("\t").split("\t")]


def sidecars(path: Path) -> list[Path]:
    """The JSON files that apply to a BIDS table, the most general first."""
    if not path.name.endswith((".tsv.gz", "_physio.tsv")):
        return []
    *entities, suffix = path.name.removesuffix(".gz").removesuffix(".tsv").split("_")
    found: list[Path] = []
    for folder in path.absolute().parents[: 4 if path.name.startswith("sub-") else 1]:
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
        if start_s := float(said.get("StartTime", 0)):
            notes.append(f"Times count from the first sample, not from StartTime, {start_s:g} s.")
        return Stated(file.name, 0, float(said.get("SamplingFrequency", 0)), names, units)
    except _BAD_JSON as error:
        raise InputError(f"its sidecar {file.name} cannot be used: {error}") from error


def find_stated(path: Path, head: Sequence[str], notes: list[str]) -> Stated:
    """What a BIDS sidecar or a known device's header says of the table."""
    if files := sidecars(path):
        return _from_sidecars(files, notes)
    if not (found := find_device(path, "".join(f"{line[:8000]}\n" for line in head[:600]))):
        return Stated()
    device, match = found
    groups = {"block": match[0], "value": "0"} | match.groupdict()
    rows = (re.findall(pattern, groups["block"]) for pattern in (device.names, device.units))
    names, units = ([cell for row in some for cell in _cells(row)] for some in rows)
    units = [re.sub(r"^[\d.,]+ ?", "", unit) for unit in units]  # a range, such as 2 mV
    lines, rate_hz = match[0].count("\n"), float(groups["value"].replace(",", "."))
    names = [device.signal] if device.signal else names
    return Stated(f"the {device.name} header", lines, rate_hz, names, units, device.signal)

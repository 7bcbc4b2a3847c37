"""The header of an EDF, EDF+ or BDF file: its fields, and what a reader needs from them."""

import math
import re
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO

from pulsewire.errors import InputError

# Each field's width in bytes, in the file's order. A signal's field comes once for each signal.
FILE_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "date": 8,
    "time": 8,
    "header size": 8,
    "variant": 44,
    "record count": 8,
    "record duration": 8,
    "signal count": 4,
}
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filters": 80,
    "samples per record": 8,
    "reserved": 32,
}
BLOCK_BYTES = 256  # the file's fields, or one signal's
VERSIONS = {"EDF": "0", "BDF": "\xffBIOSEMI"}
SAMPLE_BYTES = {"EDF": 2, "BDF": 3}

# EDF has no missing sample, so annotations mark them. MNE-Python leaves out any that starts BAD.
GAP_TEXT = "BAD_gap"
PADDING_TEXT = "BAD_ACQ_SKIP"  # as MNE-Python marks what fills the last record

_MAX_RECORD_BYTES = 64 << 20


@dataclass(frozen=True)
class Signal:
    """One signal's fields as text, and where its samples lie in a record."""

    fields: dict[str, str]
    label: str
    count: int
    place: slice  # in bytes

    def calibration(self) -> tuple[float, float] | None:
        """The step and the offset in value = offset + step * digit; None if a range is empty."""
        low, high, first, last = (
            _number(self.fields, f"{scale} {end}", f" of {self.label!r}")
            for scale in ("physical", "digital")
            for end in ("minimum", "maximum")
        )
        if low == high or first == last:
            return None
        step = (high - low) / (last - first)
        return step, low - step * first


@dataclass(frozen=True)
class Header:
    """Records of ``record_s`` seconds follow, each holding some samples of every signal."""

    signals: list[Signal]
    annotations: list[Signal]
    sample_bytes: int
    record_bytes: int
    record_s: float
    record_count: int  # -1 until the recorder closes the file
    discontinuous: bool


def is_edf(path: Path) -> bool:
    """Whether the file begins as an EDF or BDF file does, whatever its name."""
    with path.open("rb") as file:
        start = file.read(BLOCK_BYTES)
    return bool(re.match(rb"(0 {7}|\xffBIOSEMI)[^\n]{160}(\d\d\D\d\d\D\d\d){2}\d", start))


def _text(field: bytes) -> str:
    field = field.strip(b" \0")
    try:
        return field.decode()
    except UnicodeDecodeError:  # the standard says ASCII, but µV and °C are everywhere
        return field.decode("latin-1")


def _fields(file: BinaryIO, widths: dict[str, int], count: int) -> list[dict[str, str]]:
    rows: list[dict[str, str]] = [{} for _ in range(count)]
    for name, width in widths.items():
        for row in rows:
            if len(field := file.read(width)) < width:
                raise InputError("the file ends inside its EDF header")
            row[name] = _text(field)
    return rows


def _number(fields: dict[str, str], name: str, owner: str = "", least: int | None = None) -> float:
    """A field's value. With ``least``, it is a count."""
    try:
        value = float(fields[name].replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e100 or (least is not None and (value < least or value % 1)):
        raise InputError(f"the EDF header is damaged: the {name}{owner} is {fields[name]!r}")
    return value


def read_header(file: BinaryIO) -> Header:
    """Read and check the header, and leave the file at its first record."""
    version = _text(file.read(FILE_FIELDS["version"]))
    family = next((name for name, mark in VERSIONS.items() if version == mark), None)
    if not file.tell():
        raise InputError("the file is empty")
    if family is None:
        raise InputError(f"this is not an EDF or BDF file: it begins with {version!r}")
    file.seek(0)
    (top,) = _fields(file, FILE_FIELDS, 1)
    count = int(_number(top, "signal count", least=0))
    if _number(top, "header size") != BLOCK_BYTES * (1 + count):
        raise InputError(
            f"the EDF header is damaged: {top['header size']} bytes do not fit {count} signals"
        )
    rows = _fields(file, SIGNAL_FIELDS, count)
    labels = [row["label"] or f"signal {number}" for number, row in enumerate(rows, 1)]
    counts = [
        int(_number(row, "samples per record", f" of {label!r}", least=0))
        for row, label in zip(rows, labels, strict=True)
    ]
    edges = [0, *accumulate(SAMPLE_BYTES[family] * one for one in counts)]
    if edges[-1] > _MAX_RECORD_BYTES:
        raise InputError(f"an EDF data record is limited to {_MAX_RECORD_BYTES >> 20} MiB")
    every = list(map(Signal, rows, labels, counts, map(slice, edges, edges[1:])))
    annotations = [one for one in every if re.fullmatch("[EB]DF Annotations", one.label)]
    signals = [one for one in every if one not in annotations]
    if not any(one.count for one in signals):
        held = "only annotations; give the file with the signals" if annotations else "no signal"
        raise InputError(f"the file holds {held}")
    if (record_s := _number(top, "record duration")) < 1e-9:
        raise InputError(f"the EDF header is damaged: the record duration is {record_s:g} s")
    discontinuous = top["variant"].startswith(("EDF+D", "BDF+D"))
    if discontinuous and not annotations:
        raise InputError("the file is discontinuous (EDF+D), but has no annotations to time it by")
    record_count = int(_number(top, "record count", least=-1))
    return Header(
        signals, annotations, SAMPLE_BYTES[family], edges[-1], record_s, record_count, discontinuous
    )

"""A record's beat labels, from a NAME.ref.csv table or from WFDB annotations."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pulsewire.errors import InputError, naming
from pulsewire.recordings.series import Floats
from pulsewire.recordings.suffixes import record_name
from pulsewire.recordings.text.cells import parse_number, tidy
from pulsewire.recordings.text.lines import detect_encoding, list_lines

TABLE_SUFFIX = ".ref.csv"
VALUES_SUFFIX = ".values.csv"
_BEATS = ("r", "pulse")
_SPANS = ("skip_ecg", "skip_ppg", "af")
_RATE = "hr"
_WFDB_BEATS = set("NLRBAaJSVrFejnE/fQ?")
# A row ends at a line break, unless that lies in a cell which starts and ends with a quote.
_TABLE_ROW = re.compile(r'((?:[^\n"]++|(?<![^\s;|,])"(?:[^"]|"")*+"(?= *[\t\n;|,])|")*+)\n')

_Row = tuple[str, float, float, str]  # kind, time, end, symbol


def _no_spans() -> Floats:
    return np.zeros((0, 2))


@dataclass(frozen=True, eq=False)
class Labels:
    """Sorted times in seconds; spans are [start, end] rows."""

    r_s: Floats = field(default_factory=lambda: np.zeros(0))
    symbols: tuple[str, ...] = ()  # one for each R peak, or none
    pulse_s: Floats = field(default_factory=lambda: np.zeros(0))  # systolic peaks
    skip_ecg: Floats = field(default_factory=_no_spans)
    skip_ppg: Floats = field(default_factory=_no_spans)
    af: Floats = field(default_factory=_no_spans)
    rates: Floats = field(default_factory=lambda: np.zeros((0, 3)))  # [start, end, bpm] rows

    def until(self, end_s: float) -> "Labels":
        """Without the beats and rates after ``end_s``."""
        r_s, pulse_s = self.r_s[self.r_s <= end_s], self.pulse_s[self.pulse_s <= end_s]
        symbols, rates = self.symbols[: len(r_s)], self.rates[self.rates[:, 1] <= end_s]
        return replace(self, r_s=r_s, symbols=symbols, pulse_s=pulse_s, rates=rates)

    def since(self, start_s: float) -> "Labels":
        """Without the beats and rates before ``start_s``, and with times that count from there."""
        if not start_s:
            return self
        r_s, pulse_s = (at[at >= start_s] - start_s for at in (self.r_s, self.pulse_s))
        skip_ecg, skip_ppg, af = (at - start_s for at in (self.skip_ecg, self.skip_ppg, self.af))
        rates = self.rates[self.rates[:, 0] >= start_s] - np.array([start_s, start_s, 0])
        symbols = self.symbols[len(self.r_s) - len(r_s) :]
        return Labels(r_s, symbols, pulse_s, skip_ecg, skip_ppg, af, rates)


def find_labels(record: Path) -> Path | None:
    """The label file beside a recording: NAME.ref.csv, else NAME.atr."""
    return _beside(record, TABLE_SUFFIX, ".atr")


def find_values(record: Path) -> Path | None:
    """The table of reference rates beside a recording: NAME.values.csv."""
    return _beside(record, VALUES_SUFFIX)


def _beside(record: Path, *suffixes: str) -> Path | None:
    stems = (record, record.parent / record_name(record))
    names = (Path(f"{stem}{suffix}") for suffix in suffixes for stem in stems)
    return next((name for name in names if name.is_file()), None)


def read_labels(path: Path) -> Labels:
    """Read a label table (.csv, .tsv or .txt); any other suffix is a WFDB annotator's."""
    is_table = path.suffix.lower() in (".csv", ".tsv", ".txt")
    rows: dict[str, list[_Row]] = defaultdict(list)
    with naming(str(path)):
        for row in sorted(set(_table_rows(path) if is_table else _wfdb_rows(path))):
            rows[row[0]].append(row)
        if not any(rows[kind] for kind in (*_BEATS, _RATE)):
            raise InputError("it labels no beat and no rate")
    r_s, pulse_s = (np.array([row[1] for row in rows[kind]], float) for kind in _BEATS)
    spans = (np.array([row[1:3] for row in rows[kind]], float).reshape(-1, 2) for kind in _SPANS)
    skip_ecg, skip_ppg, af = spans
    rates = np.array([(*row[1:3], float(row[3])) for row in rows[_RATE]], float).reshape(-1, 3)
    return Labels(r_s, tuple(row[3] for row in rows["r"]), pulse_s, skip_ecg, skip_ppg, af, rates)


def table_cells(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells, in a small table as people save it."""
    text = "".join(f"{line}\n" for line in list_lines(path, detect_encoding(path, [])))
    separator, number = "", 1
    for row in _TABLE_ROW.findall(text):
        if not (separator and separator in row):
            separator = max("\t;|,", key=lambda mark: min(row.count(mark), 2))
        reader = csv.reader([row], delimiter=separator, skipinitialspace=True)
        try:
            cells = [cell.strip() for cell in next(reader, [])]
        except csv.Error as error:
            raise InputError(f"line {number}: {error}") from error
        if any(cells):
            yield number, cells
        number += 1 + row.count("\n")


def table_number(cell: str) -> float:
    """A cell's number, with either decimal mark; NaN if it holds none."""
    cell = tidy(cell)
    return parse_number(cell, "," if cell.rfind(",") > cell.rfind(".") else ".")


def _table_rows(path: Path) -> Iterator[_Row]:
    names: list[str] = []
    for number, given in table_cells(path):
        cells = list(map(tidy, given))
        lowered = ["_".join(re.findall("[a-z]+", cell.lower())) for cell in cells]  # Time (s)
        if {"kind", "time_s"} <= set(lowered):
            names = lowered
        elif names and not cells[0].startswith("#"):
            yield _table_row(number, dict(zip(names, cells, strict=False)))
    if not names:
        raise InputError("a label table needs a header with the columns kind and time_s")


def _table_row(number: int, cells: dict[str, str]) -> _Row:
    def amount(column: str, unit: str = "seconds") -> float:
        cell = cells.get(column, "")
        value = table_number(cell)
        if not math.isfinite(value):
            raise InputError(f"line {number}: {column} must be a number of {unit}, not {cell!r}")
        return value

    kind = cells.get("kind", "").lower()
    if kind not in (kinds := (*_BEATS, *_SPANS, _RATE)):
        raise InputError(f"line {number}: kind {kind!r} is none of {', '.join(kinds)}")
    time_s = amount("time_s")
    end_s = time_s if kind in _BEATS else amount("end_s")
    if end_s < time_s:
        raise InputError(f"line {number}: the span ends before it starts")
    if kind == _RATE:
        if (rate_bpm := amount("label", "beats a minute")) <= 0:
            raise InputError(f"line {number}: a rate must be above zero")
        return kind, time_s, end_s, str(rate_bpm)
    return kind, time_s, end_s, cells.get("label", "")


def _wfdb_rows(path: Path) -> Iterator[_Row]:
    import wfdb

    path.stat()
    try:
        notes = wfdb.rdann(str(path.resolve().with_suffix("")), path.suffix[1:])
    except Exception as error:  # wfdb fails on a damaged file in many ways
        raise InputError(f"not a WFDB annotation file ({error})") from error
    if not notes.fs:
        raise InputError("neither it nor a header beside it gives the sampling rate")
    began: dict[str, float] = {}
    for time_s, symbol, text in zip(
        notes.sample / notes.fs, notes.symbol, notes.aux_note, strict=True
    ):
        if symbol in _WFDB_BEATS:
            yield "r", time_s, time_s, symbol
        elif symbol in ("[", "]", "+"):  # ventricular flutter starts or ends, or the rhythm changes
            kind = "af" if symbol == "+" else "skip_ecg"
            if kind in began:
                yield kind, began.pop(kind), time_s, ""
            if symbol == "[" or (symbol == "+" and text.startswith(("(AFIB", "(AFL"))):
                began[kind] = time_s
    for kind, time_s in began.items():
        yield kind, time_s, math.inf, ""

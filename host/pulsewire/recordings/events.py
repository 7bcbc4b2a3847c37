"""Events tables, as people save them."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pulsewire.errors import InputError, naming
from pulsewire.outputs import StrPath
from pulsewire.recordings.labels import table_cells, table_number

_MOST_QUOTED = 5  # of the lines that are not used; the rest are given by number
# Each column's names, without a unit. BIDS has onset, duration and trial_type.
_NAMES = {
    "start": "start onset begin from start_time",
    "end": "end stop offset to end_time stop_time",
    "duration": "duration length dur",
    "label": "label condition trial_type event phase name description",
    "record": "record recording file filename file_name path subject subject_id participant "
    "participant_id patient patient_id record_id record_name id",
}
_UNITS_S = {
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 0.001),
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1),
    **dict.fromkeys(("min", "mins", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hours"), 3600),
}
# In a header that is not understood, these show that its columns are no start and end in seconds.
_NOT_SECONDS = {"sample", "samples", "frame", "frames", "index", "idx", "duration"} | {
    unit for unit, unit_s in _UNITS_S.items() if unit_s != 1
}
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}")  # thousands, or three decimals

Row = tuple[int, Sequence[str]]  # a line's number, and its cells
Columns = Mapping[str, tuple[int, float]]  # each one's place, and the seconds in its unit


class Condition(NamedTuple):
    """A span in seconds. Without a ``record``, it holds for every recording."""

    start_s: float
    end_s: float
    label: str
    record: str = ""
    bids: bool = False  # it counts from the start of a scan, not from the file's first sample


Events = StrPath | Iterable[Condition | tuple[float, float, str]]


class _Table(list[Condition]):
    notes: Sequence[str] = ()


def table_notes(events: Sequence[Condition] | None) -> Sequence[str]:
    """What ``read_events`` left out or guessed, if these came from a table."""
    return events.notes if isinstance(events, _Table) else ()


def column_title(cell: str) -> tuple[str, float]:
    """A heading in lower case without its unit of time, and the seconds in that unit."""
    *words, last = re.findall("[a-z]+", cell.lower()) or [""]
    has_unit = bool(words) and last in _UNITS_S
    return "_".join(words if has_unit else [*words, last]), _UNITS_S.get(last, 1)


def _columns(cells: Sequence[str]) -> Columns:
    found: dict[str, tuple[int, float]] = {}
    titles = list(map(column_title, cells))
    for column, names in _NAMES.items():
        for name in names.split():
            for place, (title, unit_s) in enumerate(titles):
                if title == name:
                    found.setdefault(column, (place, unit_s))
    return found


def cell_seconds(cell: str, unit_s: float) -> float:
    """A time that is a number of such units, m:ss or h:mm:ss; NaN if it is none."""
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + table_number(clock[3])
    return unit_s * table_number(cell)


def _condition(cells: Sequence[str], columns: Columns) -> Condition:
    texts = {name: "".join(cells[place : place + 1]) for name, (place, _) in columns.items()}
    if "end" not in columns and texts["duration"] == "n/a":  # BIDS, for a length that is unknown
        texts["duration"] = "0"
    times_s = []
    for name in ("start", "end" if "end" in columns else "duration"):
        times_s.append(cell_seconds(texts[name], columns[name][1]))
        if not math.isfinite(times_s[-1]):
            raise InputError(f"the {name} must be in seconds or as m:ss, not {texts[name]!r:.40}")
    start_s, end_s = times_s[0], times_s[1] + ("end" not in columns) * times_s[0]
    label = re.sub(r"\s*[\r\n]\s*", " ", texts.get("label", ""))
    return _checked(Condition(start_s, end_s, label, texts.get("record", "")))


def _checked(condition: Condition) -> Condition:
    if not -math.inf < condition.start_s <= condition.end_s < math.inf:
        raise InputError(
            f"{condition.label!r} ends at {condition.end_s:g} s, which is not after its start at "
            f"{condition.start_s:g} s"
        )
    return condition


def read_events(events: Events) -> list[Condition]:
    """The conditions in an events table, a DataFrame, or (start, end, label) triples.

    A table has the columns start, end (or duration), label and perhaps record. Without a header,
    the first three are taken in that order.
    """
    if not isinstance(events, Iterable) or isinstance(events, str):
        with naming(str(events)):
            path = Path(events)
            return _table(table_cells(path), path.suffix.lower() == ".tsv")
    if hasattr(events, "to_csv"):
        return _table(enumerate(csv.reader(io.StringIO(events.to_csv(index=False))), 1))
    try:
        return [_checked(one if isinstance(one, Condition) else _triple(*one)) for one in events]
    except (TypeError, ValueError) as error:
        raise InputError(f"each event must be (start, end, label): {error}") from error


def _triple(start_s: float, end_s: float, label: str, record: str = "") -> Condition:
    return Condition(float(start_s), float(end_s), str(label), str(record))


def _is_comment(cells: Sequence[str], columns: Columns) -> bool:
    """Whether a row starts with #, other than in a label such as "#1 rest"."""
    numbered = columns.get("label", (1,))[0] == 0 and len(cells) > 2 and cells[0][1:2].isdecimal()
    return cells[0].startswith("#") and not numbered


def _notes(skipped: Sequence[Row], spare: Iterable[int], header: Sequence[str]) -> list[str]:
    lines = [
        f"line {number}" + f" ({','.join(cells).rstrip(',')[:40]!r})" * (count < _MOST_QUOTED)
        for count, (number, cells) in enumerate(skipped)
    ]
    titles = {place: f"the column {title[:40]!r}" for place, title in enumerate(header) if title}
    columns = [titles.get(place, f"column {place + 1}") for place in sorted(spare)]
    return [f"Not used from the events: {', '.join(some)}." for some in (lines, columns) if some]


def _ungroup(rows: Sequence[tuple[int, list[str]]], columns: Columns) -> list[str]:
    """Make 1,300 into 1300 if other times show that its mark is not the decimal one. Note doubt."""
    places = [columns[name][0] for name in ("start", "end", "duration") if name in columns]
    times = [(cells, place) for _, cells in rows for place in places if place < len(cells)]
    plain = [cells[place] for cells, place in times if not _GROUPED.fullmatch(cells[place])]
    decimal = {mark for text in plain for mark in re.findall(r"([.,])\d+$", text)}
    doubts = []
    for cells, place in times:
        if (match := _GROUPED.fullmatch(text := cells[place])) and match[1] not in decimal:
            if decimal:
                cells[place] = text.replace(match[1], "")
            elif plain or match[1] == ",":
                doubts.append(
                    f"In the events, {text!r} is taken as {table_number(text):g}. If its mark "
                    "separates thousands, write the times without it."
                )
    return doubts[:1]


def _table(rows: Iterable[Row], is_tsv: bool = False) -> list[Condition]:
    columns: Columns = {}
    header: Sequence[str] = ()
    skipped: list[Row] = []
    used: list[tuple[int, list[str]]] = []
    for number, cells in rows:
        if not any(cells):
            continue
        named = _columns(cells)
        if not columns and "start" in named and named.keys() & {"end", "duration"}:
            columns = {k: v for k, v in named.items() if k != "duration" or "end" not in named}
            header = cells
        if header and named == _columns(header):
            continue
        has_time = len(cells) > 2 and any(math.isfinite(cell_seconds(c, 1)) for c in cells[:2])
        if _is_comment(cells, columns) or not (columns or has_time):
            skipped.append((number, cells))
            continue
        if not columns:
            above = skipped[-1][1] if skipped else ()
            if len(above) > 2 and _NOT_SECONDS & {*re.findall("[a-z]+", str(above[:2]).lower())}:
                raise InputError(
                    f"the columns {above[0]!r:.40} and {above[1]!r:.40} are not understood: give "
                    "start and end (or duration) in seconds, or with a unit, as in start_ms"
                )
            columns = {"start": (0, 1), "end": (1, 1), "label": (2, 1)}
        used.append((number, list(cells)))
    found, doubts = _Table(), _ungroup(used, columns)
    for number, cells in used:
        with naming(f"line {number}"):
            found.append(_condition(cells, columns)._replace(bids=is_tsv and "onset" in header))
    filled = {place for _, cells in used for place, cell in enumerate(cells) if cell}
    spare = filled - {place for place, _ in columns.values()}
    found.notes = _notes(skipped, spare, header) + doubts
    if not found:
        problem = "there is no event: each row needs a start, an end and a label"
        raise InputError(". ".join([problem, *found.notes]))
    return found

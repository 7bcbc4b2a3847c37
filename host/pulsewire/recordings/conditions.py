"""A study's conditions: labelled spans on a recording's clock."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pulsewire.errors import InputError, naming
from pulsewire.outputs import StrPath
from pulsewire.recordings.labels import table_cells, table_number
from pulsewire.recordings.recording import Recording

WHOLE = "all"
SHORTEST_WINDOW_S = 1.0
# Each column's names, without a unit. BIDS has onset, duration and trial_type.
_NAMES = {
    "start": "start onset begin from start_time",
    "end": "end stop offset to end_time stop_time",
    "duration": "duration length",
    "label": "label condition trial_type event phase name description",
    "record": "record recording file filename subject participant participant_id",
}
_UNITS_S = {"s": 1, "sec": 1, "secs": 1, "seconds": 1, "ms": 0.001, "min": 60, "minutes": 60}
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)")

Columns = Mapping[str, tuple[int, float]]  # each one's place, and the seconds in its unit


class Condition(NamedTuple):
    """A span in seconds. Without a ``record``, it holds for every recording."""

    start_s: float
    end_s: float
    label: str
    record: str = ""


Events = StrPath | Iterable[Condition | tuple[float, float, str]]


def _columns(cells: Sequence[str]) -> Columns:
    found: dict[str, tuple[int, float]] = {}
    titles = []
    for cell in cells:
        *words, last = re.findall("[a-z]+", cell.lower()) or [""]
        has_unit = bool(words) and last in _UNITS_S
        titles.append(("_".join(words if has_unit else [*words, last]), _UNITS_S.get(last, 1)))
    for column, names in _NAMES.items():
        for name in names.split():
            for place, (title, unit_s) in enumerate(titles):
                if title == name:
                    found.setdefault(column, (place, unit_s))
    return found


def _seconds(cell: str, unit_s: float) -> float:
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + table_number(clock[3])
    return unit_s * table_number(cell)


def _condition(cells: Sequence[str], columns: Columns) -> Condition:
    texts = {name: "".join(cells[place : place + 1]) for name, (place, _) in columns.items()}
    times_s = []
    for name in ("start", "end" if "end" in columns else "duration"):
        times_s.append(_seconds(texts[name], columns[name][1]))
        if not math.isfinite(times_s[-1]):
            raise InputError(f"the {name} must be in seconds or as m:ss, not {texts[name]!r:.40}")
    start_s, end_s = times_s[0], times_s[1] + ("end" not in columns) * times_s[0]
    return _checked(Condition(start_s, end_s, texts.get("label", ""), texts.get("record", "")))


def _checked(condition: Condition) -> Condition:
    if not -math.inf < condition.start_s <= condition.end_s < math.inf:
        raise InputError(
            f"{condition.label!r} ends at {condition.end_s:g} s, which is not after its start at "
            f"{condition.start_s:g} s"
        )
    return condition


def read_events(events: Events) -> list[Condition]:
    """The conditions in an events table, or in (start, end, label) triples.

    A table has the columns start, end (or duration), label and perhaps record. Without a header,
    the first three are taken in that order.
    """
    if not isinstance(events, Iterable) or isinstance(events, str):
        with naming(str(events)):
            return _table(Path(events))
    try:
        return [_checked(Condition(float(a), float(b), *map(str, rest))) for a, b, *rest in events]
    except (TypeError, ValueError) as error:
        raise InputError(f"each event must be (start, end, label): {error}") from error


def _table(path: Path) -> list[Condition]:
    columns: Columns = {}
    found = []
    for number, cells in table_cells(path):
        if not columns:
            named = _columns(cells)
            if "start" in named and named.keys() & {"end", "duration"}:
                columns = named
                continue
            if len(cells) < 3 or not any(math.isfinite(_seconds(c, 1)) for c in cells[:2]):
                continue
            columns = {"start": (0, 1), "end": (1, 1), "label": (2, 1)}
        if not cells[0].startswith("#") and _columns(cells) != columns:
            with naming(f"line {number}"):
                found.append(_condition(cells, columns))
    if not found:
        raise InputError("there is no event: each row needs a start, an end and a label")
    return found


def names_record(condition: Condition, name: str) -> bool:
    """Whether a condition names this record, with or without a folder and a suffix."""
    given = re.split(r"[/\\]", condition.record.casefold())[-1]
    name = name.casefold()
    # A spreadsheet drops the zeros from 0009.
    same_number = given.isdecimal() and name.isdecimal() and given.lstrip("0") == name.lstrip("0")
    return same_number or bool(re.fullmatch(re.escape(name) + r"(\.[a-z]+)*", given))


def _annotated(recording: Recording, whole: Condition) -> list[Condition]:
    """Annotations that last. Mere markers each last until the next, and the whole is kept too."""
    notes = sorted(recording.annotations, key=lambda note: note.start_s)
    if lasting := [Condition(at, at + span_s, text) for at, span_s, text in notes if span_s]:
        return lasting
    ends_s = [*(note.start_s for note in notes[1:]), whole.end_s]
    marked = (
        Condition(at, end_s, text) for (at, _, text), end_s in zip(notes, ends_s, strict=False)
    )
    return [whole, *(one for one in marked if one.end_s > one.start_s)]


def conditions_of(
    recording: Recording, events: Sequence[Condition] | None = None, window_s: float | None = None
) -> list[Condition]:
    """The events that hold for a recording, cut into windows if asked.

    Without events or windows, the file's annotations serve. With nothing, there is one condition.
    """
    whole = Condition(recording.start_s, recording.start_s + recording.duration_s, WHOLE)
    spans = [one for one in events or () if not one.record or names_record(one, recording.name)]
    if window_s is None:
        return spans or (_annotated(recording, whole) if events is None else [whole])
    check_window(window_s)
    if spans:
        return [window for span in spans for window in _windows(span, whole, window_s)]
    numbered = enumerate(_windows(whole, whole, window_s), 1)
    return [window._replace(label=f"window {number}") for number, window in numbered]


def check_window(window_s: float) -> None:
    """Refuse a window that could not hold a beat."""
    if not SHORTEST_WINDOW_S <= window_s < math.inf:
        raise InputError(f"a window must last at least {SHORTEST_WINDOW_S:g} s, not {window_s:g}")


def _windows(span: Condition, whole: Condition, window_s: float) -> Iterator[Condition]:
    """Those that start within the recording. The last may be shorter."""
    end_s = min(span.end_s, whole.end_s)
    first = max(math.floor((whole.start_s - span.start_s) / window_s), 0)
    for number in range(first, math.ceil((end_s - span.start_s) / window_s - 1e-3)):
        start_s = span.start_s + number * window_s
        yield span._replace(start_s=start_s, end_s=min(start_s + window_s, end_s))

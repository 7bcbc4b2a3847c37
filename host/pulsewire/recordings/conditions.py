"""A study's conditions: labelled spans on a recording's clock."""

import csv
import io
import json
import math
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from pulsewire.errors import InputError, naming
from pulsewire.outputs import StrPath
from pulsewire.recordings.labels import table_cells, table_number
from pulsewire.recordings.recording import Recording
from pulsewire.recordings.suffixes import SUFFIXES, record_name

WHOLE = "all"
KEYS = ("condition", "condition_start_s", "condition_end_s")
SHORTEST_WINDOW_S = 1.0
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

Columns = Mapping[str, tuple[int, float]]  # each one's place, and the seconds in its unit


class Condition(NamedTuple):
    """A span in seconds. Without a ``record``, it holds for every recording."""

    start_s: float
    end_s: float
    label: str
    record: str = ""
    bids: bool = False  # it counts from the start of a scan, not from the file's first sample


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
    if "end" not in columns and texts["duration"] == "n/a":  # BIDS, for a length that is unknown
        texts["duration"] = "0"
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


def _table(rows: Iterable[tuple[int, Sequence[str]]], is_tsv: bool = False) -> list[Condition]:
    columns: Columns = {}
    above: Sequence[str] = ()
    found, bids = [], False
    for number, cells in rows:
        if not columns:
            named = _columns(cells)
            if "start" in named and named.keys() & {"end", "duration"}:
                columns, bids = named, is_tsv and "onset" in cells
                continue
            if len(cells) < 3 or not any(math.isfinite(_seconds(c, 1)) for c in cells[:2]):
                above = cells
                continue
            if len(above) > 2 and _NOT_SECONDS & {*re.findall("[a-z]+", str(above[:2]).lower())}:
                raise InputError(
                    f"the columns {above[0]!r:.40} and {above[1]!r:.40} are not understood: give "
                    "start and end (or duration) in seconds, or with a unit, as in start_ms"
                )
            columns = {"start": (0, 1), "end": (1, 1), "label": (2, 1)}
        if not cells[0].startswith("#") and _columns(cells) != columns:
            with naming(f"line {number}"):
                found.append(_condition(cells, columns)._replace(bids=bids))
    if not found:
        raise InputError("there is no event: each row needs a start, an end and a label")
    return found


def names_record(condition: Condition, name: str, path: Path | None = None) -> bool:
    """Whether a condition names this record. It may add a suffix, and the last of its folders."""
    *folders, given = re.split(r"[/\\]", condition.record.casefold())
    folders = [folder for folder in folders if folder.strip(".")]
    if folders and path:
        own = [part.casefold() for part in Path(os.path.abspath(path)).parent.parts]
        if own[-len(folders) :] != folders:
            return False
    name, typed = name.casefold(), [path.suffix.casefold()] if path else []
    if path and given != path.name.casefold() and given.removeprefix(name) in SUFFIXES:
        ending = given.removeprefix(name)
        if path.with_name(record_name(path) + ending).is_file():
            return False  # it names s01.txt, which lies beside s01.csv
    # A spreadsheet drops the zeros from 0009.
    same_number = given.isdecimal() and name.isdecimal() and given.lstrip("0") == name.lstrip("0")
    return same_number or given in (name + suffix for suffix in ("", ".dat", *SUFFIXES, *typed))


def event_notes(
    events: Sequence[Condition], records: Collection[tuple[str, Path | None]]
) -> list[str]:
    """Remarks on events that may not be what was meant, given each recording's name and path."""
    named = {event.record: event for event in events if event.record}
    notes = [
        f"The events name {record!r}, which is none of these recordings."
        for record, event in named.items()
        if not any(names_record(event, *name) for name in records)
    ]
    shared = sorted((e.label, e.start_s, e.end_s) for e in events if not e.record)
    twice = [a[0] for a, b in pairwise(shared) if a[0] == b[0] and b[1] < a[2]]
    if twice and len(records) > 1:
        notes.append(
            f"Events labelled {twice[0]!r} overlap, and each holds for every recording. If they "
            "belong to different ones, name those in a column 'record'."
        )
    return notes


def _scan_start_s(recording: Recording) -> float:
    """When a BIDS file's scan starts, from its first sample. The reader has checked the files."""
    sidecars = [
        json.loads(file.read_bytes()) for file in recording.files[1:] if file.suffix == ".json"
    ]
    return -next((float(one["StartTime"]) for one in sidecars[::-1] if "StartTime" in one), 0.0)


def events_of(recording: Recording, events: Sequence[Condition]) -> list[Condition]:
    """The events that hold for a recording, on its file's clock."""
    path = next(iter(recording.files), None)
    own = [one for one in events if not one.record or names_record(one, recording.name, path)]
    shift_s = _scan_start_s(recording) if any(one.bids for one in own) else 0
    return [
        Condition(one.start_s + shift_s, one.end_s + shift_s, one.label) if one.bids else one
        for one in own
    ]


def _annotated(recording: Recording, whole: Condition) -> list[Condition]:
    """Annotations that last. Mere markers each last until the next, and the whole is kept too."""
    # MNE marks artefacts as BAD_..., and those are no conditions.
    kept = (note for note in recording.annotations if not note.label.upper().startswith("BAD_"))
    notes = sorted(kept, key=lambda note: note.start_s)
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
    spans = events_of(recording, events or ())
    if window_s is None:
        return spans or (_annotated(recording, whole) if events is None else [whole])
    check_window(window_s)
    if spans:
        return [window for span in spans for window in _windows(span, whole, window_s)]
    numbered = enumerate(_windows(whole, whole, window_s), 1)
    return [window._replace(label=f"window {number}") for number, window in numbered]


def asked_conditions(
    recording: Recording, events: Sequence[Condition] | None, window_s: float | None
) -> dict[str, Condition]:
    """The conditions by their titles, in which a label that repeats is numbered.

    There are none without events or windows. A window that the clock jumps over is none.
    """
    if not events and window_s is None:
        return {}
    jumps_s = [
        (recording.start_s + a - 1e-6, recording.start_s + b + 1e-6) for a, b in recording.jumps
    ]
    conditions = [
        one
        for one in conditions_of(recording, events, window_s)
        if not (window_s and any(a <= one.start_s and one.end_s <= b for a, b in jumps_s))
    ]
    counts, seen = Counter(one.label for one in conditions), Counter[str]()
    titled: dict[str, Condition] = {}
    for one in conditions:
        title = one.label if counts[one.label] == 1 else ""
        while not title or title in titled or (title != one.label and title in counts):
            seen[one.label] += 1
            title = f"{one.label or 'event'} {seen[one.label]}"
        titled[title] = one
    return titled


def bounds_s(recording: Recording, condition: Condition | None) -> tuple[float, float]:
    """A condition's span, open where the recording ends: a sensor's delay can put a beat there."""
    first_s, last_s = recording.start_s, recording.start_s + recording.duration_s
    start_s, end_s = condition[:2] if condition else (first_s, last_s)
    return start_s if start_s > first_s else -math.inf, end_s if end_s < last_s else math.inf


def condition_keys(condition: Condition | None) -> dict[str, object]:
    """How a stored result says which condition it is of."""
    if condition is None:
        return {}
    return dict(zip(KEYS, (condition.label, condition.start_s, condition.end_s), strict=True))


def checked_events(events: Events | None, window_s: float | None) -> list[Condition] | None:
    """Read any events and check any window, before a recording is read."""
    if window_s is not None:
        check_window(window_s)
    return None if events is None else read_events(events)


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

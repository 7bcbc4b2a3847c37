"""A study's conditions: labelled spans on a recording's clock."""

import json
import math
import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from pulsewire.errors import InputError
from pulsewire.recordings.events import Condition, Events, read_events, table_notes
from pulsewire.recordings.excluded import is_bad
from pulsewire.recordings.recording import Recording
from pulsewire.recordings.suffixes import SUFFIXES, record_name

__all__ = ["Condition", "Events", "read_events"]  # beside what is defined here

WHOLE = "all"
KEYS = ("condition", "condition_start_s", "condition_end_s")
SHORTEST_WINDOW_S, SHORTEST_STEP_S = 1.0, 0.1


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
    return [*table_notes(events), *notes]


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
    kept = (note for note in recording.annotations if not is_bad(note))
    notes = sorted(kept, key=lambda note: note.start_s)
    if lasting := [Condition(at, at + span_s, text) for at, span_s, text in notes if span_s]:
        return lasting
    ends_s = [*(note.start_s for note in notes[1:]), whole.end_s]
    marked = (
        Condition(at, end_s, text) for (at, _, text), end_s in zip(notes, ends_s, strict=False)
    )
    return [whole, *(one for one in marked if one.end_s > one.start_s)]


def _pieces(span: Condition, runs: Sequence[Condition]) -> list[Condition]:
    """An event's part in each run; or else itself, whose row will say that it holds nothing."""
    return [
        span._replace(start_s=max(span.start_s, run.start_s), end_s=min(span.end_s, run.end_s))
        for run in runs
        if run.start_s < span.end_s and span.start_s < run.end_s
    ] or [span]


def conditions_of(
    recording: Recording,
    events: Sequence[Condition] | None = None,
    window_s: float | None = None,
    step_s: float | None = None,
) -> list[Condition]:
    """The events that hold for a recording, cut into windows if asked.

    Without events or windows, the file's annotations serve. With nothing, there is one condition,
    or one for each of a log's runs.
    """
    whole = Condition(recording.start_s, recording.start_s + recording.duration_s, WHOLE)
    spans = events_of(recording, events or ())
    _check_window(window_s, step_s)
    parts = [whole]
    if len(recording.runs) > 1:  # nothing reaches from one run into the next
        parts = [Condition(run.start_s, run.end_s, run.label) for run in recording.runs]
        spans = [piece for span in spans for piece in _pieces(span, parts)]
        spans = spans or (parts if window_s is None else [])
    if window_s is None:
        return spans or (_annotated(recording, whole) if events is None else [whole])
    step_s = step_s or window_s
    if spans:
        return [window for span in spans for window in _windows(span, whole, window_s, step_s)]
    numbered = enumerate((w for part in parts for w in _windows(part, whole, window_s, step_s)), 1)
    return [window._replace(label=f"window {number}") for number, window in numbered]


def asked_conditions(
    recording: Recording,
    events: Sequence[Condition] | None,
    window_s: float | None,
    step_s: float | None = None,
) -> dict[str, Condition]:
    """The conditions by their titles, in which a label that repeats is numbered.

    There are none without events, windows or several runs. A window that the clock jumps over is
    none.
    """
    if not events and window_s is None and len(recording.runs) < 2:
        return {}
    jumps_s = [
        (recording.start_s + a - 1e-6, recording.start_s + b + 1e-6) for a, b in recording.jumps
    ]
    conditions = [
        one
        for one in conditions_of(recording, events, window_s, step_s)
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


def checked_events(
    events: Events | None, window_s: float | None, step_s: float | None = None
) -> list[Condition] | None:
    """Read any events and check any window, before a recording is read."""
    _check_window(window_s, step_s)
    return None if events is None else read_events(events)


def _check_window(window_s: float | None, step_s: float | None) -> None:
    if window_s is None and step_s is not None:
        raise InputError("a step needs a window: add --window S (in Python, window_s=)")
    limits = ("window", window_s, SHORTEST_WINDOW_S), ("step", step_s, SHORTEST_STEP_S)
    for name, value_s, least_s in limits:
        if value_s is not None and not least_s <= value_s < math.inf:
            raise InputError(f"a {name} must last at least {least_s:g} s, not {value_s:g}")


def _windows(
    span: Condition, whole: Condition, window_s: float, step_s: float
) -> Iterator[Condition]:
    """Those in the recording, up to the first that reaches the end. That one may be shorter."""
    end_s, unread_s = min(span.end_s, whole.end_s), whole.start_s - span.start_s
    first = max(math.floor((unread_s + max(step_s - window_s, 0)) / step_s), 0)
    for number in range(first, math.ceil((end_s - span.start_s) / step_s - 1e-3)):
        start_s = span.start_s + number * step_s
        yield span._replace(start_s=start_s, end_s=min(start_s + window_s, end_s))
        if start_s + window_s >= end_s - 1e-3 * window_s:
            return

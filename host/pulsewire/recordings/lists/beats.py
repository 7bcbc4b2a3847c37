"""Reads BEATS.csv back, as we wrote it or as a spreadsheet saved it again."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pulsewire.beats import Beat
from pulsewire.beats.events import CALLS
from pulsewire.beats.table import COLUMNS, FORMAT_VERSION
from pulsewire.errors import InputError
from pulsewire.outputs import plain_text
from pulsewire.recordings.lists.cells import HEADER_LINES, Cells, header_of, number_in, read_rows
from pulsewire.recordings.lists.listed import FULL_QUALITY, lines_of
from pulsewire.recordings.lists.night import LOG_COLUMNS, StatusRow, status_path
from pulsewire.recordings.lists.status import of_beat, with_log
from pulsewire.recordings.recording import Listed
from pulsewire.recordings.selection import some
from pulsewire.recordings.text.cells import is_missing, tidy

_TEXTS = ("kind", "channel", "rhythm", "edited")
_FLAGS = ("irregular", "pat_ambiguous", "after_gap")
_WHOLE = ("quality", "odd_shape")
_CHANNELS = {"r": "ECG", "pulse": "PPG"}  # of a table that names none


def is_beats_table(path: Path) -> bool:
    """Whether the file has the header of a BEATS.csv, or of its companion."""
    try:
        return path.is_file() and header_of(lines_of(path, [], HEADER_LINES)) is not None
    except (InputError, OSError):
        return False


def _value(name: str, cell: str, decimal: str) -> Any:
    if name == "channel":
        return plain_text(cell).strip() or None
    if name in _TEXTS:
        return None if is_missing(cell := tidy(cell).lower()) else cell
    if (value := number_in(name, cell, decimal)) is None:
        return None
    return bool(value) if name in _FLAGS else round(value) if name in _WHOLE else value


def _beat(cells: dict[str, str], marks: dict[str, str]) -> Beat:
    values = {name: _value(name, cell, marks[name]) for name, cell in cells.items() if cell}
    values = {name: value for name, value in values.items() if value is not None}
    if (version := values.pop("format_version", FORMAT_VERSION)) > FORMAT_VERSION:
        raise InputError(f"its format is version {version:g}, which needs a later pulsewire")
    if values.get("kind") not in _CHANNELS:
        raise InputError(f"kind must be r or pulse, not {cells['kind']!r:.40}")
    if "time_s" not in values:
        raise InputError("the beat has no time_s")
    if values.get("interval_ms", 1) <= 0:
        raise InputError(f"an interval of {values['interval_ms']:g} ms is impossible")
    if (call := values.get("edited", "")) not in CALLS:
        raise InputError(f"edited must be {', '.join(CALLS[1:])} or empty, not {call!r:.40}")
    values.setdefault("channel", _CHANNELS[values["kind"]])
    values.setdefault("quality", None if "quality" in cells else FULL_QUALITY)
    return Beat(**values)


def _row(cells: Cells, marks: Cells) -> tuple[Beat, tuple[StatusRow, str] | None]:
    """A beat, and what a downloaded log says beside it."""
    logged = {name: cells.pop(name) for name in LOG_COLUMNS if name in cells}
    beat = _beat(cells, marks)
    return beat, of_beat(beat, logged, marks) if logged else None


def _in_turn(beats: list[Beat], has_intervals: bool, notes: list[str]) -> list[Beat]:
    """Without repeated rows, and with the intervals if the table has no column for them."""
    kept, repeated, last_s = [], [], dict[str, float]()
    for beat in beats:
        before_s, last_s[beat.channel] = last_s.get(beat.channel), beat.time_s
        if before_s == beat.time_s:
            repeated.append(f"{beat.channel!r} at {beat.time_s:.2f} s")
        elif has_intervals or before_s is None:
            kept.append(beat)
        else:
            kept.append(replace(beat, interval_ms=round(1000 * (beat.time_s - before_s), 2)))
    if repeated:
        notes.append(f"Beats that are listed twice count once: {some(repeated)}.")
    return kept


def _kinds(beats: Sequence[Beat]) -> dict[str, str]:
    """Each channel's kind: the ECG first, then the site from which each PTT is measured."""
    pairs = {(beat.channel, beat.kind) for beat in beats}
    if len(dict(pairs)) < len(pairs) or sum(kind == "r" for _, kind in pairs) > 1:
        listed = some([f"{name!r} ({kind})" for name, kind in sorted(pairs)])
        raise InputError(f"each channel must be of one kind, and only one of kind r: {listed}")
    further = {beat.channel for beat in beats if beat.ptt_ms is not None}
    return dict(sorted(pairs, key=lambda pair: (pair[1] != "r", pair[0] in further, pair[0])))


def _chosen(listed: Listed, wanted: Sequence[tuple[object, str]]) -> Listed:
    """Only the named channels. A PAT or PTT from one that is left out goes with it."""
    kinds = {}
    for name, kind in wanted:
        own = {one.casefold(): one for one, its in listed.kinds.items() if its == kind}
        if str(name).casefold() not in own:
            others = some([f"{one!r} ({its})" for one, its in listed.kinds.items()])
            raise InputError(f"there is no channel {name!r} of kind {kind}, only {others}")
        kinds[own[str(name).casefold()]] = kind
    firsts = {next((n for n in one if one[n] == "pulse"), "") for one in (kinds, listed.kinds)}
    lost = ["pat_ms", "pat_ambiguous"] * ("r" not in kinds.values()) + ["ptt_ms"] * (
        len(firsts) > 1
    )
    blank: dict[str, Any] = dict.fromkeys(lost)
    beats = tuple(replace(beat, **blank) for beat in listed.beats if beat.channel in kinds)
    dropped = listed.kinds.keys() - kinds.keys()
    status = tuple(row for row in listed.status if row.channel not in dropped)
    oxygen = {name: own for name, own in listed.oxygen.items() if name in kinds}
    return listed._replace(beats=beats, kinds=kinds, status=status, oxygen=oxygen)


def read_beats(
    path: Path, ecg: str | int | None, ppg: str | int | Sequence[str | int], notes: list[str]
) -> Listed:
    """Every beat with all that the table says of it, of the named channels if any are."""
    lines = lines_of(path, notes)
    if not (header := header_of(lines)):
        raise InputError("a table of beats needs the columns kind and time_s")
    if header.of_status:
        raise InputError(
            "this is the companion of a downloaded log. Give the table of beats instead, as "
            "NAME.csv beside NAME.status.csv, and both are read."
        )
    names = header.names
    is_log = {"run", "run_time_s"} <= set(names)
    known = (*COLUMNS, *LOG_COLUMNS) if is_log else COLUMNS
    rows = sorted(read_rows(lines, header, known, _row, notes), key=lambda row: row[0].time_s)
    if not (beats := [beat for beat, _ in rows]):
        raise InputError("this table of beats is empty")
    if all(beat.odd_shape is None for beat in beats):
        notes.append(
            "This table does not give the beats' shapes, so only their times can be judged. If "
            "many are ectopic, variability can read higher than from the recording."
        )
    if unused := [repr(name) for name in names if name and name not in known]:
        notes.append(f"Columns that are not used: {some(unused)}.")
    if "quality" not in names:
        notes.append("The table gives no quality, so every beat is trusted.")
    beats = _in_turn(beats, "interval_ms" in names, notes)
    listed = Listed(tuple(beats), _kinds(beats), "rhythm" in names)
    if is_log:
        listed = with_log(listed, [logged for _, logged in rows if logged], path, notes)
    elif status_path(path).is_file():
        notes.append(f"{status_path(path).name} is not used: the table lacks run or run_time_s.")
    sites = [ppg] if isinstance(ppg, str | int) else ppg
    wanted = [(ecg, "r")] * (ecg is not None) + [(name, "pulse") for name in sites]
    return _chosen(listed, wanted) if wanted else listed

"""Reads a list of intervals, as a chest strap's app saves it."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pulsewire.errors import InputError
from pulsewire.outputs import INTERVALS_SUFFIX
from pulsewire.recordings.lists.gaps import beats_from, in_seconds, lost_by_clock, lost_by_count
from pulsewire.recordings.lists.likeness import may_be_waveform, ms_per_unit, possible
from pulsewire.recordings.lists.listed import lines_of
from pulsewire.recordings.names import is_time, kind_of, words
from pulsewire.recordings.recording import Listed
from pulsewire.recordings.selection import some
from pulsewire.recordings.series import Floats
from pulsewire.recordings.text.cells import (
    NUMBER,
    STAMP,
    TEXT,
    StampParser,
    cell_type,
    decimal_marks,
    parse_number,
    tidy,
)
from pulsewire.recordings.text.headings import header_cells
from pulsewire.recordings.text.splitting import Splitter, choose_splitter

_HEAD_LINES = 4000
_MOST_LINES = 2_000_000  # a week at 200 bpm
_NAME = re.compile(r"\b(r ?r|ibi|nn|p ?p)(i|s|ms)?\b|\b(rr)?interval[los]*\b|inter ?beat")
_TITLE = re.compile(r"\b(r ?ri?|ibis?|ppi|hrv)\b|\b(nn|pp|beat) interval|inter ?beat")
_OF_PULSES = re.compile(r"\b(p ?pi?|pulse|ppg|bvp)\b")
_COMMENT = re.compile(r"""\s*"?(#(?![A-Za-z/0]+[!?]|N/A)|%|//)""")
_BESIDE = re.compile(r"\s(#\s|//).*|(?<=\d) ?m?s\b")  # a comment or a unit, after a number
_LEAST_POSSIBLE = 0.9  # of the values, in a list that nothing names
_UNITS = {1: "milliseconds", 1000: "seconds"}


class Doubt(InputError):
    """The file is no list of intervals, as far as can be seen."""


class _Table(NamedTuple):
    titles: str  # all that stands above the rows
    names: list[str]  # empty where there is none
    numbers: list[int]  # of the rows' lines
    columns: list[Floats]

    def title(self, index: int) -> str:
        return repr(self.names[index]) if self.names[index] else f"column {index + 1}"


def _splitter(lines: Sequence[str]) -> Splitter:
    """In a lone column, `812,5` and `1,012` are one number: an interval is never 5, or 012."""
    body = [line.strip() for line in lines if re.match(r"\s*\d", line)]
    commas = [line.split(",") for line in body if re.fullmatch(r"\d+,\d+", line)]
    whole = [int(first) for first, _ in commas]
    counts = len(whole) > 1 and np.mean(np.diff(whole) > 0) > _LEAST_POSSIBLE
    plain = bool(body) and all(re.fullmatch(r"\d+(,\d+)?", line) for line in body[len(body) // 2 :])
    return Splitter("\n") if plain and not counts else choose_splitter(lines, lone=False)


def _one_to_a_line(lines: Sequence[str]) -> Sequence[str]:
    """Some apps write the whole list on one line, perhaps after a name."""
    filled = [line for line in lines if re.search(r"\d", line) and not _COMMENT.match(line)]
    if len(filled) != 1 or not (match := re.fullmatch(r"(\D*)(\d.*?)\W*", filled[0])):
        return lines
    mark = next((mark for mark in (";", "\t", ", ", " ") if mark in match[2]), ",")
    title = [line for line in lines if line != filled[0] and line.strip()] + [match[1]]
    return [" ".join(title).strip(" :=[,"), *filter(None, match[2].split(mark))]


def _is_filler(cells: Sequence[str], width: int) -> bool:
    """Whether a line under the header is blank, a rule, a row of units or a sentence."""
    text = " ".join(cells)
    if width == 1 and cell_type(text) is None:
        return not text.strip("-")
    return not re.search(r"\d", text) or len(re.findall(r"[^\W\d]{2,}", text)) > 3 * width


def _table(lines: Sequence[str], notes: list[str]) -> _Table:
    lines = _one_to_a_line(lines)
    kept = [
        (n, _BESIDE.sub("", line)) for n, line in enumerate(lines, 1) if not _COMMENT.match(line)
    ]
    splitter = _splitter([line for _, line in kept[:_HEAD_LINES]])
    rows = [(n, list(map(tidy, cells))) for n, cells in splitter.rows(kept)]
    types = [tuple(map(cell_type, cells)) for _, cells in rows[:_HEAD_LINES]]
    if not (body := [one for one in types if NUMBER in one]):
        raise Doubt("there are no rows of numbers")
    usual = max(set(body := body[len(body) // 4 :]), key=lambda one: (body.count(one), str(one)))
    width = max(n for n, one in enumerate(usual, 1) if one)
    valued = [n for n, one in enumerate(usual) if one in (NUMBER, STAMP)]

    def is_data(found: Sequence[str | None]) -> bool:
        own = [found[n] for n in valued if n < len(found)]
        return len(own) == len(valued) and TEXT not in own and NUMBER in own

    start = next(n for n, found in enumerate(types) if is_data(found))
    # What stands between a header and the first number is a missing interval, not a title.
    headed = [
        n for n, (_, cells) in enumerate(rows[:start]) if _NAME.search(words(" ".join(cells)))
    ]
    while headed and start > headed[-1] + 1 and not _is_filler(rows[start - 1][1], width):
        start -= 1
    above = [line for line in lines[: rows[start][0] - 1] if re.search(r"[^\W\d]", line)]
    names = [[*header_cells(line, splitter, width), ""] for line in reversed(above)]
    names = [cells for cells in names if len(cells) > width and not any(cells[width:])]
    names.sort(key=lambda cells: not any(_NAME.search(words(cell)) for cell in cells))
    rows = rows[start:]
    while not {NUMBER, STAMP} & set(map(cell_type, rows[-1][1])):
        if any((last := rows.pop())[1]):
            notes.append(f"Line {last[0]}, at the end, holds no interval.")
    # Only in a lone column can a blank line be a missing interval, unless every other one is.
    spaced = width > 1 or 3 * sum(not any(cells) for _, cells in rows) > len(rows)
    rows = [(n, cells + [""] * width) for n, cells in rows if any(cells) or not spaced]
    texts = [[cells[index] for _, cells in rows] for index in range(width)]
    header = [
        name if len(name.split()) < 5 else "" for name in (names or [[""] * width])[0][:width]
    ]
    labels = [name or f"column {n}" for n, name in enumerate(header, 1)]
    marks = decimal_marks(labels, [column[:_HEAD_LINES] for column in texts], notes)
    columns = [
        np.array(list(map(StampParser(), cells)))
        if kind == STAMP
        else np.array([parse_number(cell, mark) for cell in cells])
        for cells, kind, mark in zip(texts, usual, marks, strict=False)
    ]
    return _Table(" ".join(above), header, [n for n, _ in rows], columns)


def _counts(column: Floats) -> bool:
    return len(column) > 2 and bool(np.mean(np.diff(column) == 1) > 0.8)


def _rises(column: Floats) -> bool:
    steps = np.diff(column[np.isfinite(column)].clip(-1e100, 1e100))  # so that none overflows
    return bool(len(steps) > 5 and np.mean(steps >= 0) > 0.98 and np.mean(steps > 0) > 0.2)


def _asked_column(table: _Table, asked: str | int) -> int:
    for index, name in enumerate(table.names):
        if str(asked).strip().casefold() in (name.casefold(), str(index + 1)):
            return index
    titles = some([table.title(index) for index in range(len(table.names))])
    raise InputError(f"--rr names {asked!r:.40}, but the file has only {titles}")


def _column(table: _Table, path: Path, sampled: bool) -> int:
    """The column of intervals. If ``sampled``, a flag has said that bare numbers are samples."""
    names, columns = table.names, table.columns
    named = [n for n, name in enumerate(names) if _NAME.search(words(name))]
    if any(kind_of(name) for n, name in enumerate(names) if n not in named):
        raise Doubt("it names a waveform")
    free = [n for n, column in enumerate(columns) if not _rises(column)]
    fitting = [n for n in free if ms_per_unit(columns[n])]
    if named := [n for n in named if n in fitting]:
        if len(named) > 1:
            titles = some([table.title(n) for n in named])
            raise InputError(f"there are several columns of intervals: {titles}. Pass --rr NAME.")
        return named[0]
    if len(fitting) != 1:
        raise Doubt("no one column could hold intervals")
    index, ms = fitting[0], columns[fitting[0]] * (ms_per_unit(columns[fitting[0]]) or 1)
    clocks = [n for n, column in enumerate(columns) if _rises(column) and not _counts(column)]
    if path.name.lower().endswith(INTERVALS_SUFFIX):
        return index
    if sampled or np.mean(possible(ms[np.isfinite(ms)])) < _LEAST_POSSIBLE:
        raise Doubt("its numbers are samples")
    if clocks and all(in_seconds(columns[n], ms) is None for n in clocks):
        raise Doubt("its clock does not follow the numbers")
    if _TITLE.search(words(table.titles)):
        return index
    if len(free) > 1 and not clocks:
        raise Doubt("it has other signals")
    if may_be_waveform(ms[possible(ms)]):
        raise InputError(
            f"{table.title(index)} could be a list of intervals, or a waveform with no clock. "
            f"Pass --rr {index + 1} if these are intervals between beats, or --fs HZ if they are "
            "samples."
        )
    return index


def _in_ms(values: Floats, title: str, notes: list[str]) -> Floats:
    if not (unit := ms_per_unit(values)):
        raise InputError(f"the numbers in {title} fit no heart, as milliseconds or as seconds")
    notes.append(
        f"The numbers in {title} are taken as intervals between beats, in {_UNITS[round(unit)]} "
        f"since their median is {np.median(values[values > 0]):g}."
    )
    return (values * unit).round(6)


def _lost_s(table: _Table, index: int, ms: Floats, notes: list[str]) -> Floats:
    """The time that is missing before each row, by the time stamps or else the row numbers."""
    others = [n for n in range(len(table.columns)) if n != index]
    counters = [n for n in others if _counts(table.columns[n]) and not is_time(table.names[n])]
    rising = [n for n in others if n not in counters and _rises(table.columns[n])]
    clocks = {n: s for n in rising if (s := in_seconds(table.columns[n], ms)) is not None}
    used, lost_s = [*clocks, *counters][:1], np.zeros(len(ms))
    if clocks:
        lost_s = lost_by_clock(clocks[used[0]], ms)
    elif counters:
        lost_s = lost_by_count(table.columns[used[0]], ms)
    if gaps := [f"{lost_s[n]:.1f} s before line {table.numbers[n]}" for n in lost_s.nonzero()[0]]:
        guess = "" if clocks else ", at the median interval for each skipped number"
        notes.append(f"Intervals are missing, by {table.title(used[0])}{guess}: {some(gaps)}.")
    if unused := [table.title(n) for n in others if n not in used]:
        notes.append(f"Columns that are not used: {some(unused)}.")
    return lost_s


def _found_column(path: Path, sampled: bool) -> int:
    try:
        head = _table(lines_of(path, [], _HEAD_LINES) if path.is_file() else [], [])
    except (InputError, OSError) as error:
        raise Doubt(str(error)) from error
    return _column(head, path, sampled)


def is_interval_list(path: Path, sampled: bool) -> bool:
    """Whether ``read_intervals`` would take the file with no question."""
    try:
        _found_column(path, sampled)
    except InputError:
        return False
    return True


def read_intervals(path: Path, asked: object, sampled: bool, notes: list[str]) -> Listed:
    """The beats that a list of intervals stands for. ``asked`` is its column's name or number.

    Raises Doubt if none is asked for, and the file does not look like such a list.
    """
    if guessed := asked is None:
        asked = _found_column(path, sampled) + 1
    if not isinstance(asked, str | int):
        raise InputError("with a file, rr is a column's name or number, not an array")
    if len(lines := lines_of(path, notes, _MOST_LINES + 1)) > _MOST_LINES:
        raise InputError(f"a list of intervals is limited to {_MOST_LINES:,} lines")
    try:
        table = _table(lines, notes)
    except Doubt as error:
        raise InputError(str(error)) from error
    index = _asked_column(table, asked)
    ms = _in_ms(table.columns[index], table.title(index), notes)
    if guessed and not (table.titles or path.name.lower().endswith(INTERVALS_SUFFIX)):
        notes[-1] += " If they are samples instead, pass --fs HZ."
    if path.name.lower().endswith(INTERVALS_SUFFIX) and not table.titles:
        notes.append(
            "If --intervals wrote this file, it lacks the intervals that were left out, and "
            "nothing marks their places. A BEATS.csv keeps them."
        )
    channel = ("pulse", "PP") if _OF_PULSES.search(words(table.names[index])) else ("r", "RR")
    places = [f"line {number}" for number in table.numbers]
    beats = beats_from(ms, _lost_s(table, index, ms, notes), places, channel, notes)
    return Listed(beats, {channel[1]: channel[0]})


def from_array(intervals: ArrayLike, notes: list[str]) -> Listed:
    """The same for intervals in memory, with NaN for a missing one."""
    try:
        values = np.asarray(intervals)
        timed = values.dtype.kind == "m"
        values = values / np.timedelta64(1, "ms") if timed else values.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"rr must be an array of numbers: {error}") from error
    if values.ndim != 1 or not len(values):
        raise InputError(f"rr must be one-dimensional and not empty, not of shape {values.shape}")
    ms, places = _in_ms(values, "rr", notes), [f"rr[{n}]" for n in range(len(values))]
    return Listed(beats_from(ms, np.zeros(len(ms)), places, ("r", "RR"), notes), {"RR": "r"})

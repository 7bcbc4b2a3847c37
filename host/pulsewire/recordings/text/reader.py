"""Reads a text file's selected channels, each on an even grid at its own rate."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from pulsewire.errors import InputError
from pulsewire.progress import one_of
from pulsewire.recordings.names import may_be_rate
from pulsewire.recordings.recording import Column, check_extent
from pulsewire.recordings.selection import Request, ask_for_channels, select, select_motion
from pulsewire.recordings.series import Floats, Spool
from pulsewire.recordings.text.clock import (
    Roles,
    find_roles,
    own_clocks,
    refuse_backwards,
    seconds_per_unit,
)
from pulsewire.recordings.text.counter import restore_lost_rows
from pulsewire.recordings.text.grid import edges_s, place
from pulsewire.recordings.text.layout import HEAD_LINES, STAMP, TEXT, Layout, find_layout
from pulsewire.recordings.text.limits import check_length, row_limit
from pulsewire.recordings.text.lines import Lines, detect_encoding, estimate_line_count, read_lines
from pulsewire.recordings.text.rates import Timed, time_columns
from pulsewire.recordings.text.table import Table

_MAX_STAGGER_S = 600  # further apart, two time columns count from different moments
_BEATS_HEADER = re.compile(r"\W*kind\W+(channel\W+)?time_s\b")
_HEART_RATE_BPM = (20, 250)
_RATE_CHANGE_SHARE = 0.05  # of rows; a wave changes more often than this


@dataclass(frozen=True)
class _Source:
    """A file, and what its first lines say."""

    path: Path
    encoding: str
    layout: Layout
    head: Floats  # every column of the first rows
    row_count: float  # an estimate


def _survey(path: Path, named: bool, notes: list[str]) -> _Source:
    encoding = detect_encoding(path, notes)
    with closing(read_lines(path, encoding)) as blocks:
        texts = list(islice(chain.from_iterable(block.texts for block in blocks), HEAD_LINES))
    if texts and _BEATS_HEADER.match(texts[0]):
        raise InputError(
            "this is a table of beats, which holds no samples. Give the recording that they came "
            "from; `pulsewire stream --record` saves one."
        )
    layout = find_layout(texts, notes, numbered=named)
    head = np.concatenate(
        list(Table(layout, range(len(layout.names))).arrays([Lines(1, texts)]))
        or [np.empty((0, len(layout.names)))]
    )
    if len(head) < 2:
        raise InputError("there are too few rows of numbers to be a recording")
    return _Source(path, encoding, layout, head, estimate_line_count(path) * len(head) / len(texts))


def read_text(path: Path, request: Request, notes: list[str]) -> list[Column]:
    """Read a table or a serial monitor's log."""
    named = request.ecg is not None or bool(request.ppg)
    source = _survey(path, named, notes)
    layout = source.layout
    taken = set(select(layout.names, request, []) if named else ())
    if request.acc:
        taken |= set(select_motion(layout.names, layout.units, request, [], taken))
    roles = find_roles(layout, source.head, taken)
    waves = roles.signals if named else _without_heart_rates(source, roles.signals, notes)
    chosen = select(layout.names, request, notes, waves, layout.units)
    axes = list(select_motion(layout.names, layout.units, request, notes, chosen))
    if roles.time is None and 0 not in chosen:  # it may be a clock or an index, under any name
        refuse_backwards(layout.names[0], source.head[:, 0])
    own = own_clocks(layout, roles, axes) or own_clocks(layout, roles)
    groups: dict[int | None, list[int]] = defaultdict(list)
    for index in (*chosen, *axes):
        if layout.notations[index] in (STAMP, TEXT):
            raise ask_for_channels(f"{layout.names[index]!r} holds no numbers", layout.names)
    for index in chosen:
        groups[own.get(index, roles.time)].append(index)

    timed: dict[int, Timed] = {}
    passes = len(groups) + bool(axes)
    for number, (clock, group) in enumerate(groups.items()):
        part = replace(request, progress=one_of(request.progress, number, passes))
        part = replace(part, fs=None) if len(groups) > 1 else part
        found, scale = _read_group(source, replace(roles, time=clock), group, part, notes)
        timed.update(zip(group, found, strict=True))
    starts_s = dict.fromkeys(chosen, 0.0)
    if len(groups) > 1:
        starts_s = _starts_s(source, groups, notes)
        fastest_hz = max(timeline.rate_hz for _, timeline in timed.values())
        scale = request.rate_hz(fastest_hz, notes) / fastest_hz

    first_s = min(starts_s[i] + edges_s(line.stretches[0])[0] for i, (_, line) in timed.items())
    if axes:  # in a pass of their own, so that they change nothing about the other channels
        clock, remarks = own.get(axes[0], roles.time), list[str]()
        part = replace(request, progress=one_of(request.progress, passes - 1, passes))
        part = part if list(groups) == [clock] else replace(part, fs=None)
        found, _ = _read_group(source, replace(roles, time=clock), axes, part, remarks)
        timed.update(zip(axes, found, strict=True))
        late_s = 0.0
        if list(groups) != [clock]:
            first, both = next(iter(chosen)), {**groups, clock: [*groups.get(clock, ()), *axes]}
            together = _starts_s(source, both, remarks)
            late_s = together[axes[0]] - together[first] + starts_s[first]
        starts_s |= dict.fromkeys(axes, late_s)
        chosen |= dict.fromkeys(axes, "acc")
        notes += [remark for remark in remarks if remark not in notes]
    columns = []
    for index, kind in chosen.items():
        series, timeline = timed[index]
        rate_hz, origin_s = timeline.rate_hz * scale, first_s - starts_s[index]
        count = (edges_s(timeline.stretches[-1])[1] - origin_s) * timeline.rate_hz + 2
        count = min(count, (request.seconds or math.inf) * rate_hz + 1)
        check_extent(rate_hz, count)
        grid = place(series, timeline, origin_s, math.ceil(count))
        columns.append(Column(layout.names[index], kind, rate_hz, layout.units[index], grid))
    return columns


def _without_heart_rates(source: _Source, signals: list[int], notes: list[str]) -> list[int]:
    """Leave out a `Pulse` that holds an oximeter's heart rate, not a wave."""
    waves = []
    for index in signals:
        name, values = source.layout.names[index], source.head[:, index]
        values = values[values > 0]
        if (
            may_be_rate(name)
            and len(signals) > 1
            and len(values)
            and _HEART_RATE_BPM[0] <= values.min() <= values.max() <= _HEART_RATE_BPM[1]
            and np.count_nonzero(np.diff(values)) < _RATE_CHANGE_SHARE * len(source.head)
        ):
            notes.append(f"{name!r} looks like a heart rate, so is not used; --ppg overrides that.")
        else:
            waves.append(index)
    return waves


def _starts_s(
    source: _Source, groups: dict[int | None, list[int]], notes: list[str]
) -> dict[int, float]:
    """When each signal's own time column starts."""
    starts_s: dict[int, float] = {}
    for clock, group in groups.items():
        assert clock is not None
        times = source.head[:, clock]
        start_s = times[~np.isnan(times)][0] * seconds_per_unit(source.layout, clock, times, [])
        starts_s |= dict.fromkeys(group, float(start_s))
    if max(starts_s.values()) - min(starts_s.values()) > _MAX_STAGGER_S:
        notes.append("The time columns start far apart, and are taken to start together.")
        return dict.fromkeys(starts_s, 0.0)
    notes.append("Each channel follows its own time column.")
    return starts_s


def _read_group(
    source: _Source, roles: Roles, signals: list[int], request: Request, notes: list[str]
) -> tuple[list[Timed], float]:
    """One pass over the file, for signals that share a clock. Returns as ``time_columns``."""
    layout, head = source.layout, source.head
    if given_hz := request.fs or (roles.time is None and layout.stated_hz):
        check_extent(given_hz, 0)
    elif roles.time is None:
        raise InputError("there is no time column, so the rate is unknown. Pass --fs HZ.")
    if request.seconds is None:
        check_length(layout, roles, head, signals, source.row_count, request)
    limit = row_limit(layout, roles, head, request)
    with closing(read_lines(source.path, source.encoding, request.progress)) as blocks:
        spools = _read_columns(layout, roles, signals, blocks, limit, notes)
    # With only slow channels selected, --fs still means the rate of the file's fastest.
    filled = np.count_nonzero(~np.isnan(head), axis=0)
    speedup = filled[roles.signals].max(initial=1) / filled[signals].max(initial=1)
    speedup = round(speedup) if abs(round(speedup) / speedup - 1) < 0.02 else speedup
    return time_columns(layout, roles, spools, len(signals), speedup, request, notes)


def _read_columns(
    layout: Layout,
    roles: Roles,
    signals: list[int],
    blocks: Iterable[Lines],
    limit: float,
    notes: list[str],
) -> list[Spool]:
    """One spool for each signal, then one for the time column if there is one."""
    wanted = signals + ([] if roles.time is None else [roles.time])
    table = Table(layout, wanted + ([] if roles.counter is None else [roles.counter]))
    arrays = table.arrays(blocks)
    if roles.counter is not None:
        arrays = restore_lost_rows(arrays, layout.names[roles.counter], notes)
    spools = [Spool() for _ in wanted]
    for array in arrays:
        if roles.time is not None:
            array = _with_times_for_blank_rows(array, keep=roles.counter is not None)
        for spool, column in zip(spools, array.T, strict=True):
            spool.append(column)
        if len(spools[0]) > limit:
            break
    table.report(notes, timed=roles.time is not None or roles.counter is not None)
    return spools


def _with_times_for_blank_rows(array: Floats, keep: bool) -> Floats:
    """Give each wholly blank row a time between its neighbours', or drop a run of them.

    A lone blank row is a damaged sample. A run says less than the clock does, unless a counter
    put it there.
    """
    blank = np.isnan(array).all(axis=1)
    timed = np.flatnonzero(~np.isnan(array[:, -1]))
    if not blank.any() or not len(timed):
        return array
    rows = np.flatnonzero(blank)
    after = np.searchsorted(timed, rows)
    rising = np.diff(array[timed, -1], prepend=np.inf, append=-np.inf)[after] >= 0
    array[rows[rising], -1] = np.interp(rows[rising], timed, array[timed, -1])
    beside = np.pad(blank, 1)
    return array if keep else array[~(blank & (beside[:-2] | beside[2:]))]

"""Reads a text file's selected channels, each on an even grid at its own rate."""

import math
from collections.abc import Iterable, Sequence
from contextlib import closing
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from pulsewire.errors import InputError
from pulsewire.inputs.recording import MAX_DURATION_S, MAX_SAMPLES, Column, check_extent
from pulsewire.inputs.selection import Request, ask_for_channels, select
from pulsewire.inputs.series import CHUNK, Floats, Series, Spool
from pulsewire.inputs.text.clock import Roles, find_roles, seconds_per_unit, typical_step, unwrap
from pulsewire.inputs.text.counter import restore_lost_rows
from pulsewire.inputs.text.grid import edges_s, is_sparse, place, present_rows
from pulsewire.inputs.text.layout import HEAD_LINES, STAMP, TEXT, Layout, find_layout
from pulsewire.inputs.text.lines import Lines, detect_encoding, estimate_line_count, read_lines
from pulsewire.inputs.text.table import Table
from pulsewire.inputs.text.timeline import Timeline, fit_timeline

Timed = tuple[Series, Timeline]

_ESTIMATE_MARGIN = 1.1


def read_text(path: Path, request: Request, notes: list[str]) -> list[Column]:
    """Read a table or a serial monitor's log."""
    with closing(read_lines(path, detect_encoding(path, notes), request.progress)) as blocks:
        seen: list[Lines] = []
        while sum(len(block.texts) for block in seen) < HEAD_LINES:
            if (block := next(blocks, None)) is None:
                break
            seen.append(block)
        texts = [text for block in seen for text in block.texts][:HEAD_LINES]
        layout = find_layout(texts, notes)
        head = np.concatenate(
            list(Table(layout, range(len(layout.names))).arrays([Lines(1, texts)]))
            or [np.empty((0, len(layout.names)))]
        )
        if len(head) < 2:
            raise InputError("there are too few rows of numbers to be a recording")

        named = request.ecg is not None or request.ppg
        roles = find_roles(layout, head, set(select(layout.names, request, []) if named else ()))
        chosen = select(layout.names, request, notes, roles.signals)
        for index in chosen:
            if layout.notations[index] in (STAMP, TEXT):
                raise ask_for_channels(f"{layout.names[index]!r} holds no numbers", layout.names)
        if roles.time is None and not (request.fs or layout.stated_hz):
            raise InputError("there is no time column, so the rate is unknown. Pass --fs HZ.")
        if request.fs or (roles.time is None and layout.stated_hz):
            check_extent(request.fs or layout.stated_hz or 0, 0)
        if request.seconds is None:
            rows = estimate_line_count(path) * len(head) / len(texts)
            _check_length(layout, roles, head, list(chosen), rows, request)
        limit = _row_limit(layout, roles, head, request)
        spools = _read_columns(layout, roles, list(chosen), chain(seen, blocks), limit, notes)

    values = spools[: len(chosen)]
    # With only slow channels selected, --fs still means the rate of the file's fastest.
    filled = np.count_nonzero(~np.isnan(head), axis=0)
    speedup = filled[roles.signals].max(initial=1) / filled[list(chosen)].max(initial=1)
    speedup = round(speedup) if abs(round(speedup) / speedup - 1) < 0.02 else speedup
    timed, scale = _time_columns(layout, roles, spools, len(values), speedup, request, notes)
    origin_s = min(edges_s(timeline.stretches[0])[0] for _, timeline in timed)
    columns = []
    for (index, kind), (series, timeline) in zip(chosen.items(), timed, strict=True):
        rate_hz = timeline.rate_hz * scale
        count = (edges_s(timeline.stretches[-1])[1] - origin_s) * timeline.rate_hz + 2
        count = min(count, (request.seconds or math.inf) * rate_hz + 1)
        check_extent(rate_hz, count)
        grid = place(series, timeline, origin_s, math.ceil(count))
        columns.append(Column(layout.names[index], kind, rate_hz, layout.units[index], grid))
    return columns


def _clock_hz(layout: Layout, roles: Roles, head: Floats) -> float:
    """Rows a second by the first times: 0 without a time column, infinite if they do not say."""
    if roles.time is None:
        return 0.0
    times = head[:, roles.time]
    try:
        return 1 / (typical_step(times) * seconds_per_unit(layout, roles.time, times, []))
    except InputError:
        return math.inf


def _check_length(
    layout: Layout, roles: Roles, head: Floats, chosen: list[int], rows: float, request: Request
) -> None:
    """Refuse at once a file that is plainly too long, since reading it would take minutes."""
    filled = np.mean(~np.isnan(head[:, chosen]), axis=0).max()
    rate_hz = request.fs or filled * _clock_hz(layout, roles, head) or layout.stated_hz or math.inf
    if rows * filled > _ESTIMATE_MARGIN * min(MAX_SAMPLES, MAX_DURATION_S * rate_hz):
        check_extent(rate_hz, float(f"{rows * filled:.3g}"))


def _row_limit(layout: Layout, roles: Roles, head: Floats, request: Request) -> float:
    """A number of rows that surely covers the seconds asked for."""
    row_hz = (request.fs or layout.stated_hz or 0) * max(len(roles.signals), 1)
    return CHUNK + 2 * (row_hz + _clock_hz(layout, roles, head)) * (request.seconds or math.inf)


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


def _fit_columns(times_s: Series, values: Sequence[Series]) -> list[Timed]:
    """A sparse column gets a timeline of its own; the others share that of the rows."""
    shared: Timeline | None = None
    timed: list[Timed] = []
    for series in values:
        if is_sparse(series):
            own_s, own = present_rows(times_s, series)
            timed.append((own, fit_timeline(own_s)))
        else:
            shared = shared or fit_timeline(times_s)
            timed.append((series, shared))
    return timed


def _time_columns(
    layout: Layout,
    roles: Roles,
    spools: Sequence[Spool],
    count: int,
    speedup: float,
    request: Request,
    notes: list[str],
) -> tuple[list[Timed], float]:
    """Each signal with its timeline, and the factor by which --fs changes their rates."""
    values = spools[:count]
    given_hz = request.fs or layout.stated_hz

    def fastest_hz(timed: Sequence[Timed]) -> float:
        return max(line.rate_hz for _, line in timed) * (
            speedup if all(map(is_sparse, values)) else 1
        )

    if roles.time is not None:
        name, raw = layout.names[roles.time], spools[count]
        try:
            unit_s = seconds_per_unit(layout, roles.time, raw[:CHUNK], notes)
            stamp = layout.notations[roles.time] == STAMP
            timed = _fit_columns(unwrap(raw, name, unit_s, stamp, notes), values)
        except InputError as error:
            if not given_hz:
                raise InputError(f"{error}. Pass --fs HZ to take the rows in order.") from error
            notes.append(f"The rows are taken in order at {given_hz:g} Hz, since {error}.")
        else:
            _describe(name, timed, notes)
            if request.fs is None or any(line.rate_hz == request.fs for _, line in timed):
                return timed, 1.0
            return timed, request.rate_hz(fastest_hz(timed), notes) / fastest_hz(timed)

    assert given_hz is not None
    if layout.stated_hz and request.fs is None:
        notes.append(f"The rate of {given_hz:g} Hz is taken from the lines above the table.")
    elif layout.stated_hz:
        request.rate_hz(layout.stated_hz, notes)
    times_s = Spool()
    for start in range(0, len(values[0]), CHUNK):
        times_s.append(np.arange(start, min(start + CHUNK, len(values[0]))) / given_hz)
    timed = _fit_columns(times_s, values)
    ratio = given_hz / fastest_hz(timed)
    return timed, 1.0 if abs(ratio - 1) < 0.01 else ratio


def _describe(name: str, timed: Sequence[Timed], notes: list[str]) -> None:
    timelines = list({id(timeline): timeline for _, timeline in timed}.values())
    rates = " and ".join(dict.fromkeys(f"{timeline.rate_hz:.5g}" for timeline in timelines))
    notes.append(f"{name!r} gives {rates} Hz.")
    if not all(timeline.precise for timeline in timelines):
        notes.append("Its times are bunched or coarse, so samples are spaced at the mean rate.")
    if any(timeline.wanders for timeline in timelines):
        notes.append("The rate varies, and the samples follow the file's clock.")
    fitted = max(timelines, key=lambda timeline: len(timeline.stretches))
    gaps_s = [
        edges_s(b)[0] - edges_s(a)[1] - 1 / fitted.rate_hz for a, b in pairwise(fitted.stretches)
    ]
    if gaps_s:
        notes.append(f"Gaps in its times: {len(gaps_s):,}, lasting {sum(gaps_s):.3f} s in all.")

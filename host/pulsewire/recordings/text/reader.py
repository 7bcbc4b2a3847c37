"""Reads a text file's selected channels, each on an even grid at its own rate."""

import math
import re
from contextlib import closing, suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from pulsewire.errors import InputError
from pulsewire.progress import one_of
from pulsewire.recordings.names import Kind, kind_of, may_be_rate
from pulsewire.recordings.recording import MAX_DURATION_S, MAX_SAMPLES, Column, check_extent
from pulsewire.recordings.selection import (
    Request,
    ask_for_channels,
    note_unused,
    select,
    select_breathing,
    select_motion,
)
from pulsewire.recordings.series import CHUNK, Floats, Series, Spool
from pulsewire.recordings.text import clock as clocks
from pulsewire.recordings.text.cells import STAMP, TEXT
from pulsewire.recordings.text.devices import find_stated
from pulsewire.recordings.text.grid import Timed, is_sparse, on_timelines, place
from pulsewire.recordings.text.layout import HEAD_LINES, find_layout
from pulsewire.recordings.text.lines import (
    Lines,
    detect_encoding,
    estimate_line_count,
    list_lines,
    read_lines,
)
from pulsewire.recordings.text.losses import restore_lost_rows
from pulsewire.recordings.text.packets import by_arrival
from pulsewire.recordings.text.table import Table
from pulsewire.recordings.text.units import UnknownUnit, seconds_per_unit

_MAX_STAGGER_S = 600  # further apart, two time columns count from different moments
_BEATS_HEADER = re.compile(r"\W*kind\W+(channel\W+)?time_s\b")
_RATE_CHANGE_SHARE = 0.05  # of rows; a wave changes more often than this
_ESTIMATE_MARGIN = 1.1


def read_text(path: Path, request: Request, notes: list[str]) -> list[Column]:
    """Read a table or a serial monitor's log."""
    file = _File(path, request, notes)
    layout, roles = file.layout, file.roles
    chosen = select(layout.names, request, notes, [] if file.named else file.waves(), layout.units)
    axes = list(select_motion(layout.names, layout.units, request, notes, chosen))
    numeric = [index for index in roles.signals if layout.notations[index] != TEXT]
    breath = select_breathing(layout.names, layout.units, request, notes, [*chosen, *axes], numeric)
    kinds: dict[int, Kind | None] = {**chosen, **dict.fromkeys(axes, "acc"), **breath}
    if roles.time is None and 0 not in chosen:  # it may be a clock or an index, under any name
        clocks.refuse_backwards(layout.names[0], file.head[:, 0])
    if bad := [layout.names[i] for i in kinds if layout.notations[i] in (STAMP, TEXT)]:
        raise ask_for_channels(f"{bad[0]!r} holds no numbers", layout.names)
    own = clocks.own_clocks(layout, roles, axes) or clocks.own_clocks(layout, roles)
    clock_of = {index: own.get(index, roles.time) for index in chosen}
    groups = {clock: [i for i in chosen if clock_of[i] == clock] for clock in clock_of.values()}
    # The axes have a pass of their own, so that they change nothing about the other channels.
    passes = [*groups.items(), *([(own.get(axes[0], roles.time), axes)] if axes else [])]
    for index in breath:  # it joins a pass if it can, which saves reading the file again
        if (clock := own.get(index, roles.time)) in groups:
            groups[clock].append(index)
        else:
            passes.append((clock, [index]))
    placing = [*kinds, roles.counter, *(clock for clock, _ in passes)]
    note_unused(layout.names, chosen, notes, numeric, placing)

    timed, scales = dict[int, Timed](), [1.0] * len(passes)
    for number, (clock, group) in enumerate(passes):
        part = replace(request, progress=one_of(request.progress, number, len(passes)))
        part = part if list(groups) == [clock] else replace(part, fs=None)
        found, scales[number] = file.read(clock, group, part)
        timed.update(zip(group, found, strict=True))
    fastest_hz = max(timed[index][1].rate_hz for index in chosen)
    scale = request.rate_hz(fastest_hz, notes) / fastest_hz if len(groups) > 1 else scales[0]
    late_s = file.stagger_s([clock for clock, _ in passes if clock is not None])
    starts_s = {index: late_s.get(clock, 0) for clock, group in passes for index in group}
    first_s = min(starts_s[index] + timed[index][1].stretches[0].edges_s[0] for index in chosen)
    notes[:] = dict.fromkeys(notes)

    columns = []
    for index, kind in kinds.items():
        series, timeline = timed[index]
        rate_hz, origin_s = timeline.rate_hz * scale, first_s - starts_s[index]
        count = (timeline.stretches[-1].edges_s[1] - origin_s) * timeline.rate_hz + 2
        count = min(count, (request.seconds or math.inf) * rate_hz + 1)
        check_extent(rate_hz, count, kind)
        grid = place(series, timeline, origin_s, math.ceil(count))
        columns.append(Column(layout.names[index], kind, rate_hz, layout.units[index], grid))
    return columns


class _File:
    """A file, and what its first lines say. `head` has every column of the first rows."""

    def __init__(self, path: Path, request: Request, notes: list[str]) -> None:
        self.path, self.notes, self.encoding = path, notes, detect_encoding(path, notes)
        self.named, self.fs = request.ecg is not None or bool(request.ppg), request.fs
        texts = list_lines(path, self.encoding, HEAD_LINES)
        if texts and _BEATS_HEADER.match(texts[0]):
            raise InputError(
                "this is a table of beats, which holds no samples. Give the recording that they "
                "came from; `pulsewire stream --record` saves one."
            )
        stated = find_stated(path, texts, notes)
        self.layout = layout = find_layout(texts, stated, notes, self.named)
        arrays = list(Table(layout, range(len(layout.names))).arrays([Lines(1, texts)]))
        if sum(map(len, arrays)) < 2:
            raise InputError("there are too few rows of numbers to be a recording")
        self.head = np.concatenate(arrays)
        self.row_count = estimate_line_count(path) * len(self.head) / len(texts)
        taken = set(select(layout.names, request, []) if self.named or request.pressure else ())
        if request.breathing:
            taken |= set(select_breathing(layout.names, layout.units, request, [], taken))
        if request.acc:
            taken |= set(select_motion(layout.names, layout.units, request, [], taken))
        self.roles = clocks.find_roles(layout, self.head, taken)

    def waves(self) -> list[int]:
        """The signals to choose from, without a `Pulse` that holds an oximeter's heart rate."""
        names, waves = self.layout.names, list(self.roles.signals)
        for index in self.roles.signals * (len(waves) > 1):
            name, bpm = names[index], self.head[self.head[:, index] > 0, index]
            slow = np.count_nonzero(np.diff(bpm)) < _RATE_CHANGE_SHARE * len(self.head)
            if may_be_rate(name) and slow and len(bpm) and 20 <= bpm.min() <= bpm.max() <= 250:
                waves.remove(index)
                self.notes.append(f"{name!r} looks like a heart rate, so only --ppg selects it.")
        cardiac = [index for index in waves if names[index].lower() == "cardiac"]  # in BIDS
        return cardiac if cardiac and not any(kind_of(names[index]) for index in waves) else waves

    def stagger_s(self, columns: list[int]) -> dict[int | None, float]:
        """How long after the first time column each one starts, if there are several."""
        if len(set(columns)) < 2:
            return {}
        first_s = [self._unit_s(c) * self.head[~np.isnan(self.head[:, c]), c][0] for c in columns]
        late_s = dict(zip(columns, np.subtract(first_s, first_s[0]), strict=True))
        self.notes.append("Each channel follows its own time column.")
        if max(map(abs, late_s.values())) > _MAX_STAGGER_S:
            self.notes[-1] = "The time columns start far apart, and are taken to start together."
        return {clock: by_s for clock, by_s in late_s.items() if abs(by_s) <= _MAX_STAGGER_S}

    def _unit_s(self, clock: int) -> float:
        return seconds_per_unit(self.layout, clock, self.head[:, clock], [], self.fs)

    def read(
        self, clock: int | None, group: list[int], asked: Request
    ) -> tuple[list[Timed], float]:
        """One pass, for signals that share a clock. Also gives the factor that --fs makes."""
        stated, notes, timed = self.layout.stated, self.notes, None
        if given_hz := asked.fs or (clock is None and stated.rate_hz):
            check_extent(given_hz, 0)
        elif clock is None:
            raise InputError("there is no time column, so the rate is unknown. Pass --fs HZ.")
        given_hz, values = asked.fs or stated.rate_hz or 0, self._spools(clock, group, asked)
        if clock is not None:
            clocks.refuse_backwards(self.layout.names[clock], values[-1][:CHUNK])
            try:
                timed = self._by_clock(clock, values.pop(), values)
            except UnknownUnit:
                raise
            except InputError as error:
                if not given_hz:
                    raise InputError(f"{error}. Pass --fs HZ to take the rows in order.") from error
                notes.append(f"The rows are taken in order at {given_hz:g} Hz, since {error}.")
        # With only slow channels selected, --fs still means the rate of the file's fastest.
        filled = np.count_nonzero(~np.isnan(self.head), axis=0)
        speedup = filled[self.roles.signals].max(initial=1) / filled[group].max(initial=1)
        speedup = round(speedup) if abs(round(speedup) / speedup - 1) < 0.02 else speedup
        speedup = speedup if all(map(is_sparse, values)) else 1
        if timed:
            rates_hz = [line.rate_hz for _, line in timed]
            fastest_hz = asked.fs if asked.fs in rates_hz else max(rates_hz) * speedup
            return timed, asked.rate_hz(fastest_hz, notes) / fastest_hz
        check_extent(given_hz, 0)
        if stated.rate_hz and asked.rate_hz(stated.rate_hz, notes) == stated.rate_hz:
            notes.append(f"The rate of {given_hz:g} Hz is taken from {stated.source}.")
        timed = on_timelines(values, None, given_hz)
        ratio = given_hz / max(line.rate_hz for _, line in timed) / speedup
        return timed, 1.0 if abs(ratio - 1) < 0.01 else ratio

    def _row_limit(self, clock: int | None, signals: list[int], request: Request) -> float:
        """Rows that surely cover the seconds asked for. A file plainly too long is refused now."""
        clock_hz, stated_hz = 0.0 if clock is None else math.inf, self.layout.stated.rate_hz or 0
        if clock is not None:
            with suppress(InputError):
                clock_hz = 1 / self._unit_s(clock) / clocks.typical_step(self.head[:, clock])
        if request.seconds is not None:
            row_hz = (request.fs or stated_hz) * max(len(self.roles.signals), 1)
            return CHUNK + 2 * (row_hz + clock_hz) * request.seconds
        filled = float(np.mean(~np.isnan(self.head[:, signals]), axis=0).max())
        rate_hz = request.fs or filled * clock_hz or stated_hz or math.inf
        if self.row_count * filled > _ESTIMATE_MARGIN * min(MAX_SAMPLES, MAX_DURATION_S * rate_hz):
            check_extent(rate_hz, float(f"{self.row_count * filled:.3g}"))
        return math.inf

    def _spools(self, clock: int | None, signals: list[int], request: Request) -> list[Series]:
        """One for each signal, then one for the time column if there is one."""
        counter, limit = self.roles.counter, self._row_limit(clock, signals, request)
        placing = [index for index in (clock, counter) if index is not None]
        table = Table(self.layout, signals + placing, timed=bool(placing))
        spools = [Spool() for _ in range(len(signals) + (clock is not None))]
        with closing(read_lines(self.path, self.encoding, request.progress)) as blocks:
            arrays = table.arrays(blocks)
            if counter is not None:
                arrays = restore_lost_rows(arrays, self.layout.names[counter], self.notes)
            for array in arrays:
                if clock is not None:
                    array = _with_times_for_blank_rows(array, keep=counter is not None)
                for spool, column in zip(spools, array.T, strict=True):
                    spool.append(column)
                if len(spools[0]) > limit:
                    break
        table.report(self.notes)
        return list(spools)

    def _by_clock(self, clock: int, raw: Series, values: list[Series]) -> list[Timed] | None:
        """None for a device's own count of minutes, which is too coarse and holds no news."""
        layout, name, notes = self.layout, self.layout.names[clock], self.notes
        unit_s = seconds_per_unit(layout, clock, raw[:CHUNK], notes, self.fs, values)
        if unit_s >= 60 and layout.stated.lines and layout.stated.rate_hz:
            return None
        raw = by_arrival(raw, name, unit_s, notes)
        times_s = clocks.unwrap(raw, name, unit_s, layout.notations[clock] == STAMP, notes)
        timed = on_timelines(values, times_s)
        lines = [line for _, line in timed]
        rates = " and ".join(dict.fromkeys(f"{line.rate_hz:.5g}" for line in lines))
        notes.append(f"{name!r} gives {rates} Hz.")
        if dropped := max(line.dropped for line in lines):
            notes.append(f"Dropped frames: {dropped:,}. The others are placed by their times.")
        elif not all(line.precise for line in lines):
            notes.append("Its times are bunched or coarse, so samples are spaced at the mean rate.")
        if any(line.wanders for line in lines):
            notes.append("The rate varies, and the samples follow the file's clock.")
        line = max(lines, key=lambda line: len(line.stretches))
        steps_s = [b.edges_s[0] - a.edges_s[1] for a, b in pairwise(line.stretches)]
        if gaps_s := [s - 1 / line.rate_hz for s in steps_s if s > 1.5 / line.rate_hz]:
            notes.append(f"Gaps in its times: {len(gaps_s):,}, lasting {sum(gaps_s):.3f} s in all.")
        return timed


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

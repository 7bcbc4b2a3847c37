"""One pass over a file, for signals that share a clock: their values, and when each was taken."""

import math
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from pulsewire.errors import InputError
from pulsewire.recordings.recording import MAX_DURATION_S, MAX_SAMPLES, check_extent
from pulsewire.recordings.selection import Request
from pulsewire.recordings.series import CHUNK, Floats, Series, Spool, chunks
from pulsewire.recordings.text.cells import STAMP
from pulsewire.recordings.text.clock import Roles, refuse_backwards, seconds_per_unit, typical_step
from pulsewire.recordings.text.grid import is_sparse, present_rows
from pulsewire.recordings.text.layout import Layout
from pulsewire.recordings.text.lines import read_lines
from pulsewire.recordings.text.losses import restore_lost_rows
from pulsewire.recordings.text.table import Table
from pulsewire.recordings.text.timeline import Timeline, fit_timeline
from pulsewire.recordings.text.wraps import unwrap

Timed = tuple[Series, Timeline]

_ESTIMATE_MARGIN = 1.1


@dataclass(frozen=True)
class Source:
    """A file, and what its first lines say."""

    path: Path
    encoding: str
    layout: Layout
    head: Floats  # every column of the first rows
    row_count: float  # an estimate
    roles: Roles
    notes: list[str]

    def read(
        self, clock: int | None, signals: list[int], request: Request
    ) -> tuple[list[Timed], float]:
        """Each signal with its timeline, and the factor by which --fs changes their rates."""
        stated, notes = self.layout.stated, self.notes
        given_hz = request.fs or stated.rate_hz
        if given_hz and (request.fs or clock is None):
            check_extent(given_hz, 0)
        elif clock is None:
            raise InputError("there is no time column, so the rate is unknown. Pass --fs HZ.")
        spools = self._spools(clock, signals, request)
        values, timed = spools[: len(signals)], None
        if clock is not None:
            refuse_backwards(self.layout.names[clock], spools[-1][:CHUNK])
            try:
                timed = self._by_clock(clock, spools[-1], values)
            except InputError as error:
                if not given_hz:
                    raise InputError(f"{error}. Pass --fs HZ to take the rows in order.") from error
                notes.append(f"The rows are taken in order at {given_hz:g} Hz, since {error}.")
        # With only slow channels selected, --fs still means the rate of the file's fastest.
        filled = np.count_nonzero(~np.isnan(self.head), axis=0)
        speedup = filled[self.roles.signals].max(initial=1) / filled[signals].max(initial=1)
        speedup = round(speedup) if abs(round(speedup) / speedup - 1) < 0.02 else speedup
        speedup = speedup if all(map(is_sparse, values)) else 1
        if timed:
            rates_hz = [line.rate_hz for _, line in timed]
            fastest_hz = request.fs if request.fs in rates_hz else max(rates_hz) * speedup
            return timed, request.rate_hz(fastest_hz, notes) / fastest_hz

        assert given_hz is not None
        check_extent(given_hz, 0)
        if stated.rate_hz and request.rate_hz(stated.rate_hz, notes) == stated.rate_hz:
            notes.append(f"The rate of {given_hz:g} Hz is taken from {stated.source}.")
        times_s = Spool()
        for start, part in chunks(values[0]):
            times_s.append(np.arange(start, start + len(part)) / given_hz)
        timed = _fit_columns(times_s, values)
        ratio = given_hz / max(line.rate_hz for _, line in timed) / speedup
        return timed, 1.0 if abs(ratio - 1) < 0.01 else ratio

    def _row_limit(self, clock: int | None, signals: list[int], request: Request) -> float:
        """Rows that surely cover the seconds asked for. A file plainly too long is refused now."""
        clock_hz, stated_hz = 0.0 if clock is None else math.inf, self.layout.stated.rate_hz or 0
        if clock is not None:
            with suppress(InputError):
                times = self.head[:, clock]
                clock_hz = 1 / seconds_per_unit(self.layout, clock, times, []) / typical_step(times)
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
        unit_s = seconds_per_unit(layout, clock, raw[:CHUNK], notes)
        if unit_s >= 60 and layout.stated.lines and layout.stated.rate_hz:
            return None
        times_s = unwrap(raw, name, unit_s, layout.notations[clock] == STAMP, notes)
        timed = _fit_columns(times_s, values)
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
        gaps_s = [
            b.edges_s[0] - a.edges_s[1] - 1 / line.rate_hz for a, b in pairwise(line.stretches)
        ]
        if gaps_s := [gap_s for gap_s in gaps_s if gap_s > 0.5 / line.rate_hz]:
            notes.append(f"Gaps in its times: {len(gaps_s):,}, lasting {sum(gaps_s):.3f} s in all.")
        return timed


def _fit_columns(times_s: Series, values: list[Series]) -> list[Timed]:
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

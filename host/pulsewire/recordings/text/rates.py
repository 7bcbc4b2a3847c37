"""Each signal's timeline and rate, from the file's clock, a stated rate or --fs."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pulsewire.errors import InputError
from pulsewire.recordings.selection import Request
from pulsewire.recordings.series import CHUNK, Series, Spool
from pulsewire.recordings.text.clock import Roles, refuse_backwards, seconds_per_unit
from pulsewire.recordings.text.grid import edges_s, is_sparse, present_rows
from pulsewire.recordings.text.layout import STAMP, Layout
from pulsewire.recordings.text.timeline import Timeline, fit_timeline
from pulsewire.recordings.text.wraps import unwrap

Timed = tuple[Series, Timeline]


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


def time_columns(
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
        refuse_backwards(name, raw[:CHUNK])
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
    if gaps_s := [gap_s for gap_s in gaps_s if gap_s > 0.5 / fitted.rate_hz]:
        notes.append(f"Gaps in its times: {len(gaps_s):,}, lasting {sum(gaps_s):.3f} s in all.")

"""Rows onto an even grid of samples, with gaps as NaN."""

import math

import numpy as np

from pulsewire.recordings.series import CHUNK, Floats, Series, Spool, chunks
from pulsewire.recordings.text.timeline import Stretch, Timeline, fit_timeline

Timed = tuple[Series, Timeline]

_MIN_HOLES = 5
_SNAP_SAMPLES = 0.15


def is_sparse(values: Series) -> bool:
    """Whether a column is blank by design, as a slower channel is, and not by accident."""
    start = next((at for at, part in chunks(values) if not np.isnan(part).all()), 0)
    present = ~np.isnan(values[start : start + CHUNK])
    holes = np.flatnonzero(present[:-1] & ~present[1:])
    if len(holes) < _MIN_HOLES:
        return False
    low, middle, high = np.quantile(np.diff(holes), [0.2, 0.5, 0.8])
    brief = np.mean(present[np.minimum(holes + 4, len(present) - 1)]) > 0.5
    regular = high - low <= 0.3 * middle and brief and len(holes) * middle > 0.8 * len(present)
    return bool(regular or len(holes) > 0.3 * present.sum())


def on_timelines(values: list[Series], times_s: Series | None, rate_hz: float = 1) -> list[Timed]:
    """A sparse column gets a timeline of its own. Without times, the rows come at `rate_hz`."""
    timed, shared, knots = list[Timed](), None, np.array([-1.0, 0, count := len(values[0])])
    even = Timeline(rate_hz, [Stretch(0, count, knots, knots / rate_hz)], True, False)
    for series in values:
        if not is_sparse(series):
            timed.append((series, shared := shared or (fit_timeline(times_s) if times_s else even)))
            continue
        kept_s, kept = Spool(), Spool()
        for at, part in chunks(series):
            rows = np.flatnonzero(~np.isnan(part))
            kept_s.append(times_s[at : at + CHUNK][rows] if times_s else (at + rows) / rate_hz)
            kept.append(part[rows])
        timed.append((kept, fit_timeline(kept_s)))
    return timed


def _interpolate(values: Series, stretch: Stretch, rows: Floats) -> Floats:
    """Cubic interpolation at fractional rows; the nearest row where a neighbour is missing."""
    rows = np.clip(rows, stretch.start, stretch.stop - 1)
    first = max(int(rows[0]) - 1, stretch.start)
    part = values[first : min(int(rows[-1]) + 3, stretch.stop)]
    below, x = rows.astype(np.int64) - first, rows % 1
    a, b, c, d = (part[np.clip(below + offset, 0, len(part) - 1)] for offset in (-1, 0, 1, 2))
    cubic = (
        b + x * (c - b) + x * (x - 1) * ((2 - x) * (a - 2 * b + c) + (x + 1) * (b - 2 * c + d)) / 6
    )
    return np.where(np.isnan(cubic), np.where(x < 0.5, b, c), cubic)


def place(values: Series, timeline: Timeline, origin_s: float, limit: int) -> Spool:
    """Up to `limit` samples at the timeline's rate, the first at `origin_s`.

    Rows are copied unchanged unless a precise clock puts them between the grid's instants.
    """
    grid = Spool()
    for stretch in timeline.stretches:
        begin, end = (stretch.edges_s - origin_s) * timeline.rate_hz
        first = round(begin)
        on_grid = not timeline.precise or abs(begin - first) < _SNAP_SAMPLES
        copied = on_grid and len(stretch.knot_rows) == 3
        stop = first + stretch.stop - stretch.start if copied else math.floor(end + 0.5) + 1
        grid.append_missing(min(first, limit) - len(grid))
        for start in range(len(grid), min(stop, limit), CHUNK):
            last = min(start + CHUNK, stop, limit)
            if copied:
                grid.append(values[stretch.start + start - first : stretch.start + last - first])
            else:
                instants_s = origin_s + np.arange(start, last) / timeline.rate_hz
                rows = np.interp(instants_s, stretch.knot_s, stretch.knot_rows)
                grid.append(_interpolate(values, stretch, rows))
    return grid

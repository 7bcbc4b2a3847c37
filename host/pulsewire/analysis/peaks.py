"""Maxima between samples, and stretches cut around places."""

import numpy as np
from scipy import ndimage

from pulsewire.analysis.samples import Indices
from pulsewire.recordings.series import Floats

_LEVEL_SHARE = 0.03  # of the steepest slope


def around(values: Floats, places: Indices, start: int, stop: int) -> Floats:
    """A row for each place, from ``start`` to ``stop`` samples after it; the ends are held."""
    return values.take(places[:, None] + np.arange(start, stop), mode="clip")


def nearby(values: Floats, count: int) -> Floats:
    """The median of so many values around each."""
    return np.asarray(ndimage.median_filter(values, min(count, len(values) | 1), mode="mirror"))


def row_medians(rows: Floats) -> Floats:
    """Each row's median. Short rows are sorted much faster than ``np.median`` selects."""
    ordered, count = np.sort(rows, axis=1), rows.shape[1]
    return np.asarray((ordered[:, count // 2] + ordered[:, (count - 1) // 2]) / 2)


def summits(rows: Floats, tops: Indices | None = None) -> Floats:
    """The place of each row's maximum (or of the one at ``tops``), from a parabola through it."""
    tops = rows[:, 1:-1].argmax(axis=1) + 1 if tops is None else tops
    each = np.arange(len(rows))
    before, top, after = rows[each, tops - 1], rows[each, tops], rows[each, tops + 1]
    bend = np.maximum(2 * top - before - after, 1e-30)
    return np.asarray(tops + np.minimum(np.maximum((after - before) / (2 * bend), -0.5), 0.5))


def levelling(slopes: Floats, reach: Floats | Indices, share: float = _LEVEL_SHARE) -> Floats:
    """How far along each row its slope has died away, or else is least, within its reach.

    A flat foot or a clipped peak has no single extreme, and a low-pass pushes a sharp one away
    from the rise. So a rise ends just before its slope reaches zero.
    """
    excess = slopes - share * slopes[:, :1]
    excess[np.arange(slopes.shape[1]) > np.maximum(reach, 1)[:, None]] = np.inf
    ends = np.maximum(excess[:, 1:], 0).argmin(axis=1) + 1
    before, after = (excess[np.arange(len(ends)), at] for at in (ends - 1, ends))
    crosses = (after <= 0) & (before > 0)
    return np.asarray(ends + np.divide(after, before - after, out=0 * after, where=crosses))

"""A channel's heart rate from its beats."""

import numpy as np

from pulsewire.reference.arrays import Ints
from pulsewire_fw import constants as c
from pulsewire_fw import tuning as t


def beat_rates(events: list[list[int]], hops: int) -> Ints:
    """The rate and its quality as they stand after each hop, from [hop, *event] rows."""
    rows = np.array(events, np.int64).reshape(-1, 1 + c.EVENT_WORDS)
    rows = rows[rows[:, 1 + c.EVENT_KIND] != c.KIND_OVERDUE]
    trusted = rows[:, 1 + c.EVENT_QUALITY] >= c.TRUSTED_QUALITY
    intervals = rows[:, 1 + c.EVENT_INTERVAL]
    kept = trusted & np.append(False, trusted)[:-1]
    kept &= (intervals > 0) & (intervals <= t.LONGEST_RHYTHM)
    cells = rows[kept, 0] * t.HOP_CELLS
    sums = np.append(0, intervals[kept].cumsum())

    now = np.arange(c.RATE_EVERY - 1, hops, c.RATE_EVERY) * t.HOP_CELLS
    stop = np.searchsorted(cells, now, "right")
    start = np.searchsorted(cells, now - t.RATE_WINDOW_CELLS, "right")
    start = np.maximum(start, stop - t.RATE_INTERVALS)
    count, total = stop - start, sums[stop] - sums[start]
    known = (count >= t.RATE_FEWEST) & (now - np.append(0, cells)[stop] < t.RATE_FRESH_CELLS)
    rates = (60 * c.TICKS_PER_S * c.RATE_STEPS * count + total // 2) // np.maximum(total, 1)
    qualities = np.minimum(total * c.TRUSTED_QUALITY // t.RATE_TRUSTED_SPAN, 100)
    readings = np.vstack([[0, 0], np.column_stack([rates, qualities]) * known[:, None]])
    return np.asarray(readings[(np.arange(hops) + 1) // c.RATE_EVERY])

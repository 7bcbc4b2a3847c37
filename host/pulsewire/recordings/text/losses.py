"""Short losses under a PC's time stamps, which jitter and bunching hide.

The last row of a bunch is late on an even clock by however long it waited. The least lateness
over a few seconds is therefore steady, and rises for good only where samples were lost.
"""

from collections.abc import Iterator

import numpy as np

from pulsewire.recordings.series import CHUNK, Floats, Series

CATCH_UP_S = 5.0  # a delay that is made up within this time lost no samples
_LASTING_S = 2.0  # the least that must follow a step, to show that it lasts
_MIN_BUNCHES = 8
_MIN_LOSS_S = 0.02
_MIN_LOSS_ROWS = 2.5
_JITTER_FACTOR = 4
_FALL_FACTOR = 1.5
_BUNCH_SHARE = 0.7
_BEFORE_S = 1.0
_BEFORE_BUNCHES = (2, 16)
_OTHER_LOSSES = 2  # so many may lie close to a loss; more rises than that are a slower rate


def _usual_period_s(rows: Floats, times_s: Floats, lag: int) -> float:
    """From short spans, since most of those hold no loss."""
    periods_s = (times_s[lag:] - times_s[:-lag]) / (rows[lag:] - rows[:-lag])
    low, high = np.quantile(periods_s, [0.25, 0.75], method="nearest")
    return float(periods_s[(periods_s >= low) & (periods_s <= high)].mean())


def _losses(times_s: Floats, period_s: float) -> Iterator[int]:
    from scipy.ndimage import minimum_filter1d  # slow to import, so only when needed

    ends = np.flatnonzero(np.diff(times_s) > period_s / 2)
    if len(ends) < _MIN_BUNCHES:
        return
    sizes = np.diff(ends, prepend=-1)
    size = float(np.median(sizes))
    spacing_s = float(np.median(np.diff(times_s[ends])))
    if spacing_s <= 0:
        return
    lag = int(np.clip(round(_BEFORE_S / spacing_s), 1, len(ends) // 4))
    period_s = _usual_period_s(ends.astype(np.float64), times_s[ends], lag)
    late_s = times_s[ends] - period_s * ends
    reach = max(round(CATCH_UP_S / spacing_s) + 1, _MIN_BUNCHES // 2)
    floor_s = minimum_filter1d(late_s, reach, mode="nearest", origin=-(reach // 2))
    changes_s = np.diff(floor_s, prepend=floor_s[0])
    rises_s = changes_s.clip(0)
    jitter_s = float(np.median(np.abs(np.diff(late_s))))
    least_s = max(_MIN_LOSS_S, _MIN_LOSS_ROWS * period_s, _JITTER_FACTOR * jitter_s)
    least_s = max(least_s, -_FALL_FACTOR * changes_s.min())  # no loss is ever given back
    packet_s = _BUNCH_SHARE * size * period_s
    lacking_s = (size - sizes).clip(0) * period_s
    before = int(np.clip(lag, *_BEFORE_BUNCHES))
    around = max(before, _MIN_BUNCHES // 2)
    last = len(ends) - max(round(_LASTING_S / spacing_s), 3)

    since = 0
    for at in np.flatnonzero(rises_s[: max(last, 0)] > _MIN_LOSS_ROWS * period_s).tolist():
        step_s = floor_s[at] - late_s[max(at - before, since) : at].min()
        cut_short = lacking_s[max(at - 1, since + 1) : at + 1].sum() > step_s / 2
        # Less than a packet, with no rows lacking, is a packet that missed its turn on the link.
        if step_s < least_s or not (cut_short or step_s > packet_s):
            continue
        following_s = rises_s[at + 1]
        if following_s > _MIN_LOSS_ROWS * period_s and (cut_short or following_s < packet_s):
            continue  # this bunch was cut short or late, and the loss comes after it
        nearby_s = np.r_[rises_s[max(at - around - 1, 0) : at - 1], rises_s[at + 1 :][:around]]
        if step_s > 2 * np.sort(nearby_s)[:-_OTHER_LOSSES].sum():
            since = at
            yield int(ends[at - 1]) + 1


def find_losses(times_s: Series, start: int, stop: int, period_s: float) -> list[int]:
    """The first row after each loss between `start` and `stop`, which hold no obvious gap."""
    margin = min(round(4 * CATCH_UP_S / period_s), CHUNK)
    found = []
    for own in range(start, stop, CHUNK):
        first = max(own - margin, start)
        rows = _losses(times_s[first : min(own + CHUNK + margin, stop)], period_s)
        found += [first + row for row in rows if own <= first + row < own + CHUNK]
    return found

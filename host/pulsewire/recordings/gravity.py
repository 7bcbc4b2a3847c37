"""How large gravity is in an accelerometer's samples, whatever their unit."""

import math
from collections.abc import Sequence

import numpy as np

from pulsewire.recordings.axes import one_g
from pulsewire.recordings.recording import Channel

_WINDOW_S = 2.0
_MAX_WINDOWS = 600
_PLAUSIBLE_G = 4.0  # a steady pull above this shows that the unit is wrong
_NEAR_MID_SCALE = 0.35
_MIN_SWAY = 0.15  # of gravity, for unsigned counts to be told from a tilted sensor at rest


def measure_gravity(axes: Sequence[Channel]) -> tuple[float, float]:
    """The reading that stands for no acceleration, and the size of 1 g.

    Without a unit, 1 g is the usual length of the mean vector. If gravity was filtered out, the
    strong movements are taken to be 1 g.
    """
    axes = [axis.closed_up() for axis in axes]
    duration_s = min(axis.duration_s for axis in axes)
    count = min(math.ceil(duration_s / _WINDOW_S), _MAX_WINDOWS)
    rows = []
    for start_s in np.linspace(0, max(duration_s - _WINDOW_S, 0), count):
        parts = [
            axis.series[int(start_s * axis.rate_hz) : int((start_s + _WINDOW_S) * axis.rate_hz)]
            for axis in axes
        ]
        parts = [part[np.isfinite(part)] for part in parts]
        if all(map(len, parts)):
            rows.append([(part.mean(), part.var(), part.min()) for part in parts])
    stated = one_g(axes[0].unit)
    if not rows:
        return 0.0, stated or 1.0
    means, variances, lows = np.moveaxis(np.array(rows), 2, 0)
    sway = float(np.percentile(np.sqrt(variances.sum(axis=1)), 90))

    def pull(zero: float) -> float:
        return float(np.median(np.linalg.norm(means - zero, axis=1)))

    if stated and pull(0) < _PLAUSIBLE_G * stated:
        return 0.0, stated
    zero = 0.0
    if lows.min() >= 0 and means.mean() > 1:  # a converter's unsigned counts centre on mid-scale
        middle = 2.0 ** round(math.log2(means.mean()))
        if pull(middle) < min(_NEAR_MID_SCALE * pull(0), sway / _MIN_SWAY):
            zero = middle
    return zero, (pull(zero) if pull(zero) > sway / 4 else sway) or 1.0

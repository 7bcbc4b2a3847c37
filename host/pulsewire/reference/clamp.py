"""The PPG's baseline clamp."""

from itertools import accumulate

import numpy as np

from pulsewire.reference.arrays import Ints
from pulsewire_fw.tuning import DRIFT_BITS, DRIFT_LIMIT, HOP_CELLS, LEAK_BITS


def without_drift(slopes: Ints) -> Ints:
    """The slope less its running mean, which soon forgets a jump."""
    hops = slopes.reshape(-1, HOP_CELLS)
    limits = DRIFT_LIMIT * np.abs(hops).sum(axis=1)
    sums, total = [], 0
    for hop, limit in zip(hops.tolist(), limits.tolist(), strict=True):
        for slope in hop:
            total += slope - (total >> DRIFT_BITS)
            sums.append(total)
        total //= 2 if abs(total) > limit else 1
    return slopes - (np.array(sums, np.int64) >> DRIFT_BITS)


def clamp(slopes: Ints) -> Ints:
    """The leaky sum of drift-free slopes, held at zero from below."""
    sums = accumulate(slopes.tolist(), lambda y, x: max(0, y + x - (y >> LEAK_BITS)), initial=0)
    return np.fromiter(sums, np.int64)[1:] // 2

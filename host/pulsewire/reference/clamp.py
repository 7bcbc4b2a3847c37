"""The PPG's baseline clamp."""

from itertools import accumulate

import numpy as np

from pulsewire.reference.arrays import Ints
from pulsewire_fw.tuning import DRIFT_BITS, LEAK_BITS


def without_drift(slopes: Ints) -> Ints:
    """The slope less its running mean."""
    sums = accumulate(slopes.tolist(), lambda sum_, x: sum_ + x - (sum_ >> DRIFT_BITS), initial=0)
    return slopes - (np.fromiter(sums, np.int64)[1:] >> DRIFT_BITS)


def clamp(slopes: Ints) -> Ints:
    """The leaky sum of drift-free slopes, held at zero from below."""
    sums = accumulate(slopes.tolist(), lambda y, x: max(0, y + x - (y >> LEAK_BITS)), initial=0)
    return np.fromiter(sums, np.int64)[1:] // 2

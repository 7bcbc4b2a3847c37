"""The ECG's QRS envelope."""

from itertools import accumulate

import numpy as np

from pulsewire.reference.arrays import Ints, causal
from pulsewire.reference.gain import level_of
from pulsewire_fw.tuning import BAND_SPAN, BLEND_FROM, CELL, ENVELOPE_WEIGHTS, HOP_CELLS


def _sizes(slopes: Ints, taps: list[int]) -> Ints:
    """A band's size in each cell, with a row for each hop."""
    sizes: Ints = np.abs(causal(slopes, taps)).reshape(-1, HOP_CELLS, CELL).sum(axis=2) // 16
    return sizes


def envelope(slopes: Ints) -> Ints:
    """The smoothed size of a blend of two bands, per cell. Muscle noise favours the lower."""
    upper = _sizes(slopes, [1] * BAND_SPAN + [-1] * BAND_SPAN)
    lower = _sizes(slopes, [0] * BAND_SPAN + [4])
    excess = 16 * (level_of(upper.sum(axis=1)) - level_of(lower.sum(axis=1)))
    tilts = accumulate(excess.tolist(), lambda tilt, new: tilt + (new - tilt) // 8, initial=0)
    blend = np.clip(np.fromiter(tilts, np.int64)[:-1] // 16 - BLEND_FROM, 0, 8)
    blend[:1] = 0
    return causal((upper + (lower - upper) * blend[:, None] // 8).ravel(), ENVELOPE_WEIGHTS)

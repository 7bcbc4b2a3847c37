"""The ECG's QRS envelope."""

import numpy as np

from pulsewire.reference.arrays import Ints, causal
from pulsewire_fw.tuning import BAND_SPAN, CELL, ENVELOPE_WEIGHTS


def envelope(slopes: Ints) -> Ints:
    """The smoothed size of the band-passed signal, per cell."""
    band = causal(slopes, [1] * BAND_SPAN + [-1] * BAND_SPAN)
    sizes = causal(np.abs(band), [1] * CELL)[CELL - 1 :: CELL]
    return causal(sizes // 16, ENVELOPE_WEIGHTS)

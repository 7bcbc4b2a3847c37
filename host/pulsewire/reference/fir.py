"""The mains filter, the decimator and the low-pass, as plain convolutions."""

from collections.abc import Sequence

import numpy as np

from pulsewire.reference.arrays import Ints, causal
from pulsewire_fw.coefficients import MAINS_BOX, NOTCH_CENTRE, NOTCH_OUTER
from pulsewire_fw.constants import LOWPASS_UNITY
from pulsewire_fw.tuning import CELL, FIR_SHIFT, PPG_SLOPE_MAX

MAINS_TAPS = np.convolve([1] * MAINS_BOX, [NOTCH_OUTER, NOTCH_CENTRE, NOTCH_OUTER])


def mains(steps: Ints) -> Ints:
    """The ECG's slope, per sample."""
    return causal(steps, MAINS_TAPS) >> FIR_SHIFT


def decimate(steps: Ints) -> Ints:
    """The PPG's slope, per cell."""
    summed = causal(steps, MAINS_TAPS).reshape(-1, CELL).sum(axis=1)
    limited: Ints = np.clip(summed >> FIR_SHIFT, -PPG_SLOPE_MAX, PPG_SLOPE_MAX)
    return limited


def lowpass(slopes: Ints, half_taps: Sequence[int]) -> Ints:
    """Smooth the PPG's slope."""
    return causal(slopes, [*half_taps, *half_taps[-2::-1]]) // LOWPASS_UNITY

"""Step 1: keep some details of the db9 wavelet transform, with no delay.

The transform is the stationary one. Keeping a run of its details is a symmetric linear filter, so
a beat's time does not depend on where it falls on the decimated transform's grid.
"""

import math
from functools import cache

import numpy as np
import pywt
from numpy.typing import ArrayLike
from scipy import signal

from pulsewire.errors import InputError
from pulsewire.recordings import Recording
from pulsewire.recordings.series import Floats
from pulsewire_fw.constants import RATE_HZ

Details = tuple[int, int]  # the finest and the coarsest level kept, numbered as at 250 Hz

ECG_DETAILS = (3, 9)  # 0.24 to 31 Hz
PPG_DETAILS = (4, 8)  # 0.49 to 16 Hz
_COARSEST = 10


@cache
def _approximation(level: int) -> Floats:
    """The taps that decompose to a level and reconstruct from its approximation alone."""
    if level <= 0:
        return np.ones(1)
    low = np.array(pywt.Wavelet("db9").dec_lo)
    stride = 1 << (level - 1)
    taps = np.zeros(2 * (len(low) - 1) * stride + 1)
    taps[::stride] = np.correlate(low, low, "full") / 2
    return np.asarray(signal.fftconvolve(_approximation(level - 1), taps))


def keep_details(values: Floats, finest: int, coarsest: int) -> Floats:
    """Filter samples that have no gap. Beyond both ends the signal is taken to stay level."""
    wide, narrow = -_approximation(coarsest), _approximation(finest - 1)
    taps = wide + np.pad(narrow, (len(wide) - len(narrow)) // 2)
    padded = np.pad(values - values[0], len(taps) // 2, "edge")
    return np.asarray(signal.fftconvolve(padded, taps, "valid"))


def joined(values: Floats) -> Floats:
    """The samples from level 0, held through each gap and going on from there without a jump."""
    return np.nan_to_num(np.diff(values, prepend=np.nan)).cumsum()


def db9_filter(samples: ArrayLike, fs: float, details: Details = PPG_DETAILS) -> Floats:
    """Keep a run of db9 details.

    Parameters
    ----------
    samples
        One channel, NaN where missing. Gaps stay NaN.
    fs
        The sampling rate in Hz. The levels move by the whole number of octaves from 250 Hz to it.
    details
        The finest and coarsest level at 250 Hz: ``PPG_DETAILS`` or ``ECG_DETAILS``.
    """
    finest, coarsest = details
    if not 1 <= finest <= coarsest <= _COARSEST:
        raise InputError(f"details must run upwards within 1 to {_COARSEST}, not {details}")
    values = Recording.from_arrays(fs, ecg=samples).channels[0].samples
    octaves = round(math.log2(fs / RATE_HZ))
    if coarsest + octaves < 1:
        raise InputError(f"a signal at {fs:g} Hz has nothing in details {finest} to {coarsest}")
    filtered = keep_details(joined(values), finest + octaves, coarsest + octaves)
    return np.where(np.isnan(values), np.nan, filtered)

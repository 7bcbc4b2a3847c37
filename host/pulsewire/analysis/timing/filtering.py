"""Step 1: keep some details of the db9 wavelet transform, with no delay.

The transform is the stationary one. Keeping a run of its details is a symmetric linear filter, so
a beat's time does not depend on where it falls on the decimated transform's grid.
"""

import math
from functools import lru_cache

import numpy as np
import pywt
from numpy.typing import ArrayLike
from scipy import fft

from pulsewire.errors import InputError
from pulsewire.recordings import Recording
from pulsewire.recordings.series import Floats
from pulsewire_fw.constants import RATE_HZ

Details = tuple[int, int]  # the finest and the coarsest level kept, numbered as at 250 Hz

ECG_DETAILS = (3, 9)  # 0.24 to 31 Hz
PPG_DETAILS = (4, 8)  # 0.49 to 16 Hz
_COARSEST = 10
_SINGLE_RANGE = 1 << 18  # counts; within it, single precision errs by a small part of one
_LOW_PASS = np.array(pywt.Wavelet("db9").dec_lo)


@lru_cache(maxsize=4)  # most pieces are of one length
def _approximations(size: int, levels: frozenset[int]) -> dict[int, Floats]:
    """The response of decomposing to each level and reconstructing from its approximation alone.

    Each level has the filter of the one before, at twice the stride.
    """
    half = np.abs(fft.rfft(_LOW_PASS, size)) ** 2 / 2
    stage = np.concatenate([half, half[-2:0:-1]])
    product = np.ones(len(half))
    responses = {level: product for level in levels if level <= 0}
    for level in range(1, max(levels) + 1):
        product = product * stage[: len(half)]
        stage = np.tile(stage[::2], 2)
        if level in levels:
            responses[level] = product
    return responses


def keep_details(values: Floats, *bands: Details, exact: bool = False) -> Floats:
    """Filter samples that have no gap, into a row for each band.

    Beyond both ends the signal is taken to stay level. Unless ``exact``, the samples are counts,
    and the bands are in single precision where that is enough: it halves the work on them too.
    """
    levels = frozenset(level for finest, coarsest in bands for level in (finest - 1, coarsest))
    reach = (len(_LOW_PASS) - 1) << max(levels)
    size = 2 * fft.next_fast_len(len(values) // 2 + reach + 1, real=True)
    precision = np.float64 if exact or np.ptp(values) > _SINGLE_RANGE else np.float32
    padded = np.zeros(size, precision)  # a circle, whose last part comes before the first sample
    padded[: len(values)] = values - values[0]
    padded[len(values) : len(values) + reach] = values[-1] - values[0]
    spectrum, below = fft.rfft(padded), _approximations(size, levels)
    responses = np.array([below[low - 1] - below[high] for low, high in bands], precision)
    return np.asarray(fft.irfft(spectrum * responses, size)[:, : len(values)])


def joined(values: Floats) -> Floats:
    """The samples from level 0, held through each gap and going on from there without a jump."""
    if not np.isnan(values).any():
        return np.asarray(values - values[:1])
    steps = np.diff(values, prepend=np.nan)
    steps[np.isnan(steps)] = 0
    return steps.cumsum()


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
    (filtered,) = keep_details(joined(values), (finest + octaves, coarsest + octaves), exact=True)
    return np.where(np.isnan(values), np.nan, filtered)

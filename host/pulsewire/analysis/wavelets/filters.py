"""The three wavelet filters, on samples without gaps. Level j's details span fs/2^(j+1) to fs/2^j.

The drift and the thresholding use the stationary transform, which is the ordinary one averaged
over every shift: a pulse then comes out the same wherever it lies on the dyadic grid.
"""

import math
from itertools import pairwise

import numpy as np
import pywt
from scipy import interpolate

from pulsewire.analysis.samples import smoothed
from pulsewire.recordings.series import Floats

_DRIFT_WAVELET = "db16"  # long, because a slow heart is less than an octave above the drift
_DRIFT_LEVEL = 3
_LOWEST_SHRUNK_HZ = 1.0
NOISE_ONLY_HZ = 12.0
_BLOCK_S = 60.0
_MAD_TO_SIGMA = 1.4826


def level_above(hz: float, fs: float) -> int:
    """The deepest level whose details lie wholly above a frequency; 0 if there is none."""
    return max(math.floor(math.log2(fs / hz)) - 1, 0)


def _reach(wavelet: str, level: int) -> int:
    """How many samples on either side bear on one output."""
    return int(pywt.Wavelet(wavelet).dec_len << level)


def _transform(values: Floats, wavelet: str, level: int, margin: int) -> list[Floats]:
    """The approximation, then details from the deepest; mirrored by ``margin`` at both ends."""
    padded = np.pad(values, (margin, margin + -(len(values) + 2 * margin) % 2**level), "symmetric")
    return list(pywt.swt(padded, wavelet, level, trim_approx=True))


def find_drift(values: Floats, fs: float, drift_hz: float) -> Floats:
    """The wavelet approximation that spans 0 to ``drift_hz``.

    It is taken from a copy at the rate that puts a level's edge there. At the recording's own
    rate, the nearest edge could be half an octave off.
    """
    if len(values) < fs / drift_hz:
        return np.full(len(values), values.mean())
    rate_hz = drift_hz * 2 ** (_DRIFT_LEVEL + 1)
    places = np.arange(len(values))
    knots = np.arange(0, len(values), fs / rate_hz)
    slow = np.interp(knots, places, smoothed(values, fs, rate_hz / 4, mirror=True))
    margin = _reach(_DRIFT_WAVELET, _DRIFT_LEVEL)
    approximation, *details = _transform(slow, _DRIFT_WAVELET, _DRIFT_LEVEL, margin)
    drift = pywt.iswt([approximation, *map(np.zeros_like, details)], _DRIFT_WAVELET)
    return np.asarray(interpolate.CubicSpline(knots, drift[margin:][: len(knots)])(places))


def shrink(values: Floats, fs: float, wavelet: str, rule: str) -> Floats:
    """Shrink the details at sigma·√(2·ln M), in blocks of about a minute, each with its sigma."""
    level = level_above(_LOWEST_SHRUNK_HZ, fs)
    reach = _reach(wavelet, level)
    padded = np.pad(values, reach, "symmetric")
    count = max(round(len(values) / (_BLOCK_S * fs)), 1)
    edges = np.linspace(0, len(values), count + 1).astype(int)
    output = np.empty(len(values))
    for start, stop in pairwise(edges):
        own = slice(reach, reach + stop - start)
        approximation, *details = _transform(padded[start : stop + 2 * reach], wavelet, level, 0)
        sigmas = _noise_sigmas([detail[own] for detail in details], fs)
        thresholds = sigmas * math.sqrt(2 * math.log(stop - start))
        shrunk = [_shrunk(*pair, rule) for pair in zip(details, thresholds, strict=True)]
        output[start:stop] = pywt.iswt([approximation, *shrunk], wavelet)[own]
    return output


def _noise_sigmas(details: list[Floats], fs: float) -> Floats:
    """Each level's sigma. Above the pulse's band it is the level's own, which also catches hum.

    Lower down that would measure the pulse, so those levels take the least of the upper ones.
    """
    upper = details[-max(level_above(NOISE_ONLY_HZ, fs), 1) :]
    sigmas = [_MAD_TO_SIGMA * np.median(np.abs(detail)) for detail in upper]
    return np.array([min(sigmas)] * (len(details) - len(upper)) + sigmas)


def _shrunk(detail: Floats, threshold: float, rule: str) -> Floats:
    # pywt.threshold divides 0 by 0 where a signal is noise-free.
    size = np.abs(detail)
    ratio = np.divide(threshold, size, out=np.ones(len(size)), where=size > threshold)
    return np.asarray(
        detail * {"soft": 1 - ratio, "garrote": 1 - ratio**2, "hard": ratio < 1}[rule]
    )


def approximate(values: Floats, wavelet: str, level: int) -> Floats:
    """The reconstruction with the details of levels 1 to ``level`` zeroed."""
    reach = _reach(wavelet, level)
    approximation, *details = pywt.wavedec(np.pad(values, reach, "symmetric"), wavelet, level=level)
    kept = pywt.waverec([approximation, *map(np.zeros_like, details)], wavelet)
    return np.asarray(kept[reach : reach + len(values)])

"""Whether a bare list of numbers could be intervals, and whether it could be a waveform too."""

import numpy as np
from numpy.typing import NDArray

from pulsewire.recordings.series import Floats

SHORTEST_MS, LONGEST_MS = 200.0, 3000.0  # 300 and 20 bpm
_USUAL_MS = (250.0, 2200.0)  # of the median
_FEWEST = 20  # values; fewer show nothing of their kind
_SHORTEST_PERIOD = 7  # samples; a breath at rest takes fewer beats, and a pulse more samples
_SMOOTH, _REPEATS = 0.5, 0.3  # correlations
_LEAST_SPREAD = 0.004  # of the median; less is a converter's noise about a level


def ms_per_unit(values: Floats) -> float | None:
    """1 if the values fit a heart as milliseconds, 1000 if as seconds, and otherwise None."""
    if not len(positive := values[values > 0]):
        return None
    usual = float(np.median(positive))
    return next((unit for unit in (1, 1000) if _USUAL_MS[0] <= usual * unit <= _USUAL_MS[1]), None)


def possible(ms: Floats) -> NDArray[np.bool_]:
    """Which intervals a heart could give."""
    return (ms >= SHORTEST_MS) & (ms <= LONGEST_MS)


def _correlation(values: Floats) -> Floats:
    """With itself, at each lag up to half of its length."""
    power = np.abs(np.fft.rfft(values - values.mean(), 2 * len(values))) ** 2
    products = np.fft.irfft(power)[: len(values) // 2]
    return np.asarray(products / (products[0] or 1))


def may_be_waveform(values: Floats) -> bool:
    """Whether they are as smooth as samples, or repeat as pulses do.

    So do the intervals of slow, deep breathing, which therefore need a name or a flag.
    """
    if len(values) < _FEWEST or values.std() < _LEAST_SPREAD * np.median(values):
        return True
    if _correlation(np.diff(values))[1] > _SMOOTH:
        return True
    for lag in (1, 4, 16):  # changes over a longer time rise above the noise of a fast converter
        if len(values) < _FEWEST * lag:
            break
        changes = values[lag:] - values[:-lag]
        for series in (changes, np.abs(changes)):  # the second finds a narrow QRS
            alike = _correlation(series)
            later = np.where(np.minimum.accumulate(alike) < 0, alike, 0)
            if later.max() > _REPEATS and np.argmax(later > 0.7 * later.max()) >= _SHORTEST_PERIOD:
                return True
            if lag == 1 and series is changes and later.max() > _REPEATS:
                return False  # it repeats as quickly as breathing does
    return False

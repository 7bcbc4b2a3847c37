"""Whether a bare list of numbers could be intervals, and whether it could be a waveform too."""

import numpy as np
from numpy.typing import NDArray

from pulsewire.recordings.series import Floats

SHORTEST_MS, LONGEST_MS = 200.0, 3000.0  # 300 and 20 bpm
_USUAL_MS = (250.0, 2200.0)  # of the median
_RESTING_MS = (600.0, 1500.0)
_FEWEST = 20  # values; fewer show nothing of their kind
_SHORTEST_PERIOD = 7  # samples; a breath at rest takes fewer beats, and a pulse more samples
_SHORTEST_ECG = 30  # samples in a beat, at a rate that shows its QRS
_UNRELATED, _SMOOTH, _REPEATS, _GOES_ON, _SLOW = 0.3, 0.5, 0.25, 0.1, 0.95  # correlations
_WIDEST_SWING = 0.6  # of the median; a heart at rest wanders less
_CHANCE = 3.5  # standard errors of a correlation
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


def _period(changes: Floats, lag: int = 1) -> int:
    """After how many values they repeat, beyond what chance would give; 0 if they do not."""
    alike = _correlation(changes)
    later = np.where(np.minimum.accumulate(alike) < 0, alike, 0)
    least = max(_REPEATS, _CHANCE * np.sqrt(lag / len(changes)))
    return int(np.argmax(later > 0.7 * later.max())) if later.max() > least else 0


def may_be_waveform(values: Floats) -> bool:
    """Whether they are as smooth as samples, or repeat as pulses do.

    Where in doubt they may be. So the intervals of deep breathing or exercise need a name or flag.
    """
    if len(values) < _FEWEST or values.std() < _LEAST_SPREAD * np.median(values):
        return True
    if not _RESTING_MS[0] <= np.median(values) <= _RESTING_MS[1]:
        return True  # converters rest at such levels: 512 or 2048 counts, or 1.65 V
    steps, related = np.diff(values), _correlation(values)[1]
    if _period(steps) >= _SHORTEST_PERIOD or _period(np.abs(steps)) >= _SHORTEST_ECG:
        return True
    if related < _UNRELATED:
        return False
    wide = np.ptp(values) > _WIDEST_SWING * np.median(values)
    if _correlation(steps)[1] > _SMOOTH or (wide and related > _SMOOTH):
        return True
    if related > _SLOW:
        return True
    if _period(steps):
        return False  # it repeats as quickly as breathing does
    # A wave's largest changes go on for several samples. An interval's are undone by the next.
    if _correlation(steps * np.abs(steps))[1] > _GOES_ON + 1 / np.sqrt(len(steps)):
        return True
    # Changes over a longer time rise above the noise of a fast converter.
    longer = {lag: values[lag:] - values[:-lag] for lag in (4, 16) if len(steps) > _FEWEST * lag}
    return any(
        _period(changes, lag) >= 4 * lag or _period(np.abs(changes), lag) >= _SHORTEST_ECG
        for lag, changes in longer.items()
    )

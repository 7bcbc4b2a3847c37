"""A sign's spectrum in each window, and the background against which a rhythm stands out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from pulsewire.analysis.peaks import summits
from pulsewire.analysis.samples import Flags, Indices
from pulsewire.analysis.timing.breathing.signs import Sign
from pulsewire.recordings.series import Floats

GRID_HZ = 4
_POINTS = 512
_LINES = slice(6, 118)
PER_MIN = fft.rfftfreq(_POINTS, 1 / (60 * GRID_HZ))[_LINES]  # from 2.8 to 55
BAND = (PER_MIN > 3.5) & (PER_MIN < 48)
FEWEST_BREATHS = 3.4  # in a window
_TAPER = 0.25
_LEAST_COVERED = 0.5
_WILDEST = 4.0  # times a window's mean change; a larger one is a jolt
_BLUR_LINES = 1.5  # in a window of a minute
_PEAK = 0.8  # so far above the background, as a logarithm, a line pulls it up no further
_STEEPEST = -2.0  # that of a drift or a step; a steeper fit would swallow the slowest breathing
_LOG_BIAS = 0.25  # by which the fit of logarithms falls short of the mean power


class Spectra(NamedTuple):
    """Indexed by sign and window, and the first two by the lines of PER_MIN too."""

    power: Floats
    ratio: Floats  # to the background; noise gives 1 on average
    usable: Flags  # whether the sign covers enough of the window
    values_per_min: Floats


def blurred(rows: Floats, length_s: float) -> Floats:
    """Each line averaged with its neighbours, since no breathing keeps exactly to one rate."""
    return np.asarray(ndimage.gaussian_filter1d(rows, _BLUR_LINES * 60 / length_s, axis=-1))


def refined(rows: Floats, tops: Indices) -> Floats:
    """The rate of each row's peak, between the lines."""
    places = summits(rows, tops.clip(1, len(PER_MIN) - 2))
    return np.asarray(np.interp(places, np.arange(len(PER_MIN)), PER_MIN))


def _background(power: Floats, seen: Flags, length_s: float) -> Floats:
    """The power law that fits each row, apart from its peaks."""
    x, y = np.log(PER_MIN), np.log(blurred(power, length_s))
    weights = seen / np.sqrt(PER_MIN)
    weights /= weights.sum(axis=-1, keepdims=True)
    x = x - (weights @ x)[..., None]
    leverage = weights * x / (weights * x * x).sum(axis=-1, keepdims=True)
    for _ in range(3):
        slope = np.maximum((leverage * y).sum(axis=-1, keepdims=True), _STEEPEST)
        line = (weights * y).sum(axis=-1, keepdims=True) + slope * x
        y = np.minimum(y, line + _PEAK)
    return np.asarray(np.exp(line + _LOG_BIAS))


def spectra_of(signs: Sequence[Sign], starts_s: Floats, length_s: float) -> Spectra:
    """The spectra of windows of a minute or less."""
    times_s = starts_s[:, None] + np.arange(round(length_s * GRID_HZ)) / GRID_HZ
    ends_s = times_s[:, [0, -1]]
    covered_s = np.diff([np.interp(ends_s, one.time_s, one.covered_s) for one in signs])
    usable = covered_s >= _LEAST_COVERED * length_s
    count = np.diff([one.time_s.searchsorted(ends_s) for one in signs])
    per_min = np.where(usable, 60 * count / np.maximum(covered_s, 1), 60.0).clip(20)
    # Changes have a flatter spectrum than values, so that slow drift leaks less.
    changes = np.diff([np.interp(times_s, one.time_s, one.values) for one in signs])
    wildest = _WILDEST * np.abs(changes).mean(axis=-1, keepdims=True)
    changes = changes.clip(-wildest, wildest)
    taper = signal.windows.tukey(changes.shape[-1], _TAPER)
    lines = fft.rfft((changes - changes.mean(axis=-1, keepdims=True)) * taper, _POINTS)[..., _LINES]
    # Undo what the changes, and the straight lines between values, did to each frequency.
    gain = 2 * np.sin(np.pi * PER_MIN / (60 * GRID_HZ))
    gain = gain * np.sinc(np.minimum(PER_MIN / per_min, 0.5)) ** 2
    power = np.abs(lines / gain) ** 2 + 1e-100
    grains = np.array([one.grain for one in signs])[:, None, None]
    least = grains**2 * (taper @ taper) * GRID_HZ * 60 / per_min
    background = np.maximum(_background(power, per_min / 2 > PER_MIN, length_s), least)
    return Spectra(power, power / background, usable[..., 0], per_min[..., 0])

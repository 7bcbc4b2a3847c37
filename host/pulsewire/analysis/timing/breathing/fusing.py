"""Finds the one rhythm that the signs of breathing share, in each window."""

from collections.abc import Sequence

import numpy as np

from pulsewire.analysis.samples import Indices
from pulsewire.analysis.timing.breathing.signs import Sign
from pulsewire.recordings.series import Floats

REASONS = ("", "too few normal beats follow each other", "the beats show no rhythm of breathing")
_PER_MIN = np.fft.rfftfreq(512, 1 / 240)


def rates_in(signs: Sequence[Sign], starts_s: Floats, length_s: float) -> tuple[Floats, Indices]:
    """Each window's breaths a minute or NaN, and the place in REASONS of why not."""
    times_s = starts_s[:, None] + np.arange(0, length_s, 0.25)
    band = (_PER_MIN >= 4) & (_PER_MIN <= 45)
    total, count = np.zeros((len(starts_s), band.sum())), np.zeros(len(starts_s))
    for sign in signs:
        covered_s = np.diff(np.interp(times_s[:, [0, -1]], sign.time_s, sign.covered_s))
        rows = np.diff(np.interp(times_s, sign.time_s, sign.values))
        power = np.abs(np.fft.rfft(rows * np.hanning(rows.shape[1]), 512)[:, band]) ** 2
        usable = covered_s > 0.75 * length_s
        total += usable * power / (power.sum(axis=1, keepdims=True) + 1e-30)
        count += usable[:, 0]
    why = np.select([count == 0, total.max(axis=1) < 0.08 * count], [1, 2])
    return np.where(why == 0, _PER_MIN[band][total.argmax(axis=1)], np.nan), why

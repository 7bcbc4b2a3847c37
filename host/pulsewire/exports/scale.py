"""Samples as integers: the file's own steps where they fit, else the finest that do."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsewire.inputs.series import Floats, Series, chunks

_ON_GRID = 1e-4  # of a step


@dataclass(frozen=True)
class Scale:
    """value = middle + step * digit. The lowest digit of the word marks a missing sample."""

    middle: float
    step: float
    bits: int
    exact: bool  # every sample lies on a step

    @property
    def missing(self) -> int:
        """The digit that stands for no sample."""
        return -(1 << self.bits - 1)

    def digits(self, values: Floats) -> NDArray[np.int32]:
        """The nearest digits."""
        top = -self.missing - 1
        digits = np.clip(np.rint((values - self.middle) / self.step), -top, top)
        return np.where(np.isnan(values), self.missing, digits).astype(np.int32)


def _extent(series: Series) -> tuple[float, float, float]:
    """The lowest and highest samples, and the smallest difference between any two."""
    low, high, step = math.inf, -math.inf, math.inf
    for _, values in chunks(series):
        if len(levels := np.unique(values[~np.isnan(values)])):
            low, high = min(low, levels[0]), max(high, levels[-1])
            step = min(step, np.diff(levels).min(initial=math.inf))
    return (float(low), float(high), float(step)) if low <= high else (0.0, 0.0, math.inf)


def _on_grid(series: Series, origin: float, step: float) -> bool:
    counts = ((values - origin) / step for _, values in chunks(series))
    return not any((np.abs(part - np.rint(part)) > _ON_GRID).any() for part in counts)


def fit_scale(series: Series, bits: int) -> Scale:
    """The scale that holds every sample in words of ``bits``."""
    low, high, smallest = _extent(series)
    room = (1 << bits) - 4
    steps = [1.0]
    if (high - low) / room <= smallest < math.inf:
        steps.append(float(f"{(high - low) / round((high - low) / smallest):.12g}"))
    for step in steps:
        if high - low <= room * step and _on_grid(series, low, step):
            # Zero stays at digit 0 where it can, so that the digits are the converter's own.
            centred = max(-low, high) <= room / 2 * step and _on_grid(np.array([low]), 0, step)
            middle = 0.0 if centred else low + step * round((high - low) / step / 2)
            return Scale(middle, step, bits, True)
    return Scale((low + high) / 2, (high - low) / room, bits, False)

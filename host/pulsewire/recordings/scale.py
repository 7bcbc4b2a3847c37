"""Samples as integers: the recording's own steps where they fit, else the finest that do."""

import math
from dataclasses import dataclass

import numpy as np

from pulsewire.recordings.series import Series, chunks

ON_GRID = 1e-3  # of a step
_MAX_STEPS = 1 << 31


@dataclass(frozen=True)
class Extent:
    """A channel's lowest and highest samples, and the step that all lie on, if there is one."""

    low: float
    high: float
    step: float | None

    def fits(self, steps: int) -> bool:
        """Whether that many steps hold every sample exactly."""
        return self.step is not None and round((self.high - self.low) / self.step) <= steps


def _on_grid(series: Series, origin: float, step: float) -> bool:
    counts = ((values - origin) / step for _, values in chunks(series))
    return not any((np.abs(part - np.rint(part)) > ON_GRID).any() for part in counts)


def measure_extent(series: Series) -> Extent:
    """Find the range, and the converter's step or the last decimal place."""
    low, high, smallest = math.inf, -math.inf, math.inf
    for _, values in chunks(series):
        if len(levels := np.unique(values[~np.isnan(values)])):
            low, high = min(low, float(levels[0])), max(high, float(levels[-1]))
            smallest = min(smallest, float(np.diff(levels).min(initial=math.inf)))
    if low >= high:  # flat, or empty
        level = low if low == high else 0.0
        return Extent(level, level, abs(level) if level % 1 else 1.0)
    span = high - low
    smallest = min(smallest, span)
    if span / smallest < _MAX_STEPS:
        # In a short recording no two samples need be just one step apart.
        places = math.floor(math.log10(smallest) + ON_GRID)
        decimal = (10.0**power for power in range(places, places - 4, -1))
        for step in (float(f"{span / round(span / smallest):.12g}"), *decimal):
            if _on_grid(series, low, step):
                return Extent(low, high, step)
    return Extent(low, high, None)

"""Holes too brief to hide a beat. The analyses bridge them; the recording keeps them."""

import math

import numpy as np
from numpy.typing import NDArray

from pulsewire.recordings.series import CHUNK, Floats, Series

_BRIEF_S = 0.02
_ONE_SAMPLE_S = 0.042  # a single sample is brief too, down to a camera's 24 Hz


def brief_samples(rate_hz: float) -> int:
    """The length of the longest hole that is bridged."""
    # The margin keeps a fitted rate of 249.9 Hz from losing a sample to one of 250 Hz.
    return max(math.floor(_BRIEF_S * rate_hz + 0.05), int(_ONE_SAMPLE_S * rate_hz >= 1))


def _brief_holes(values: Floats, longest: int) -> NDArray[np.intp]:
    """The [start, stop) of each brief hole that has a sample on both sides."""
    holes = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False)).reshape(-1, 2)
    start, stop = holes.T
    return holes[(stop - start <= longest) & (start > 0) & (stop < len(values))]


class Mended:
    """A series with a straight line across each brief hole. Longer gaps stay."""

    def __init__(self, series: Series, rate_hz: float) -> None:
        self._series = series
        self._longest = brief_samples(rate_hz)

    def __len__(self) -> int:
        return len(self._series)

    def __getitem__(self, span: slice, /) -> Floats:
        start, stop, step = span.indices(len(self))
        first = max(start - self._longest, 0)
        values = np.array(self._series[first : stop + self._longest])
        missing = np.isnan(values)
        if missing.any() and len(holes := _brief_holes(values, self._longest)):
            edges = np.zeros(len(values), np.int8)
            edges[holes] = 1, -1
            places, present = np.flatnonzero(edges.cumsum()), np.flatnonzero(~missing)
            values[places] = np.interp(places, present, values[present])
        return values[start - first : max(stop - first, 0) : step]


def count_brief_holes(series: Series, rate_hz: float) -> int:
    """How many holes `Mended` bridges."""
    longest, count = brief_samples(rate_hz), 0
    for start in range(0, len(series), CHUNK):
        # With the sample before, and enough after to see the end of a hole that starts here.
        first = max(start - 1, 0)
        holes = _brief_holes(series[first : start + CHUNK + longest], longest)
        count += int(np.count_nonzero(first + holes[:, 0] < start + CHUNK))
    return count

"""A recording that is read from a later moment than its first sample."""

import math
from collections.abc import Sequence

import numpy as np

from pulsewire.recordings.series import Floats, Series, skips_of

_MOST_SKEW_S = 0.000_25  # between channels; it would go straight into PAT
_MOST_WAIT_S = 1.0  # rates in whole hertz share a sample this often


class Tail:
    """A series from its sample ``first`` on."""

    def __init__(self, series: Series, first: int) -> None:
        self._series = series
        self._first = first
        self.skips = [(max(a - first, 0), b - first) for a, b in skips_of(series) if b > first]

    def __len__(self) -> int:
        return max(len(self._series) - self._first, 0)

    def __getitem__(self, span: slice, /) -> Floats:
        start, stop, step = span.indices(len(self))
        return self._series[self._first + start : self._first + stop][::step]


def shared_start_s(wanted_s: float, rates_hz: Sequence[float]) -> float:
    """The first moment from ``wanted_s`` at which every channel has a sample, or nearly so."""
    slowest_hz = min(rates_hz)
    first = math.ceil(wanted_s * slowest_hz - 1e-6)
    moments_s = (first + np.arange(math.ceil(_MOST_WAIT_S * slowest_hz))) / slowest_hz
    places = np.outer(moments_s, rates_hz)
    skews_s = np.ptp((np.rint(places) - places) / np.array(rates_hz), axis=1)
    return float(moments_s[np.argmin(np.maximum(skews_s, _MOST_SKEW_S))])

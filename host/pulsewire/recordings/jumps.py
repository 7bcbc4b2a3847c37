"""Jumps in a file's clock, and a way round them that costs no time or memory.

A reader stores no samples for a jump. Whatever works through a recording takes it with each jump
cut down to about ten seconds, and puts the times that it finds back on the file's clock.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsewire.recordings.series import Floats, Series, Spread, skips_of

Jumps = tuple[tuple[float, float], ...]  # from and to, in seconds on the file's clock

SHORTEST_JUMP_S = 30.0  # a shorter gap counts as time in which the signal was missing
_MARGIN_S = 5.0  # left at each end; in twice this, the detectors forget their rate and rhythm
_UNIT_S = 2.0  # of the windows in which levels are measured


def find_jumps(channels: Iterable[tuple[Series, float]]) -> Jumps:
    """The long spans for which the file has nothing, in any of these series with their rates."""
    edges, count, end_s = [], 0, 0.0
    for series, rate_hz in channels:
        count, end_s = count + 1, max(end_s, len(series) / rate_hz)
        edges.append((len(series) / rate_hz, 1))
        for start, stop in skips_of(series):
            edges += [(start / rate_hz, 1), (stop / rate_hz, -1)]
    jumps, absent, from_s = [], 0, math.inf
    for time_s, step in [*sorted(edges), (end_s, -1)]:
        if absent == count and time_s - from_s >= SHORTEST_JUMP_S:
            jumps.append((from_s, time_s))
        absent, from_s = absent + step, time_s
    return tuple(jumps)


class Cuts:
    """The middle of each jump, in samples at one rate. Each cut is a multiple of ``unit`` long."""

    def __init__(self, jumps: Jumps, rate_hz: float, unit: int = 1) -> None:
        self.jumps = jumps
        self._edges_s = np.ravel(jumps)
        self._rate_hz = rate_hz
        self._spans = []
        for from_s, to_s in jumps:
            start = math.ceil((from_s + _MARGIN_S) * rate_hz)
            length = int((to_s - _MARGIN_S) * rate_hz - start) // unit * unit
            self._spans.append((start, start + length))
        self._removed = [0, *accumulate(stop - start for start, stop in self._spans)]
        self._seams = [start - self._removed[n] for n, (start, _) in enumerate(self._spans)]

    @classmethod
    def of(cls, series: Series, rate_hz: float) -> "Cuts":
        """The cuts in one series."""
        return cls(find_jumps([(series, rate_hz)]), rate_hz, max(round(_UNIT_S * rate_hz), 1))

    @property
    def seams_s(self) -> list[float]:
        """Where each cut is, on the shortened clock."""
        return [seam / self._rate_hz for seam in self._seams]

    def close(self, series: Series) -> Series:
        """The series without the samples that are cut."""
        return _Closed(series, self._seams, self._removed) if self.jumps else series

    def spread(self, series: Series) -> Series:
        """A closed series, back on the file's clock."""
        if not self.jumps:
            return series
        spread = Spread(series, self._spans)
        spread.skips = [(round(a * self._rate_hz), round(b * self._rate_hz)) for a, b in self.jumps]
        return spread

    def closed(self, place: int) -> int:
        """A sample's place in the closed series; the seam's, if it is cut."""
        index = bisect_right(self._spans, place, key=lambda span: span[1])
        return min([place - self._removed[index], *self._seams[index : index + 1]])

    def closed_s(self, times_s: ArrayLike) -> Floats:
        """Times on the file's clock, as they are on the shortened one."""
        places = np.asarray(times_s, np.float64) * self._rate_hz
        index = np.searchsorted([stop for _, stop in self._spans], places, "right")
        seams = np.array([*self._seams, np.inf])[index]
        return np.asarray(np.minimum(places - np.take(self._removed, index), seams) / self._rate_hz)

    def removed_s(self, time_s: float) -> float:
        """How much is cut before a time on the shortened clock."""
        return self._removed[bisect_right(self._seams, time_s * self._rate_hz)] / self._rate_hz

    def restored_s(self, times_s: Floats) -> Floats:
        """Times on the shortened clock, as they are on the file's."""
        index = np.searchsorted(self.seams_s, times_s, "right")
        return np.asarray(times_s + np.take(self._removed, index) / self._rate_hz)

    def recorded(self, times_s: ArrayLike) -> NDArray[np.bool_]:
        """Whether each time on the file's clock lies outside every jump."""
        return np.asarray(np.searchsorted(self._edges_s, times_s, "right") % 2 == 0)


class _Closed:
    def __init__(self, series: Series, seams: Sequence[int], removed: Sequence[int]) -> None:
        self._series, self._seams, self._removed = series, seams, removed
        self._length = len(series) - removed[-1]

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, span: slice, /) -> Floats:
        start, stop, step = span.indices(self._length)
        parts, index = [np.zeros(0)], bisect_right(self._seams, start)
        while start < stop:
            end = min([stop, *self._seams[index : index + 1]])
            parts.append(self._series[start + self._removed[index] : end + self._removed[index]])
            start, index = end, index + 1
        return np.concatenate(parts)[::step]

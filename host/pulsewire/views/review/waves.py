"""A channel's samples over any span, thinned to the pixels that will show them."""

import math
import threading
from typing import NamedTuple

import numpy as np

from pulsewire.analysis.samples import Flags, Indices
from pulsewire.recordings import Channel
from pulsewire.recordings.series import Floats, chunks

_BLOCK = 32  # samples whose extremes are kept together
_FEWEST_BLOCKS = 4  # to a pixel; a shorter span is read from the file


class Trace(NamedTuple):
    """A line to draw, which NaN breaks."""

    time_s: Floats
    value: Floats
    exact: bool  # single samples, and not each pixel's extremes


class _Extremes(NamedTuple):
    low: Floats
    high: Floats
    holed: Flags

    @classmethod
    def of(cls, values: Floats) -> "_Extremes":
        return cls(values, values, np.isnan(values))

    def between(self, edges: Indices) -> "_Extremes":
        """Those of each stretch from one edge to the next. An empty stretch is a hole."""
        filled = np.diff(edges) > 0
        starts, stop = edges[:-1][filled], edges[-1]
        low, high = np.full((2, len(filled)), np.nan)
        holed = ~filled
        if len(starts):
            low[filled] = np.fmin.reduceat(self.low[:stop], starts)
            high[filled] = np.fmax.reduceat(self.high[:stop], starts)
            holed[filled] = np.logical_or.reduceat(self.holed[:stop], starts)
        return _Extremes(low, high, holed)

    def line(self, edges_s: Floats) -> Trace:
        """Two points a pixel, in the order of the wave's slope, and a break after each hole."""
        middle = self.low + self.high
        falling = np.append(middle[1:], middle[-1]) < np.append(middle[0], middle[:-1])
        pair = np.where(falling, [self.high, self.low], [self.low, self.high])
        values = np.column_stack([*pair, np.full(len(middle), np.nan)])
        times_s = edges_s[:-1, None] + np.diff(edges_s)[:, None] * [0.25, 0.75, 1]
        kept = np.column_stack([~np.isnan(middle), ~np.isnan(middle), self.holed])
        return Trace(times_s[kept], values[kept], False)


class Wave:
    """Reads the channel once, so that hours of it are then drawn as quickly as seconds."""

    def __init__(self, channel: Channel, start_s: float) -> None:
        self._series, self._rate_hz, self._cuts = channel.series, channel.rate_hz, channel.cuts
        self._origin_s = start_s - channel.delay_s  # the tables' time of the first sample
        self._reading = threading.Lock()
        parts = [_Extremes.of(np.zeros(0))]
        for _, values in chunks(self._cuts.close(self._series)):
            edges = np.append(np.arange(0, len(values), _BLOCK), len(values))
            parts.append(_Extremes.of(values).between(edges))
        self._blocks = _Extremes(*map(np.concatenate, zip(*parts, strict=True)))

    def _read(self, first: int, stop: int) -> Floats:
        with self._reading:
            return self._series[first:stop]

    def trace(self, start_s: float, end_s: float, width: int) -> Trace:
        """The wave between two times, for so many pixels."""
        edges_s = np.linspace(start_s, end_s, width + 1)
        places = (edges_s - self._origin_s) * self._rate_hz
        per_pixel, length = (places[-1] - places[0]) / width, len(self._series)
        if per_pixel >= _BLOCK * _FEWEST_BLOCKS:
            closed = self._cuts.closed_s(edges_s - self._origin_s) * self._rate_hz / _BLOCK
            blocks = np.append(np.floor(closed[:-1]), np.ceil(closed[-1]))
            edges = blocks.clip(0, len(self._blocks.low)).astype(np.intp)
            return self._blocks.between(edges).line(edges_s)
        # One sample beyond each end takes the line to the edge of the plot.
        first, stop = np.clip([math.floor(places[0]), math.ceil(places[-1]) + 1], 0, length)
        values = self._read(int(first), int(stop))
        if per_pixel <= 2:
            return Trace(self._origin_s + np.arange(first, stop) / self._rate_hz, values, True)
        edges = np.ceil(places).clip(first, stop).astype(np.intp) - first
        return _Extremes.of(values).between(edges).line(edges_s)

    def heights(self, times_s: Floats, trace: Trace) -> Floats:
        """The wave at these times, which lie within the trace."""
        if not len(times_s) or not len(trace.time_s):
            return np.full(len(times_s), np.nan)
        if trace.exact:
            return np.asarray(np.interp(times_s, trace.time_s, trace.value))
        places = np.rint((times_s - self._origin_s) * self._rate_hz).astype(np.intp)
        places = places.clip(0, len(self._series) - 1)
        return np.array([self._read(place, place + 1)[0] for place in places.tolist()])

"""Many windows at a time. One window is so little work that numpy's calls would cost more."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pulsewire.analysis.samples import Flags, Indices
from pulsewire.recordings.series import Floats

_BEFORE, _AFTER = 100, 600  # samples that a template can reach beyond its window


class Windows:
    """Windows of one width on a signal, as ``rows``."""

    def __init__(self, values: Floats, starts: Indices, width: int) -> None:
        self._padded = np.empty((len(starts), _BEFORE + width + _AFTER), values.dtype)
        self.rows = self._padded[:, _BEFORE:-_AFTER]
        for row, start in zip(self.rows, starts.tolist(), strict=True):
            row[:] = values[start : start + width]
        self._padded[:, :_BEFORE], self._padded[:, -_AFTER:] = self.rows[:, :1], self.rows[:, -1:]

    def around(self, window: Indices, places: Indices, start: int, stop: int) -> Floats:
        """A row for each place in its window, as ``peaks.around`` gives."""
        stretches = sliding_window_view(self._padded, stop - start, axis=1)
        return np.asarray(stretches[window, places + (start + _BEFORE)])


class Groups:
    """Values that come in runs of one key, such as the pulses of each window."""

    def __init__(self, keys: Indices) -> None:
        begins = np.diff(keys, prepend=-1) != 0
        self.first = np.flatnonzero(begins)
        self.keys = keys[self.first]
        self.counts = np.diff(self.first, append=len(keys))
        self.index = begins.cumsum() - 1  # each value's group
        self.rank = np.arange(len(keys)) - self.first[self.index]  # and its place in that

    def table(self, values: Floats, filler: float) -> Floats:
        """A row for each group, filled up to the length of the longest."""
        shape = len(self.keys), self.counts.max(initial=1), *values.shape[1:]
        table = np.full(shape, filler, values.dtype)
        table[self.index, self.rank] = values
        return table

    def _sorted(self, values: Floats) -> Floats:
        table = self.table(values, float(np.finfo(values.dtype).max))  # nothing, at no weight
        table.sort(axis=1)
        return table

    def median(self, values: Floats) -> Floats:
        """Each group's median."""
        table, each = self._sorted(values), np.arange(len(self.keys))
        return np.asarray((table[each, self.counts // 2] + table[each, (self.counts - 1) // 2]) / 2)

    def trimmed_mean(self, values: Floats, share: float) -> Floats:
        """Each group's mean, less a share of the values at each end.

        A value that straddles a cut counts in part, so that even three values are trimmed.
        """
        table = self._sorted(values)
        bounds = (np.arange(table.shape[1] + 1) / self.counts[:, None]).clip(share, 1 - share)
        weights = (np.diff(bounds) / (1 - 2 * share)).astype(table.dtype)
        return np.asarray(np.einsum("ij,ij...->i...", weights, table))


def maxima(rows: Floats, high: Flags, least_rise: float | Floats = 0.0) -> tuple[Indices, Indices]:
    """The row and the place of each local maximum at which ``high`` holds."""
    rising = np.diff(rows) > least_rise if np.any(least_rise) else rows[:, 1:] > rows[:, :-1]
    tops = np.flatnonzero((rising[:, :-1] > rising[:, 1:]) & high[:, 1:-1])
    row, place = np.divmod(tops, rows.shape[1] - 2)
    return row, place + 1

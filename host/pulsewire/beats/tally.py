"""Exact statistics in bounded memory."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from pulsewire.beats.columns import Floats

_MANY = 100  # values, from which sorting them is the quicker way to count


def _merged(
    table: tuple[Floats, Floats], values: ArrayLike, counts: ArrayLike
) -> tuple[Floats, Floats]:
    distinct, places = np.unique(np.append(table[0], values), return_inverse=True)
    totals = np.bincount(places, np.append(table[1], counts)).astype(np.float64)
    return distinct[totals > 0], totals[totals > 0]


class Tally:
    """Counts each distinct value. A board's values come in steps of a tick, so they are few."""

    def __init__(self, values: Iterable[float | None] = ()) -> None:
        self._bulk: tuple[Floats, Floats] = np.zeros(0), np.zeros(0)  # what came in long arrays
        self._changes: Counter[float] = Counter()  # what came or went one at a time
        self._total = 0
        self.extend(values)

    def __len__(self) -> int:
        return self._total

    def add(self, value: float | None) -> None:
        """Count a value, if there is one."""
        self.extend([value])

    def extend(self, values: Iterable[float | None]) -> None:
        """Count the values that are not None or NaN."""
        if not isinstance(values, np.ndarray):
            self._change(values, 1)
        elif len(values) < _MANY:
            self._change(values.tolist(), 1)
        else:
            known = values[~np.isnan(values)]
            self._bulk = _merged(self._bulk, *np.unique(known, return_counts=True))
            self._total += len(known)

    def remove(self, values: Iterable[float | None]) -> None:
        """Take back values that were counted."""
        self._change(values, -1)

    def _change(self, values: Iterable[float | None], by: int) -> None:
        for value in values:
            if value is not None and not math.isnan(value):
                self._changes[value] += by
                self._total += by
                if not self._changes[value]:
                    del self._changes[value]

    def _table(self) -> tuple[Floats, Floats]:
        """Every distinct value in rising order, and its count."""
        if not self._changes:
            return self._bulk
        return _merged(self._bulk, list(self._changes), list(self._changes.values()))

    def moment(self, power: int = 1, about: float = 0.0) -> float:
        """The mean of ``(value - about) ** power``. There must be a value."""
        values, counts = self._table()
        return float(np.sum(counts * (values - about) ** power)) / len(self)

    def mean(self, power: int = 1, about: float = 0.0) -> float | None:
        """That moment, or None if there is no value."""
        return self.moment(power, about) if self else None

    def deviation(self) -> float:
        """The sample standard deviation. There must be two values."""
        return math.sqrt(self.moment(2, self.moment()) * len(self) / (len(self) - 1))

    def quantile(self, share: float) -> float | None:
        """The smallest value with ``share`` of all the values at or below it."""
        values, counts = self._table()
        return float(values[np.searchsorted(counts.cumsum(), share * len(self))]) if self else None

    def median(self) -> float:
        """The middle value, or the lower of the middle two. There must be a value."""
        middle = self.quantile(0.5)
        assert middle is not None
        return middle

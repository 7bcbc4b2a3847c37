"""Exact statistics in bounded memory."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

_MANY = 100  # values, from which sorting them is the quicker way to count


class Tally:
    """Counts each distinct value. A board's values come in steps of a tick, so they are few."""

    def __init__(self, values: Iterable[float | None] = ()) -> None:
        self._counts: Counter[float] = Counter()
        self._total = 0
        self.extend(values)

    def __len__(self) -> int:
        return self._total

    def add(self, value: float | None) -> None:
        """Count a value, if there is one."""
        self.extend([value])

    def extend(self, values: Iterable[float | None]) -> None:
        """Count the values that are not None or NaN."""
        if isinstance(values, np.ndarray) and len(values) >= _MANY:
            distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
            self._counts.update(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))
            self._total += int(counts.sum())
            return
        for value in values.tolist() if isinstance(values, np.ndarray) else values:
            if value is not None and not math.isnan(value):
                self._counts[value] += 1
                self._total += 1

    def remove(self, values: Iterable[float | None]) -> None:
        """Take back values that were counted."""
        for value in values:
            if value is not None:
                self._total -= 1
                self._counts[value] -= 1
                if not self._counts[value]:
                    del self._counts[value]

    def moment(self, power: int = 1, about: float = 0.0) -> float:
        """The mean of ``(value - about) ** power``. There must be a value."""
        terms = (count * (value - about) ** power for value, count in self._counts.items())
        return math.fsum(terms) / len(self)

    def mean(self, power: int = 1, about: float = 0.0) -> float | None:
        """That moment, or None if there is no value."""
        return self.moment(power, about) if self else None

    def deviation(self) -> float:
        """The sample standard deviation. There must be two values."""
        return math.sqrt(self.moment(2, self.moment()) * len(self) / (len(self) - 1))

    def quantile(self, share: float) -> float | None:
        """The smallest value with ``share`` of all the values at or below it."""
        wanted = share * len(self)
        for value in sorted(self._counts):
            wanted -= self._counts[value]
            if wanted <= 0:
                return value
        return None

    def median(self) -> float:
        """The middle value, or the lower of the middle two. There must be a value."""
        middle = self.quantile(0.5)
        assert middle is not None
        return middle

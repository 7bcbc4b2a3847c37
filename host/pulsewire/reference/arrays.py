"""Array helpers that the stages share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def causal(signal: Ints, taps: Sequence[int] | Ints) -> Ints:
    """Convolve, with zeros before the start. Floats are quicker, and exact for sums this small."""
    return np.convolve(signal, np.asarray(taps, np.float64))[: len(signal)].astype(np.int64)


def gather(signal: Ints, indices: Ints) -> Ints:
    """``signal[indices]``, with zeros outside it."""
    return np.concatenate([[0], signal, [0]]).take(indices + 1, mode="clip")


def windows(signal: Ints, starts: Ints, length: int) -> Ints:
    """One row of ``length`` values from each start."""
    return gather(signal, starts[:, None] + np.arange(length))


def run_lengths(flags: Flags) -> Ints:
    """For each element, how many true ones in a row end there."""
    places = np.arange(1, len(flags) + 1)
    return places - np.maximum.accumulate(np.where(flags, 0, places))


def clip(value: int, lowest: int, highest: int) -> int:
    """Limit one integer."""
    value = highest if value > highest else value
    return lowest if value < lowest else value

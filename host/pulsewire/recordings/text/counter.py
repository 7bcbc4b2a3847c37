"""Rows that a sample counter shows to be lost."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from pulsewire.recordings.series import CHUNK, Floats

_MAX_LOST_ROWS = 100_000  # a larger jump is a restart, or is left to the clock


def _lost_rows(counts: Floats) -> Floats:
    """How many rows are missing before each count but the first."""
    steps = np.diff(counts)
    for row in np.flatnonzero(steps < 0):
        modulus = 2 ** math.ceil(math.log2(1 - steps[row]))
        wrapped = modulus >= 256 and steps[row] + modulus <= min(modulus / 8, 64)
        steps[row] = steps[row] + modulus if wrapped else 0
    # A jump counts only between ordinary steps: a garbled number jumps out and back.
    sound = np.pad((steps >= 1) & (steps <= _MAX_LOST_ROWS), 1, constant_values=True)
    return np.where(sound[:-2] & sound[1:-1] & sound[2:], np.floor(steps) - 1, 0)


def restore_lost_rows(arrays: Iterable[Floats], name: str, notes: list[str]) -> Iterator[Floats]:
    """Insert a row of NaN for each skipped count. Removes the counter, the last column."""
    previous, total = math.nan, 0
    for array in arrays:
        lost = _lost_rows(np.concatenate([[previous], array[:, -1]])).astype(np.int64)
        previous, total = array[-1, -1], total + int(lost.sum())
        places = np.cumsum(lost + 1) - 1
        for start in range(0, places[-1] + 1, CHUNK):
            block = np.full((min(CHUNK, places[-1] + 1 - start), array.shape[1] - 1), np.nan)
            rows = slice(*np.searchsorted(places, [start, start + CHUNK]))
            block[places[rows] - start] = array[rows, :-1]
            yield block
    if total:
        notes.append(f"Samples that {name!r} skips: {total:,}, kept as gaps.")

"""One-to-one matching of detections with labels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

TOLERANCE_S = 0.15
WARM_UP_S = 5.0
_LAGS_S = np.arange(66) * 0.02
_BLOCK_BEATS = 300

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Counts:
    """Hits, misses and extras. They pool by addition; a share of nothing is None."""

    hits: int = 0
    misses: int = 0
    extras: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.hits + other.hits, self.misses + other.misses, self.extras + other.extras
        )

    @property
    def f1(self) -> float | None:
        """In percent."""
        return percent(2 * self.hits, 2 * self.hits + self.misses + self.extras)

    @property
    def precision(self) -> float | None:
        """The percentage of detections that are hits."""
        return percent(self.hits, self.hits + self.extras)


def percent(part: float, whole: float) -> float | None:
    """100 * part / whole, or None if there is no whole."""
    return 100 * part / whole if whole else None


def match(labels_s: Floats, found_s: Floats) -> Indices:
    """For each detection, its label's index or -1: closest pairs first, within TOLERANCE_S.

    ``labels_s`` must be sorted.
    """
    reach_s = TOLERANCE_S + 1e-9
    first = np.searchsorted(labels_s, found_s - reach_s)
    counts = np.searchsorted(labels_s, found_s + reach_s) - first
    founds = np.repeat(np.arange(len(found_s)), counts)
    labels = np.arange(len(founds)) + np.repeat(first - (counts.cumsum() - counts), counts)
    order = np.argsort(np.abs(labels_s[labels] - found_s[founds]), kind="stable")
    partners, taken = [-1] * len(found_s), set()
    for label, found in zip(labels[order].tolist(), founds[order].tolist(), strict=True):
        if partners[found] < 0 and label not in taken:
            partners[found] = label
            taken.add(label)
    return np.array(partners, np.intp)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Which detections were scored, which label each hit, and which labels were missed."""

    found_s: Floats
    scored: NDArray[np.bool_]  # per detection
    partners: Indices  # per detection: its label's index, or -1
    missed_s: Floats  # the times at which detections were due

    @property
    def extra_s(self) -> Floats:
        """The times of the scored detections that hit nothing."""
        return self.found_s[self.scored & (self.partners < 0)]

    @property
    def counts(self) -> Counts:
        """The totals."""
        return Counts(int(np.sum(self.partners >= 0)), len(self.missed_s), len(self.extra_s))


def within(times_s: Floats, spans_s: Floats) -> NDArray[np.bool_]:
    """Whether each time lies in one of the [start, end] rows."""
    inside = np.zeros(len(times_s), bool)
    for start_s, end_s in spans_s:
        inside |= (times_s >= start_s) & (times_s <= end_s)
    return inside


def _counted(times_s: Floats, skips_s: Floats) -> NDArray[np.bool_]:
    return (times_s >= WARM_UP_S) & ~within(times_s, skips_s)


def nearest(sorted_s: Floats, times_s: Floats) -> Floats:
    """For each time, the closest of ``sorted_s``, which must not be empty."""
    return sorted_s[np.searchsorted((sorted_s[1:] + sorted_s[:-1]) / 2, times_s)]


def best_lag(labels_s: Floats, found_s: Floats) -> float:
    """The lag with the least mean distance from label to detection, each capped at TOLERANCE_S.

    Taking the lag with the most hits instead would flatter a detector by fitting its errors.
    """
    if not len(found_s):
        return 0.0
    due_s = labels_s + _LAGS_S[:, None]
    distances_s = np.minimum(np.abs(nearest(np.sort(found_s), due_s) - due_s), TOLERANCE_S)
    return float(_LAGS_S[distances_s.mean(axis=1).round(9).argmin()])


def compare(labels_s: Floats, found_s: Floats, skips_s: Floats, lagged: bool = False) -> Comparison:
    """Match, leaving out the warm-up, the skipped spans and whatever follows the last label.

    With ``lagged``, the labels are R peaks and the detections pulses: each block of about 300
    labels is matched at its ``best_lag``. No detection counts in two blocks.
    """
    scored = np.zeros(len(found_s), bool)
    partners = np.full(len(found_s), -1, np.intp)
    missed_s = [np.zeros(0)]
    wanted = np.flatnonzero(_counted(labels_s, skips_s))
    blocks = np.array_split(wanted, max(1, len(wanted) // _BLOCK_BEATS) if lagged else 1)
    done_s = -np.inf  # detections up to here belong to earlier blocks
    for block in blocks if len(wanted) else ():
        last_s = labels_s[-1] if block is blocks[-1] else labels_s[block[-1]]
        lag_s = best_lag(labels_s[block], found_s) if lagged else 0.0
        shifted_s = found_s - lag_s
        mine = (found_s > done_s) & (shifted_s <= last_s + TOLERANCE_S)
        counted = np.flatnonzero(mine & _counted(shifted_s, skips_s))
        hits = match(labels_s[block], shifted_s[counted])
        scored[counted] = True
        partners[counted] = np.where(hits >= 0, block[hits], -1)
        missed_s.append(np.delete(labels_s[block], hits[hits >= 0]) + lag_s)
        done_s = last_s + TOLERANCE_S + lag_s
    return Comparison(found_s, scored, partners, np.concatenate(missed_s))

"""Tells the orderly swing of breathing from the disorder of fibrillation."""

from collections.abc import Iterable

import numpy as np

from pulsewire.beats.columns import BeatColumns, Flags, Floats
from pulsewire.beats.events import Beat

BEATS_SEEN = 32  # the latest, in which breathing is looked for
_FEWEST_RUNS = 6  # of four intervals in a row
_MOST_UNEXPLAINED = 0.5  # of the changes' power; fibrillation leaves about all of it
_FASTEST_TURN = -1.5  # 2 cos(2 pi / beats in a breath); bigeminy gives -2
_LARGEST_SWING = 0.15  # RMS change over the mean interval, if a breath is as short as trigeminy
_TRIGEMINY_TURN = -0.7
_BATCH = 10_000  # beats that are looked at together
_SHARED = 4  # flagged beats that share one look at the intervals, which saves time


def is_breathing(beats: Iterable[Beat]) -> bool:
    """Whether the intervals of these successive beats rise and fall in a wave."""
    return bool(_waves(BeatColumns.of(list(beats)).joined_ms[:, None])[0])


def in_disorder(joined_ms: Floats, flagged: Flags) -> Flags:
    """At which of a channel's beats most of those around are flagged, and in no wave."""
    padded = np.concatenate([np.full(BEATS_SEEN - 2, np.nan), joined_ms])
    confirmed = flagged.copy()
    for some in np.array_split(np.flatnonzero(flagged), 1 + flagged.sum() // _BATCH):
        confirmed[some] = ~_waves(padded[some + np.arange(BEATS_SEEN - 1)[:, None]])
    totals, each = np.append(0, confirmed.cumsum()), np.arange(len(flagged))
    first, stop = np.clip([each - BEATS_SEEN, each + BEATS_SEEN], 0, len(flagged))
    return np.asarray(2 * (totals[stop] - totals[first]) > stop - first)


def _waves(ms: Floats) -> Flags:
    """The same for each column of intervals, in which NaN is a break.

    In a wave of any period, each change is a fixed multiple, the turn, of the sum of the changes
    on both sides. The turn is fitted, and what it fails to explain is measured.
    """
    a, b, c, d = ms[:-3], ms[1:-2], ms[2:-1], ms[3:]
    change, around = c - b, b - a + d - c
    whole = np.isfinite(around)
    runs = whole.sum(axis=0)
    terms = change * change, around * around, change * around, d
    middle, sides, both, total_ms = (np.where(whole, term, 0).sum(axis=0) for term in terms)
    turn = both / np.where(middle > 0, middle, np.nan)
    trigeminy = (turn < _TRIGEMINY_TURN) & (middle * runs > (_LARGEST_SWING * total_ms) ** 2)
    fits = (turn > _FASTEST_TURN) & (sides - turn * both < _MOST_UNEXPLAINED * middle)
    # Above zero, changes keep their direction, where in fibrillation they tend to reverse.
    return np.asarray((runs >= _FEWEST_RUNS) & ~trigeminy & ((turn > 0) | fits))


class Confirmation:
    """Confirms the firmware's flags of an irregular rhythm, which deep breaths raise too."""

    def __init__(self) -> None:
        self._ms = np.full(BEATS_SEEN - 1, np.nan)  # between the latest beats
        self._seen = 0
        self._open = 0  # flags that await their last look
        self._counted = 0  # how many of those were confirmed in the meantime

    def add(self, beats: BeatColumns) -> int:
        """By how much a channel's next beats change its count of confirmed, trusted flags."""
        looks = []  # after how many of these beats, and for how many flags
        flags = (beats.trusted & (beats.irregular == 1)).tolist()
        for done, flagged in enumerate(flags, 1):
            self._open += flagged
            if self._open >= (_SHARED if flagged else 1) and self._seen + done >= BEATS_SEEN:
                looks.append((done, self._open))
                self._open = 0
        ms = np.concatenate([self._ms, beats.joined_ms])
        self._ms, self._seen = ms[len(flags) :].copy(), self._seen + len(flags)
        before, self._counted = self._counted, 0
        if not (looks or self._open):
            return -before
        starts, counts = np.array([*looks, (len(flags), self._open)]).T
        counts[_waves(ms[starts + np.arange(BEATS_SEEN - 1)[:, None]])] = 0
        self._counted = int(counts[-1])
        return int(counts.sum()) - before

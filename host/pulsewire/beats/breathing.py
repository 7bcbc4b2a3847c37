"""Tells the orderly swing of breathing from the disorder of fibrillation."""

from collections import deque
from collections.abc import Iterable, Sequence

from pulsewire.beats.events import Beat, trusted_interval_ms

BEATS_SEEN = 32  # the latest, in which breathing is looked for
_FEWEST_RUNS = 6  # of four intervals in a row
_MOST_UNEXPLAINED = 0.5  # of the changes' power; fibrillation leaves about all of it
_FASTEST_TURN = -1.5  # 2 cos(2 pi / beats in a breath); bigeminy gives -2
_LARGEST_SWING = 0.15  # RMS change over the mean interval, if a breath is as short as trigeminy
_TRIGEMINY_TURN = -0.7
_SHARED = 4  # flagged beats that share one look at the intervals, which saves time


def is_breathing(beats: Iterable[Beat]) -> bool:
    """Whether the intervals of these successive beats rise and fall in a wave.

    In a wave of any period, each change is a fixed multiple, the turn, of the sum of the changes
    on both sides. The turn is fitted, and what it fails to explain is measured.
    """
    last, run, runs = None, deque[float](maxlen=4), 0
    total_ms = middle = sides = both = 0.0
    for beat in beats:
        ms, last = trusted_interval_ms(last, beat), beat
        if ms is None:
            run.clear()
            continue
        run.append(ms)
        if len(run) == 4:
            a, b, c, d = run
            change, around = c - b, b - a + d - c
            middle += change * change
            sides += around * around
            both += change * around
            total_ms += ms
            runs += 1
    if runs < _FEWEST_RUNS or not middle:
        return False
    turn = both / middle
    if turn < _TRIGEMINY_TURN and middle * runs > (_LARGEST_SWING * total_ms) ** 2:
        return False
    if turn > 0:
        return True  # changes keep their direction, where in fibrillation they tend to reverse
    return turn > _FASTEST_TURN and sides - turn * both < _MOST_UNEXPLAINED * middle


class Confirmation:
    """Confirms the firmware's flags of an irregular rhythm, which deep breaths raise too."""

    def __init__(self) -> None:
        self._beats: deque[Beat] = deque(maxlen=BEATS_SEEN)
        self._open = 0  # flags that await their last look
        self._counted = 0  # how many of those were confirmed in the meantime

    def add(self, beats: Sequence[Beat]) -> int:
        """By how much a channel's next beats change its count of confirmed, trusted flags."""
        change = -self._counted
        for beat in beats:
            self._beats.append(beat)
            flagged = bool(beat.irregular and beat.trusted)
            self._open += flagged
            if self._open >= (_SHARED if flagged else 1) and len(self._beats) == BEATS_SEEN:
                change += self._confirmed()
                self._open = 0
        self._counted = self._confirmed()
        return change + self._counted

    def _confirmed(self) -> int:
        return self._open if self._open and not is_breathing(self._beats) else 0

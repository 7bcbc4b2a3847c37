"""Judges which intervals count toward a rate, and which toward variability."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pulsewire.beats.events import Beat

# With fewer than these, a figure is a dash.
FEWEST_FOR_RATE = 6  # intervals; also the pulses for a PAT or a PTT
FEWEST_FOR_VERDICT = 12
FEWEST_FOR_VARIABILITY = 20  # intervals for SDNN, and differences for RMSSD

_NEIGHBOURS = 11
# Each limit is a share of the neighbours' median. An uneven rhythm widens it to so many of their
# typical changes, which keeps the long intervals of fibrillation and the swing of deep breaths.
_MISSED_SHARE, _MISSED_CHANGES = 0.6, 6
_ODD_SHARE, _ODD_CHANGES = 0.12, 5
_SWING_SHARE, _SWING_CHANGES = 0.2, 3
_EXACT_SHARE = 0.1  # how near to a whole number of periods a missed R peak leaves its interval
_LONGEST_PAIR = 2.4  # a premature beat and its pause make two periods; with a miss they make three


class Interval(NamedTuple):
    """The time between two trusted beats that follow each other, and what it may be used for."""

    end_s: float
    ms: float
    missed: bool  # it spans a missed beat, so it counts toward nothing
    normal: bool  # no early or late beat bends it, so it counts toward variability too
    step_ms: float | None  # its change from the one just before, if both are normal


# Takes a channel's next beats, and gives the intervals that they settle, in time order.
Judge = Callable[[Sequence[Beat]], list[Interval]]


def trusted_interval_ms(last: Beat | None, beat: Beat) -> float | None:
    """The interval from one beat to the next, if both are trusted and nothing lies between."""
    if last is None or not (last.trusted and beat.trusted and beat.interval_ms):
        return None
    if abs(1000 * (beat.time_s - last.time_s) - beat.interval_ms) > beat.interval_ms / 4:
        return None  # the link lost the beat in between, so its quality is unknown
    return beat.interval_ms


class Intervals:
    """Judges one channel's intervals, each against the few before it."""

    def __init__(self) -> None:
        self._last: Beat | None = None
        self._recent_ms: deque[float] = deque(maxlen=_NEIGHBOURS)
        self._changes_ms: deque[float] = deque(maxlen=_NEIGHBOURS - 1)
        self._waiting: list[tuple[Beat, Beat, float]] = []
        self._previous: Interval | None = None
        self._jumped = True

    def __call__(self, beats: Sequence[Beat]) -> list[Interval]:
        """The intervals that the channel's next beats settle."""
        return [one for beat in beats for one in self.add(beat)]

    def add(self, beat: Beat) -> list[Interval]:
        """The intervals that this beat settles. The first few wait for enough neighbours."""
        last, self._last = self._last, beat
        if last is None or (ms := trusted_interval_ms(last, beat)) is None:
            return []
        if self._recent_ms:
            self._changes_ms.append(abs(ms - self._recent_ms[-1]))
        self._recent_ms.append(ms)
        self._waiting.append((last, beat, ms))
        if len(self._recent_ms) < FEWEST_FOR_RATE:
            return []
        usual_ms = sorted(self._recent_ms)[(len(self._recent_ms) - 1) // 2]
        # One odd beat makes three large changes, so the typical one is taken below the median.
        changes_ms = sorted(self._changes_ms)
        change_ms = changes_ms[len(changes_ms) * 2 // 5 - 1]
        waiting, self._waiting = self._waiting, []
        return [self._judge(*one, usual_ms, change_ms) for one in waiting]

    def _judge(
        self, last: Beat, beat: Beat, ms: float, usual_ms: float, change_ms: float
    ) -> Interval:
        odd_ms = max(_ODD_SHARE * usual_ms, _ODD_CHANGES * change_ms)
        before_ms = last.interval_ms or usual_ms
        after_short = before_ms < usual_ms - odd_ms
        pause = after_short and before_ms + ms < _LONGEST_PAIR * usual_ms
        long = ms - usual_ms > max(_MISSED_SHARE * usual_ms, _MISSED_CHANGES * change_ms)
        # An R peak is seldom missed, so a pause is real unless it fits a steady rhythm.
        if long and beat.kind == "r":
            periods, exact_ms = min(round(ms / usual_ms), 3), _EXACT_SHARE * usual_ms
            long = max(abs(ms - periods * usual_ms), 2 * change_ms) < exact_ms
        # Deep breaths swing out of the firmware's window too, but by steps no larger than usual.
        swing_ms = min(_SWING_CHANGES * change_ms, _SWING_SHARE * usual_ms)
        jumped, after_jump = abs(ms - before_ms) > swing_ms, self._jumped
        self._jumped = jumped
        flagged = beat.rhythm in ("early", "late") and jumped
        flagged = flagged or (last.rhythm == "early" and (jumped or after_jump))
        normal = not (flagged or after_short or abs(ms - usual_ms) > odd_ms)
        previous, step_ms = self._previous, None
        if normal and previous and previous.normal and previous.end_s == last.time_s:
            step_ms = abs(ms - previous.ms)
        self._previous = Interval(beat.time_s, ms, long and not pause, normal, step_ms)
        return self._previous

"""The tolerance-interval predictor: when the next beat is due, and whether the rhythm is irregular.

The window is mean +- k*s over the last PERIODS periods. s comes from the median successive
difference, which premature beats do not widen. Only differences between trusted intervals count,
there and in the verdict. Periods are at most LONGEST_RHYTHM, so nothing reaches 2^24. Memory: the
periods, and their differences both in order and sorted.
"""

from array import array

from pulsewire_fw import tuning as t
from pulsewire_fw.constants import (
    EVENT_DUE_FROM,
    EVENT_DUE_TO,
    EVENT_INTERVAL,
    EVENT_IRREGULAR,
    EVENT_QUALITY,
    EVENT_RHYTHM,
    RHYTHM_EARLY,
    RHYTHM_LATE,
    RHYTHM_NORMAL,
    RHYTHM_UNKNOWN,
    TRUSTED_QUALITY,
    UNKNOWN,
)
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.memory import clear, push_front, words

_PERIODS = 0  # how many count toward the mean
_CHANGES = 1  # how many successive differences are known
_PREVIOUS = 2  # the last period, or 0 unless it was trusted
_FROM = 3  # the window, or 0 while there is none
_TO = 4
_RUN = 5  # periods in a row after the window (positive) or before it (negative)
_TRUSTED = 6  # whether the last beat was
_STALE = 7  # beats since the last difference
_IRREGULAR = 8  # the last verdict
DEADLINE = 9  # the window's end, until that has been announced; then 0


class Predictor:
    """Judges each beat's interval, and predicts the next."""

    def __init__(self) -> None:
        self.periods = words(t.PERIODS)  # newest first
        self.changes = words(t.PERIODS)  # likewise
        self.ranked = words(t.PERIODS)  # the changes, smallest first
        self.state = words(DEADLINE + 1)

    def reset(self) -> None:
        """Start afresh."""
        clear(self.state)

    def forget(self) -> None:
        """Drop the verdict, and the differences that it came from."""
        self.state[_CHANGES] = self.state[_STALE] = self.state[_IRREGULAR] = 0

    @viper
    def step(self, events: "array[int]", row: int) -> None:
        """Read a beat's interval and quality from its event; write its rhythm and next window."""
        event = ptr32(events)
        state = ptr32(self.state)
        period = event[row + EVENT_INTERVAL]
        rhythm = RHYTHM_UNKNOWN
        run = 0
        if period != UNKNOWN and state[_TO] > 0:
            rhythm = RHYTHM_NORMAL
            if period < state[_FROM]:
                rhythm = RHYTHM_EARLY
                run = state[_RUN] - 1 if state[_RUN] < 0 else -1
            elif period > state[_TO]:
                rhythm = RHYTHM_LATE
                run = state[_RUN] + 1 if state[_RUN] > 0 else 1
        event[row + EVENT_RHYTHM] = rhythm

        trusted = 1 if event[row + EVENT_QUALITY] >= TRUSTED_QUALITY else 0
        both_trusted = trusted & state[_TRUSTED]
        state[_TRUSTED] = trusted
        state[_STALE] += 1
        if period == UNKNOWN or period > t.LONGEST_RHYTHM:
            state[_PREVIOUS] = 0
            run = 0
        else:
            if both_trusted and state[_PREVIOUS]:
                change = period - state[_PREVIOUS]
                self._rank(change if change > 0 else 0 - change)
                state[_STALE] = 0
            state[_PREVIOUS] = period if both_trusted else 0
            push_front(self.periods, t.PERIODS, period)
            if state[_PERIODS] < t.PERIODS:
                state[_PERIODS] += 1
            if run == t.LASTING_CHANGE or run == 0 - t.LASTING_CHANGE:
                state[_PERIODS] = t.LASTING_CHANGE
                run = 0
        state[_RUN] = run
        if state[_STALE] == t.STALE_BEATS:
            self.forget()

        count = state[_PERIODS]
        if count < t.FEWEST_PERIODS:
            return
        periods = ptr32(self.periods)
        total = 0
        for i in range(count):
            total += periods[i]
        mean = total // count
        typical = ptr32(self.ranked)[state[_CHANGES] >> 1] if state[_CHANGES] else mean
        half = typical * t.TOLERANCE
        if half < mean * t.NARROWEST_WINDOW:
            half = mean * t.NARROWEST_WINDOW
        elif half > mean * t.WIDEST_WINDOW:
            half = mean * t.WIDEST_WINDOW
        state[_FROM] = mean - (half >> 8)
        state[_TO] = mean + (half >> 8)
        state[DEADLINE] = state[_TO]
        event[row + EVENT_DUE_FROM] = state[_FROM]
        event[row + EVENT_DUE_TO] = state[_TO]
        if state[_CHANGES] >= t.FEWEST_CHANGES:
            share = t.REGULAR_SHARE if state[_IRREGULAR] else t.IRREGULAR_SHARE
            state[_IRREGULAR] = 1 if typical << 8 > mean * share else 0
            event[row + EVENT_IRREGULAR] = state[_IRREGULAR]

    @viper
    def _rank(self, change: int) -> None:
        """Put ``change`` among the sorted differences, in place of the oldest if they are full."""
        ranked = ptr32(self.ranked)
        state = ptr32(self.state)
        at = state[_CHANGES]
        if at < t.PERIODS:
            state[_CHANGES] = at + 1
        else:
            oldest = ptr32(self.changes)[t.PERIODS - 1]
            at = 0
            while ranked[at] != oldest:
                at += 1
            while at < t.PERIODS - 1 and ranked[at + 1] < change:
                ranked[at] = ranked[at + 1]
                at += 1
        while at > 0 and ranked[at - 1] > change:
            ranked[at] = ranked[at - 1]
            at -= 1
        ranked[at] = change
        push_front(self.changes, t.PERIODS, change)

"""A channel's heart rate from its beats: the mean of the last 8 s of trusted intervals.

Intervals are at most LONGEST_RHYTHM, so nothing reaches 2^27. They are dated by their hop's cell,
which comes round after 16 s, and ``read`` forgets them long before that. Memory: 256 bytes.
"""

from array import array

from pulsewire_fw import tuning as t
from pulsewire_fw.constants import (
    EVENT_INTERVAL,
    EVENT_QUALITY,
    RATE_STEPS,
    TICKS_PER_S,
    TRUSTED_QUALITY,
)
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.memory import clear, words

_COUNT = 0  # intervals kept
_NEWEST = 1  # the place of the last
_TRUSTED = 2  # whether the last beat was
_INTERVALS = 3  # a ring of RATE_INTERVALS,
_CELLS = _INTERVALS + t.RATE_INTERVALS  # and one of when each was reported
_MASK = t.RATE_INTERVALS - 1


class Rate:
    """``add`` each beat, and ``read`` every RATE_EVERY hops."""

    def __init__(self) -> None:
        self.state = words(_CELLS + t.RATE_INTERVALS)

    def reset(self) -> None:
        """Start afresh."""
        clear(self.state)

    @viper
    def add(self, events: "array[int]", row: int, cell: int) -> None:
        """Keep a beat's interval if it has a trusted beat at both ends."""
        event = ptr32(events)
        state = ptr32(self.state)
        interval = event[row + EVENT_INTERVAL]
        trusted = 1 if event[row + EVENT_QUALITY] >= TRUSTED_QUALITY else 0
        if trusted and state[_TRUSTED] and interval > 0 and interval <= t.LONGEST_RHYTHM:
            place = (state[_NEWEST] + 1) & _MASK
            state[_NEWEST] = place
            state[_INTERVALS + place] = interval
            state[_CELLS + place] = cell
            if state[_COUNT] < t.RATE_INTERVALS:
                state[_COUNT] += 1
        state[_TRUSTED] = trusted

    @viper
    def read(self, rates: "array[int]", at: int, cell: int) -> None:
        """Write the rate, or 0 if there is none, and its quality to word ``at`` and the next."""
        state = ptr32(self.state)
        out = ptr32(rates)
        count = 0
        total = 0
        while count < state[_COUNT]:
            place = (state[_NEWEST] - count) & _MASK
            if ((cell - state[_CELLS + place]) & t.CURSOR_MASK) >= t.RATE_WINDOW_CELLS:
                break
            total += state[_INTERVALS + place]
            count += 1
        state[_COUNT] = count
        out[at] = 0
        out[at + 1] = 0
        age = (cell - state[_CELLS + state[_NEWEST]]) & t.CURSOR_MASK
        if count >= t.RATE_FEWEST and age < t.RATE_FRESH_CELLS:
            quality = total * TRUSTED_QUALITY // t.RATE_TRUSTED_SPAN
            out[at] = (60 * TICKS_PER_S * RATE_STEPS * count + (total >> 1)) // total
            out[at + 1] = quality if quality < 100 else 100

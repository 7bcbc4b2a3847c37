"""Pulse candidates, one at the steepest upslope of each segment, and a chosen pulse's landmarks.

In noise the segmenter misses pulses that ride on a swing, so every top of the slope is a candidate.
Its size is then its rise and the fall after it, which a step of the baseline lacks.

Takes slopes within +-2^20; every interpolation stays within +-2^28. Candidates are offered 240 ms
after their upslope, when their whole shape is known.
"""

from array import array

from pulsewire_fw.constants import EVENT_ACCEL, EVENT_FOOT, EVENT_PEAK
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.baseline import Baseline
from pulsewire_fw.stages.clamp import CLAMP_MASK, Clamp
from pulsewire_fw.stages.gain import level_of
from pulsewire_fw.stages.memory import words
from pulsewire_fw.stages.selector import BEAT_AGE, PERIOD, Selector
from pulsewire_fw.tuning import (
    CELL_BITS,
    CELL_MASK,
    CELL_TICKS,
    FOOT_FEWEST_CELLS,
    HOP_CELLS,
    NOISY_RISE_BITS,
    NOISY_RISE_CELLS,
    NOISY_RISE_START,
    NOISY_RISE_WEIGHTS,
    NOISY_TOP_CELLS,
    PEAK_MOST_CELLS,
    PPG_LAG,
    RISE_CELLS,
    UPSTROKE_AFTER,
    UPSTROKE_BEFORE,
    UPSTROKE_WAIT_CELLS,
)

_HALF_CELL = CELL_TICKS // 2

IS_NOISY = 0  # set by the channel
_WAITING = 1  # one bit per cell, oldest first: an upslope whose shape is yet to end


@viper
def _vertex(left: int, middle: int, right: int) -> int:
    """Ticks from the middle of three values to the top of their parabola, within half a cell."""
    bend = 2 * middle - left - right
    if bend <= 0:
        return 0
    shift = (right - left) * _HALF_CELL // bend
    if shift > _HALF_CELL:
        return _HALF_CELL
    return shift if shift > 0 - _HALF_CELL else 0 - _HALF_CELL


class Landmarks:
    """Offers candidates to ``selector``, and measures the ones that it chooses."""

    def __init__(
        self, clamp: Clamp, starts: "array[int]", baseline: Baseline, selector: Selector
    ) -> None:
        self.slopes = clamp.slopes
        self.heights = clamp.heights
        self.starts = starts
        self.baseline = baseline
        self.selector = selector
        self.weights = array("i", NOISY_RISE_WEIGHTS)
        self.state = words(2)

    def reset(self) -> None:
        """Start afresh."""
        self.state[_WAITING] = 0

    @viper
    def step(self, cell: int) -> None:
        """Search the hop before the one that starts at ``cell``, and offer what has waited."""
        starts = ptr32(self.starts)
        slopes = ptr32(self.slopes)
        state = ptr32(self.state)
        waiting = state[_WAITING]
        oldest = cell - UPSTROKE_WAIT_CELLS
        start = cell - HOP_CELLS
        while start < cell:
            if starts[start & CLAMP_MASK]:
                top = start - UPSTROKE_BEFORE
                for i in range(1 - UPSTROKE_BEFORE, UPSTROKE_AFTER):
                    if slopes[(start + i) & CELL_MASK] > slopes[top & CELL_MASK]:
                        top = start + i
                waiting |= 1 << (top - oldest)
            start += 1
        state[_WAITING] = waiting >> HOP_CELLS
        waiting &= (1 << HOP_CELLS) - 1
        if state[IS_NOISY]:
            waiting = int(self._tops(oldest))
        while waiting:
            if waiting & 1:
                self._nominate(oldest, cell)
            waiting >>= 1
            oldest += 1

    @viper
    def _tops(self, oldest: int) -> int:
        """One bit for each cell of a hop from ``oldest`` on: whether it tops the slope near it."""
        slopes = ptr32(self.slopes)
        tops = 0
        for i in range(HOP_CELLS):
            at = oldest + i
            slope = slopes[at & CELL_MASK]
            reach = 1
            while slopes[(at - reach) & CELL_MASK] < slope:
                if slopes[(at + reach) & CELL_MASK] > slope:
                    break
                if reach == NOISY_TOP_CELLS:
                    tops |= 1 << i
                    break
                reach += 1
        return tops

    @viper
    def _nominate(self, top: int, cell: int) -> None:
        slopes = ptr32(self.slopes)
        heights = ptr32(self.heights)
        left = slopes[(top - 1) & CELL_MASK]
        middle = slopes[top & CELL_MASK]
        right = slopes[(top + 1) & CELL_MASK]
        if left == middle and middle == right:
            return
        rise = 0
        if ptr32(self.state)[IS_NOISY]:
            weights = ptr32(self.weights)
            for i in range(NOISY_RISE_CELLS):
                rise += slopes[(top + NOISY_RISE_START + i) & CELL_MASK] * weights[i]
            rise >>= NOISY_RISE_BITS
            if rise <= 0:
                return
        else:
            for i in range(RISE_CELLS):
                if heights[(top + i) & CLAMP_MASK] > rise:
                    rise = heights[(top + i) & CLAMP_MASK]
        age = ((cell + HOP_CELLS - top) << CELL_BITS) - int(_vertex(left, middle, right)) + PPG_LAG
        level = int(level_of(rise))
        self.selector.offer(age, level, level, 0, cell)

    @viper
    def measure(self, events: "array[int]", row: int, cell: int) -> None:
        """Write the last beat's landmarks into its event. One that a gap hides stays unknown."""
        slopes = ptr32(self.slopes)
        event = ptr32(events)
        age = ptr32(self.selector.table)[BEAT_AGE]
        upslope = ((cell + HOP_CELLS) << CELL_BITS) - age + PPG_LAG
        top = (upslope + _HALF_CELL) >> CELL_BITS

        # The foot is the lowest point within a fifth of a period; `low` is the slope after it.
        reach = ptr32(self.selector.state)[PERIOD] // (5 * CELL_TICKS)
        if reach < FOOT_FEWEST_CELLS:
            reach = FOOT_FEWEST_CELLS
        low = top
        height = 0
        lowest = 0
        at = top - 1
        while at >= top - reach:
            height -= slopes[at & CELL_MASK]
            if height < lowest:
                lowest = height
                low = at
            at -= 1
        earlier = slopes[(low - 1) & CELL_MASK]
        later = slopes[low & CELL_MASK]
        foot = (low << CELL_BITS) - _HALF_CELL - upslope
        if earlier <= 0 and later > 0:
            foot += _HALF_CELL - later * CELL_TICKS // (later - earlier)
        if foot > 0:
            foot = 0

        sharpest = low
        most = later - earlier
        at = low + 1
        while at <= top:
            bend = slopes[at & CELL_MASK] - slopes[(at - 1) & CELL_MASK]
            if bend > most:
                most = bend
                sharpest = at
            at += 1
        earlier = slopes[(sharpest - 1) & CELL_MASK] - slopes[(sharpest - 2) & CELL_MASK]
        later = slopes[(sharpest + 1) & CELL_MASK] - slopes[sharpest & CELL_MASK]
        accel = (sharpest << CELL_BITS) - _HALF_CELL + int(_vertex(earlier, most, later)) - upslope
        if accel < foot:
            accel = foot
        elif accel > 0:
            accel = 0
        if int(self.baseline.holes_between(age - foot, age, cell)) == 0:
            event[row + EVENT_FOOT] = foot
            event[row + EVENT_ACCEL] = accel

        # The peak is where the slope first reaches zero or, on a steep drift, where it is least.
        # In noise, the first dip of the slope to under half will do.
        dip = slopes[top & CELL_MASK] >> 1 if ptr32(self.state)[IS_NOISY] else 0
        last = cell + HOP_CELLS - 1
        if last > top + PEAK_MOST_CELLS:
            last = top + PEAK_MOST_CELLS
        flattest = top + 1
        at = flattest
        while at <= last and slopes[flattest & CELL_MASK] > 0:
            if slopes[at & CELL_MASK] < slopes[flattest & CELL_MASK]:
                flattest = at
            elif at > flattest and slopes[flattest & CELL_MASK] < dip:
                break
            at += 1
        earlier = slopes[(flattest - 1) & CELL_MASK]
        later = slopes[flattest & CELL_MASK]
        peak = (flattest << CELL_BITS) - upslope
        if earlier > 0 and later <= 0:
            peak -= (0 - later) * CELL_TICKS // (earlier - later)
        if peak < 0:
            peak = 0
        if int(self.baseline.holes_between(age, age - peak, cell)) == 0:
            event[row + EVENT_PEAK] = peak

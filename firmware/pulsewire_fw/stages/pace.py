"""Whether a pulse's timing can be believed.

Movement gives a PPG waves that look like pulses, and hides true ones, so shape alone is no proof.
The worse the recent shapes are, the more closely a pulse must keep to the heart's period.

A heart fills the skin faster than it drains, once a period. A swinging arm falls as fast as it
rises, and a stride has a second step. Such blunt waves can keep trust but not earn it, since a fast
pulse is blunt too. Periods are at most LONGEST, waits at most PACE_FORGOTTEN and slopes within
2^22, so nothing reaches 2^30.
"""

from array import array

from pulsewire_fw import tuning as t
from pulsewire_fw.constants import UNKNOWN
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.memory import clear, words

SHAPE = 0  # the recent pulses' likeness, with four more bits
_LIKENESS = 1  # the last pulse's
_SEEN = 2  # intervals, up to PACE_FIRST
PACE = 3  # the period that the pulses keep
_RUN = 4  # grows with each interval in step, and shrinks with each other one
_SPREAD = 5  # the median distance of intervals from the period, in 256ths
_KNOWN_PERIOD = 6  # the period at the last trusted pulse, or else of the first run; or 0
_WAITED = 7  # ticks since then
_BLUNTNESS = 8  # of the recent pulses, with four more bits

DISBELIEVED = -1


class Pace:
    """``judge`` each pulse, and ``confirm`` it if it is then trusted."""

    def __init__(self, slopes: "array[int]") -> None:
        self.slopes = slopes
        self.state = words(_BLUNTNESS + 1)
        self.reset()

    def reset(self) -> None:
        """Start afresh, taking the signal for a clean one."""
        clear(self.state)
        self.state[SHAPE] = t.SHAPE_PURE << 4
        self.state[_WAITED] = t.TRUST_KEPT
        self.state[_BLUNTNESS] = t.BLUNT << 4

    @viper
    def bluntness(self, age: int, interval: int, cell: int) -> int:
        """The steepest fall before a pulse plus the steepest rise midway, in 64ths of its own."""
        slopes = ptr32(self.slopes)
        top = cell + t.HOP_CELLS + ((t.PPG_LAG + t.CELL_TICKS // 2 - age) >> t.CELL_BITS)
        cells = interval >> t.CELL_BITS
        if cells > t.BLUNT_CELLS:
            cells = t.BLUNT_CELLS
        fall = 0
        rise = 0
        back = cells
        while back > 0:
            slope = slopes[(top - back) & t.CELL_MASK]
            if slope < fall:
                fall = slope
            elif slope > rise and back > cells >> 2 and back <= cells - (cells >> 2):
                rise = slope
            back -= 1
        rise -= fall
        slope = slopes[top & t.CELL_MASK]
        return rise * t.BLUNT // slope if rise < 2 * slope else 2 * t.BLUNT

    @viper
    def judge(self, interval: int, likeness: int, bluntness: int, noisy: int) -> int:
        """Return the merit that a pulse earns by its timing, or DISBELIEVED.

        A ``noisy`` signal is smoothed until any waves look alike, so its runs need better shapes,
        and its bluntness says nothing.
        """
        state = ptr32(self.state)
        well_shaped = likeness >= t.SHAPE_FAIR and state[_LIKENESS] >= t.SHAPE_FAIR
        state[_LIKENESS] = likeness
        run = state[_RUN] - t.RUN_COST if state[_RUN] > t.RUN_COST else 0
        if interval == UNKNOWN:  # the gap before this pulse may have cut it
            state[_RUN] = run
            return DISBELIEVED
        if likeness < t.SHAPE_LEAST:
            likeness = t.SHAPE_LEAST
        bits = 1 if state[_SEEN] < t.PACE_FIRST else 4
        state[SHAPE] += ((likeness << 4) - state[SHAPE]) >> bits
        state[_BLUNTNESS] += ((bluntness << 4) - state[_BLUNTNESS]) >> bits
        shape = state[SHAPE] >> 4
        if state[_WAITED] < t.PACE_FORGOTTEN:
            state[_WAITED] += interval

        if state[_SEEN] == 0:
            state[PACE] = interval
        period = state[PACE]
        change = interval - period
        off = ((change if change > 0 else 0 - change) << 8) // period
        in_step = off <= t.IN_STEP
        miscounted = off > (t.MISSED_PULSE if change > 0 else t.EXTRA_PULSE)
        if in_step:
            run = state[_RUN] + 1 if state[_RUN] < t.RUN_MOST else t.RUN_MOST
        state[_RUN] = run

        merit = DISBELIEVED
        if in_step and run >= t.RUN_TRUSTED and shape >= (t.SHAPE_FAIR if noisy else t.SHAPE_POOR):
            merit = t.RUN_MERIT
        elif shape >= t.SHAPE_FAIR and state[_SPREAD] >= t.UNEVEN_SPREAD:
            merit = t.UNEVEN_MERIT
        elif shape >= t.SHAPE_CLEAN and not miscounted:
            merit = 0
        if shape < t.SHAPE_PURE and int(self._may_be_steps(noisy)):
            merit = DISBELIEVED
        self._learn(change, off, well_shaped, miscounted)
        return merit

    def _may_be_steps(self, noisy: int) -> int:
        """1 if the waves are blunt and new, or their rate is one that the heart cannot have yet."""
        state = self.state
        period, known, waited = state[PACE], state[_KNOWN_PERIOD], state[_WAITED]
        is_new = waited >= t.TRUST_KEPT and period < t.SLOWEST_STEPS
        if is_new and not noisy and state[_BLUNTNESS] > t.BLUNT << 4:
            return 1
        jump = (abs(known - period) << 8) // min(known, period) if known else 0
        return 1 if jump > t.RATE_JUMP + waited // t.RATE_DRIFT else 0

    def _learn(self, change: int, off: int, well_shaped: bool, miscounted: bool) -> None:
        """Move the spread and the period toward an interval that is ``change`` longer."""
        state = self.state
        if state[_RUN] >= t.RUN_TRUSTED and not state[_KNOWN_PERIOD]:
            state[_KNOWN_PERIOD] = state[PACE]
            state[_WAITED] = t.TRUST_KEPT
        if off <= state[_SPREAD]:
            if state[_SPREAD] > 0:
                state[_SPREAD] -= 1
        elif well_shaped and not miscounted and state[_SPREAD] < 2 * t.UNEVEN_SPREAD:
            state[_SPREAD] += 1
        if state[_SEEN] < t.PACE_FIRST:
            state[_SEEN] += 1
            state[PACE] += change >> 1
        elif well_shaped or off <= t.IN_STEP:
            most = (state[PACE] * t.PERIOD_STEP) >> (9 if miscounted else 8)
            state[PACE] += max(-most, min(change >> 2, most))

    def confirm(self) -> None:
        """Take the present period as the heart's."""
        state = self.state
        state[_KNOWN_PERIOD] = state[PACE]
        state[_WAITED] = 0

"""Whether a pulse's timing can be believed.

Movement gives a PPG waves that look like pulses, and hides true ones, so shape alone is no proof.
The worse the recent shapes are, the more closely a pulse must keep to the heart's period. Periods
are at most LONGEST and waits at most PACE_FORGOTTEN, so nothing reaches 2^24.
"""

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
_KNOWN_PERIOD = 6  # the period at the last trusted pulse, or along a run since then; or 0
_WAITED = 7  # ticks since then

DISBELIEVED = -1


class Pace:
    """``judge`` each pulse, and ``confirm`` it if it is then trusted."""

    def __init__(self) -> None:
        self.state = words(_WAITED + 1)
        self.reset()

    def reset(self) -> None:
        """Start afresh, taking the signal for a clean one."""
        clear(self.state)
        self.state[SHAPE] = t.SHAPE_PURE << 4

    @viper
    def judge(self, interval: int, likeness: int, noisy: int) -> int:
        """Return the merit that a pulse earns by its timing, or DISBELIEVED.

        A ``noisy`` signal is smoothed until any waves look alike, so its runs need better shapes.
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
        state[SHAPE] += ((likeness << 4) - state[SHAPE]) >> (
            1 if state[_SEEN] < t.PACE_FIRST else 4
        )
        shape = state[SHAPE] >> 4
        if state[_WAITED] < t.PACE_FORGOTTEN:
            state[_WAITED] += interval

        period = state[PACE] if state[_SEEN] else interval
        change = interval - period
        off = ((change if change > 0 else 0 - change) << 8) // period
        in_step = off <= t.IN_STEP
        miscounted = off > (t.MISSED_PULSE if change > 0 else t.EXTRA_PULSE)
        if in_step:
            run = state[_RUN] + 1 if state[_RUN] < t.RUN_MOST else t.RUN_MOST
        state[_RUN] = run

        in_run = in_step and run >= t.RUN_TRUSTED
        merit = DISBELIEVED
        least = t.SHAPE_FAIR if noisy or run < t.RUN_LONG else t.SHAPE_POOR
        if in_run and shape >= least:
            merit = t.RUN_MERIT
        elif shape >= t.SHAPE_FAIR and state[_SPREAD] >= t.UNEVEN_SPREAD:
            merit = t.UNEVEN_MERIT
        elif shape >= t.SHAPE_CLEAN and not miscounted:
            merit = 0
        known = state[_KNOWN_PERIOD]
        if known > 0 and shape < t.SHAPE_PURE:
            shorter = known if known < period else period
            jump = ((known + period - 2 * shorter) << 8) // shorter
            if jump > t.RATE_JUMP + state[_WAITED] // t.RATE_DRIFT:
                merit = DISBELIEVED
            elif in_run:
                self.confirm()

        if off <= state[_SPREAD]:
            if state[_SPREAD] > 0:
                state[_SPREAD] -= 1
        elif well_shaped and not miscounted and state[_SPREAD] < 2 * t.UNEVEN_SPREAD:
            state[_SPREAD] += 1
        if state[_SEEN] < t.PACE_FIRST:
            state[_SEEN] += 1
            period += change >> 1
        elif in_step or well_shaped:
            most = (period * t.PERIOD_STEP) >> (9 if miscounted else 8)
            change >>= 2
            if change > most:
                change = most
            elif change < 0 - most:
                change = 0 - most
            period += change
        state[PACE] = period
        return merit

    @viper
    def confirm(self) -> None:
        """Take the present period as the heart's."""
        state = ptr32(self.state)
        state[_KNOWN_PERIOD] = state[PACE]
        state[_WAITED] = 0

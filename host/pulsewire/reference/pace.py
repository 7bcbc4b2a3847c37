"""Whether a pulse's timing can be believed."""

import numpy as np

from pulsewire.reference.arrays import Ints, clip, gather
from pulsewire_fw import tuning as t
from pulsewire_fw.constants import UNKNOWN


def bluntness(slopes: Ints, time: int, interval: int) -> int:
    """The steepest fall before a pulse plus the steepest rise midway, in 64ths of its own."""
    top = (time + t.PPG_LAG + t.CELL_TICKS // 2) // t.CELL_TICKS
    cells = clip(interval // t.CELL_TICKS, 0, t.BLUNT_CELLS)
    *before, upstroke = gather(slopes, np.arange(top - cells, top + 1)).tolist()
    rivals: int = max([0, *before[cells // 4 : cells - cells // 4]]) - min([0, *before])
    return int(t.BLUNT * rivals // upstroke) if rivals < 2 * upstroke else 2 * t.BLUNT


class Pace:
    """``judge`` each pulse, and ``confirm`` it if it is then trusted."""

    def __init__(self) -> None:
        self._shape = 16 * t.SHAPE_PURE
        self._likeness = 0
        self._seen = 0
        self.period = 0
        self._run = 0
        self._spread = 0
        self._known_period = 0
        self._waited = t.TRUST_KEPT
        self._bluntness = 16 * t.BLUNT

    @property
    def shape(self) -> int:
        """The recent pulses' likeness."""
        return self._shape // 16

    def judge(self, interval: int, likeness: int, bluntness: int, noisy: bool) -> int | None:
        """The merit that a pulse earns by its timing, or None if that rules it out."""
        well_shaped = min(likeness, self._likeness) >= t.SHAPE_FAIR
        self._likeness = likeness
        if interval == UNKNOWN:
            self._run = max(self._run - t.RUN_COST, 0)
            return None
        pulses = 2 if self._seen < t.PACE_FIRST else 16
        self._shape += (16 * max(likeness, t.SHAPE_LEAST) - self._shape) // pulses
        self._bluntness += (16 * bluntness - self._bluntness) // pulses
        if self._waited < t.PACE_FORGOTTEN:
            self._waited += interval

        self.period = self.period or interval
        change = interval - self.period
        off = 256 * abs(change) // self.period
        in_step = off <= t.IN_STEP
        miscounted = off > (t.MISSED_PULSE if change > 0 else t.EXTRA_PULSE)
        self._run = clip(self._run + (1 if in_step else -t.RUN_COST), 0, t.RUN_MOST)
        in_run = in_step and self._run >= t.RUN_TRUSTED
        merit = None
        if in_run and self.shape >= (t.SHAPE_FAIR if noisy else t.SHAPE_POOR):
            merit = t.RUN_MERIT
        elif self.shape >= t.SHAPE_FAIR and self._spread >= t.UNEVEN_SPREAD:
            merit = t.UNEVEN_MERIT
        elif self.shape >= t.SHAPE_CLEAN and not miscounted:
            merit = 0
        if in_run and not self._known_period:
            self._known_period, self._waited = self.period, t.TRUST_KEPT
        is_new = self._waited >= t.TRUST_KEPT and self.period < t.SLOWEST_STEPS
        unearned = is_new and not noisy and self._bluntness > 16 * t.BLUNT
        if self.shape < t.SHAPE_PURE and (unearned or self._has_jumped()):
            merit = None

        if off <= self._spread:
            self._spread = max(self._spread - 1, 0)
        elif well_shaped and not miscounted:
            self._spread = min(self._spread + 1, 2 * t.UNEVEN_SPREAD)
        if self._seen < t.PACE_FIRST:
            self.period += change // 2
        elif in_step or well_shaped:
            most = self.period * t.PERIOD_STEP // (512 if miscounted else 256)
            self.period += clip(change // 4, -most, most)
        self._seen += 1
        return merit

    def confirm(self) -> None:
        """Take the present period as the heart's."""
        self._known_period, self._waited = self.period, 0

    def _has_jumped(self) -> bool:
        shorter, longer = sorted((self.period, self._known_period or self.period))
        return 256 * (longer - shorter) // shorter > t.RATE_JUMP + self._waited // t.RATE_DRIFT

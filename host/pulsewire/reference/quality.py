"""Beat scores and the channel's state."""

from itertools import accumulate

import numpy as np

from pulsewire.reference.arrays import Ints, clip, run_lengths
from pulsewire.reference.baseline import Baseline
from pulsewire.reference.gain import level_of
from pulsewire.reference.selector import Candidate
from pulsewire_fw import constants as c
from pulsewire_fw import tuning as t


def _average(values: Ints) -> Ints:
    sums = accumulate(values.tolist(), lambda sum_, x: sum_ + x - sum_ // 8, initial=0)
    return np.fromiter(sums, np.int64)[1:]


class Quality:
    """``rate`` every beat in order, then ask for ``states``."""

    def __init__(self, tuning: tuple[int, ...], baseline: Baseline) -> None:
        self._tuning = tuning
        self._baseline = baseline
        self._activity = _average(baseline.activity)
        self._activity_before: list[int] = level_of(np.append(0, self._activity) // 8).tolist()
        self._trusted = np.zeros(len(self._activity), bool)
        self._recent = 0
        self._interval = self._swells = 0

    def among_swells(self, interval: int, peak: int) -> bool:
        """Count a pulse's vote, and say whether recent ones are swells of slow noise."""
        if c.UNKNOWN not in (interval, peak):
            last, self._interval = self._interval, interval
            period, change = (interval + last) // 2, abs(interval - last)
            limits = (t.LATE_CREST, t.LATE_CHANGE), (t.MIDWAY_CREST, t.MIDWAY_CHANGE)
            swell = any(64 * peak > crest * period and change * n > period for crest, n in limits)
            if last:
                votes = self._swells + (2 if swell else -1)
                self._swells = clip(votes, -t.SWELL_VOTES, t.SWELL_VOTES)
        return self._swells >= 0

    def rate(
        self, hop: int, beat: Candidate, since_previous: int, doubted: bool, timing: int | None
    ) -> int:
        """From 0 to 100. ``timing`` is what Pace made of the beat."""
        tuning = self._tuning
        merit = tuning[t.T_MERIT_LIKENESS] * beat.likeness
        merit += clip(beat.contrast, 0, tuning[t.T_MERIT_CONTRAST])
        if beat.width >= t.WIDE and beat.contrast < t.BLUNT_CONTRAST:
            merit -= t.BLUNT_COST
        faintest = max(self._activity_before[hop] - t.RESIDUE_LEVELS, tuning[t.T_FAINTEST])
        if doubted or beat.level < faintest:
            merit = 0
        self._recent += (16 * (merit - tuning[t.T_TRUST_RECENT]) - self._recent) * 3 // 16
        if since_previous > t.LONGEST:
            self._recent = -16 * t.MERIT_DOUBT
        margin = min(merit - tuning[t.T_TRUST_OWN], self._recent // 16)
        if margin < 0:
            margin = min(margin + (timing or 0), 0)
        elif timing is None:
            margin = -t.MERIT_DOUBT
        if margin >= 0:
            self._trusted[hop] = True
        return clip(c.TRUSTED_QUALITY + margin * 3 // 2, 0, 100)

    def states(self) -> Ints:
        """The SIGNAL_* state after each hop."""
        baseline = self._baseline
        hops = np.arange(len(self._trusted))
        dead = baseline.dead_hops > 0
        last_dead = np.maximum.accumulate(np.where(dead, hops, -1))
        last_trusted = np.maximum.accumulate(np.where(self._trusted, hops, -2))
        waiting = np.where(
            last_trusted > last_dead, hops - last_trusted, hops - last_dead - 1 + t.GOOD_HOPS
        )
        since_rail = run_lengths(~baseline.railed)
        verdicts = {
            c.SIGNAL_FLAT: dead & baseline.stuck,
            c.SIGNAL_MISSING: dead,
            c.SIGNAL_GOOD: waiting < t.GOOD_HOPS,
            c.SIGNAL_CLIPPING: (since_rail < t.GOOD_HOPS) & (since_rail <= hops),
            c.SIGNAL_SEARCHING: waiting < t.SEARCH_HOPS,
            c.SIGNAL_HUM: _average(baseline.unrepeated) < self._activity // 2,
        }
        return np.select(list(verdicts.values()), list(verdicts), c.SIGNAL_NOISE)

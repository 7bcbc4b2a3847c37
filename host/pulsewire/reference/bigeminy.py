"""Two kinds of beat that take turns."""

from dataclasses import dataclass

from pulsewire.reference.baseline import hop_end
from pulsewire_fw import tuning as t


@dataclass(slots=True)
class _Wave:
    level: int = 0
    gap: int = 0  # since the wave before
    run: int = 0  # waves in a row that repeated the one before last


class Bigeminy:
    """Follows an ECG's prominent waves."""

    def __init__(self) -> None:
        self._waves = [_Wave()] * 3  # the newest last
        self._time = -t.FAR
        self._cycle = 0  # of a pair whose lesser wave may be a beat

    def follow(self, hop: int, time: int, level: int, width: int) -> bool:
        """Whether this wave is the lesser of a pair that repeats the pair before."""
        gap = time - max(self._time, hop_end(hop) - t.FAR)
        if level <= self._waves[-1].level and gap < t.SHORTEST_COUPLING:
            return False
        if gap < t.LONGEST_PR:
            gap += self._waves.pop().gap
        elif not self._waves[-1].run:
            self._cycle = 0
        kin, other = self._waves[-2:]
        repeats = (
            abs(level - kin.level) <= t.PAIR_SLACK and abs(gap - kin.gap) <= gap >> t.COUPLING_BITS
        )
        run = other.run + 1 if repeats else 0
        self._waves, self._time = [kin, other, _Wave(level, min(gap, t.FAR), run)], time
        drop = other.level - level
        if not repeats or drop < t.PAIR_SLACK:
            return False
        suspect = drop <= t.SUSPECT_DROP and gap >= t.SUSPECT_COUPLING
        self._cycle = gap + other.gap if suspect else 0
        return run >= t.PAIR_RUN and width <= (t.WIDE if drop <= t.WIDE_DROP else t.NARROW)

    def spans_pair(self, interval: int) -> bool:
        """Whether this interval between two beats may have a lesser beat inside it."""
        return 0 < self._cycle - (self._cycle >> t.COUPLING_BITS) < interval

"""Notices two kinds of beat that take turns, of which the lesser would pass for noise.

Without this, the larger beats alone make a steady rhythm at half the rate, and nothing ever speaks
against it. Noise does not come back at the same size and delay. P and T waves do, but they lie
close to a beat or are blunter than any QRS. Where a wave could be either, the rate is doubted.
Ages saturate at FAR. Memory: three waves.
"""

from pulsewire_fw import tuning as t
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.memory import clear, words

# The last three prominent waves, the newest first.
_LEVEL = 0
_GAP = 1  # since the wave before
_RUN = 2  # waves in a row, up to this one, that repeated the one before last
_WAVE = 3
AGE = 3 * _WAVE  # of the newest
_CYCLE = AGE + 1  # of a pair whose lesser wave may be a beat, or 0


class Bigeminy:
    """Each hop: add to ``state[AGE]``, then ``follow`` each prominent candidate."""

    def __init__(self) -> None:
        self.state = words(_CYCLE + 1)
        self.reset()

    def reset(self) -> None:
        """Start afresh."""
        clear(self.state)
        self.state[AGE] = t.FAR

    @viper
    def follow(self, age: int, level: int, width: int) -> int:
        """Return 1 if this wave is the lesser of a pair that repeats the pair before."""
        waves = ptr32(self.state)
        gap = waves[AGE] - age
        drop = waves[_LEVEL] - level
        if drop >= 0 and gap < t.SHORTEST_COUPLING:
            return 0
        if gap < t.LONGEST_PR:
            gap += waves[_GAP]
        else:
            if waves[_RUN] == 0:  # only now is it certain that the newest was no P wave
                waves[_CYCLE] = 0
            for i in range(2 * _WAVE):
                waves[AGE - 1 - i] = waves[AGE - 1 - _WAVE - i]
        waves[AGE] = age
        waves[_LEVEL] = level
        waves[_GAP] = gap if gap < t.FAR else t.FAR

        grown = level - waves[2 * _WAVE + _LEVEL]
        later = gap - waves[2 * _WAVE + _GAP]
        run = waves[_WAVE + _RUN]
        slack = gap >> t.COUPLING_BITS
        if grown > t.PAIR_SLACK or 0 - grown > t.PAIR_SLACK or later > slack or 0 - later > slack:
            run = 0
        elif run < t.PAIR_RUN:
            run += 1
        waves[_RUN] = run
        drop = waves[_WAVE + _LEVEL] - level
        if run == 0 or drop < t.PAIR_SLACK:
            return 0
        suspect = drop <= t.SUSPECT_DROP and gap >= t.SUSPECT_COUPLING
        waves[_CYCLE] = gap + waves[_WAVE + _GAP] if suspect else 0
        if run < t.PAIR_RUN:
            return 0
        return 1 if width <= (t.WIDE if drop <= t.WIDE_DROP else t.NARROW) else 0

    @viper
    def spans_pair(self, interval: int) -> int:
        """Return 1 if this interval between two beats may have a lesser beat inside it."""
        cycle = ptr32(self.state)[_CYCLE]
        return 1 if cycle > 0 and interval > cycle - (cycle >> t.COUPLING_BITS) else 0

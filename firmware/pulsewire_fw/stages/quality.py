"""Signal quality: a score for each beat, and a verdict on the channel for each hop.

A beat's merit comes from its likeness to earlier beats and its contrast. Noise throws up single
candidates of high merit but never a run of them, so the score is the lower of the beat's own and
the recent beats'. Slow noise is the exception, since all its swells look alike, but they are wide
and stand out less than a wide QRS does. A pulse's timing can add to both scores, or rule it out.
Activity within 2^24 is averaged with three more bits.
"""

from pulsewire_fw import tuning as t
from pulsewire_fw.constants import (
    SIGNAL_CLIPPING,
    SIGNAL_FLAT,
    SIGNAL_GOOD,
    SIGNAL_HUM,
    SIGNAL_MISSING,
    SIGNAL_NOISE,
    SIGNAL_SEARCHING,
    TRUSTED_QUALITY,
)
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.baseline import ACTIVITY, DEAD_HOPS, RAILED, STUCK, UNREPEATED, Baseline
from pulsewire_fw.stages.gain import level_of
from pulsewire_fw.stages.memory import clear, words
from pulsewire_fw.stages.pace import DISBELIEVED
from pulsewire_fw.stages.selector import (
    BEAT_CONTRAST,
    BEAT_LEVEL,
    BEAT_LIKENESS,
    BEAT_WIDTH,
    SINCE_PREVIOUS,
    Selector,
)

_MERIT = 0  # of recent beats, relative to T_TRUST_RECENT, with four more bits
_WAITING = 1  # hops since a trusted beat
_ACTIVITY = 2
_UNREPEATED = 3
_SINCE_RAIL = 4  # hops
_INTERVAL = 5  # the last pulse's
_SWELLS = 6  # votes


class Quality:
    """``rate`` each beat, then ``step`` once per hop."""

    def __init__(self, baseline: Baseline, selector: Selector) -> None:
        self.input = baseline.state
        self.selector = selector
        self.state = words(_SWELLS + 1)
        self.reset()

    def reset(self) -> None:
        """Start afresh."""
        clear(self.state)
        self.state[_WAITING] = t.GOOD_HOPS
        self.state[_SINCE_RAIL] = t.GOOD_HOPS

    def among_swells(self, interval: int, peak: int) -> bool:
        """Count a pulse's vote, and say whether recent ones are swells of slow noise.

        Those crest late and come unevenly. A fast pulse does the first, and a fibrillating one the
        second.
        """
        state = self.state
        last = state[_INTERVAL]
        if interval > 0 and peak >= 0:
            state[_INTERVAL] = interval
            period = (interval + last) >> 1
            change = abs(interval - last)
            if last:
                if (64 * peak > t.LATE_CREST * period and change * t.LATE_CHANGE > period) or (
                    64 * peak > t.MIDWAY_CREST * period and change * t.MIDWAY_CHANGE > period
                ):
                    state[_SWELLS] = min(state[_SWELLS] + 2, t.SWELL_VOTES)
                else:
                    state[_SWELLS] = max(state[_SWELLS] - 1, -t.SWELL_VOTES)
        return state[_SWELLS] >= 0

    @viper
    def rate(self, doubted: int, timing: int) -> int:
        """Score the selector's last beat, from 0 to 100.

        A ``doubted`` one has no merit. ``timing`` is what Pace made of it.
        """
        state = ptr32(self.state)
        beat = ptr32(self.selector.table)
        tuning = ptr32(self.selector.tuning)
        contrast = beat[BEAT_CONTRAST]
        if contrast > tuning[t.T_MERIT_CONTRAST]:
            contrast = tuning[t.T_MERIT_CONTRAST]
        merit = tuning[t.T_MERIT_LIKENESS] * beat[BEAT_LIKENESS] + (contrast if contrast > 0 else 0)
        if beat[BEAT_WIDTH] >= t.WIDE and contrast < t.BLUNT_CONTRAST:
            merit -= t.BLUNT_COST
        residue = int(level_of(state[_ACTIVITY] >> 3)) - t.RESIDUE_LEVELS
        if doubted or beat[BEAT_LEVEL] < residue or beat[BEAT_LEVEL] < tuning[t.T_FAINTEST]:
            merit = 0
        recent = state[_MERIT]
        if ptr32(self.selector.state)[SINCE_PREVIOUS] > t.LONGEST:
            recent = 0 - (t.MERIT_DOUBT << 4)
        else:
            recent += ((((merit - tuning[t.T_TRUST_RECENT]) << 4) - recent) * 3) >> 4
        state[_MERIT] = recent
        margin = merit - tuning[t.T_TRUST_OWN]
        if recent >> 4 < margin:
            margin = recent >> 4
        if timing == DISBELIEVED:
            if margin >= 0:
                margin = 0 - t.MERIT_DOUBT
        elif margin < 0:
            margin = margin + timing if margin + timing < 0 else 0
        quality = TRUSTED_QUALITY + ((margin * 3) >> 1)
        if margin >= 0:
            state[_WAITING] = 0
        if quality > 100:
            return 100
        return quality if quality > 0 else 0

    @viper
    def step(self) -> int:
        """The SIGNAL_* state at the end of this hop."""
        state = ptr32(self.state)
        health = ptr32(self.input)
        state[_ACTIVITY] += health[ACTIVITY] - (state[_ACTIVITY] >> 3)
        state[_UNREPEATED] += health[UNREPEATED] - (state[_UNREPEATED] >> 3)
        if health[RAILED]:
            state[_SINCE_RAIL] = 0
        elif state[_SINCE_RAIL] < t.GOOD_HOPS:
            state[_SINCE_RAIL] += 1
        if health[DEAD_HOPS]:
            state[_WAITING] = t.GOOD_HOPS
            return SIGNAL_FLAT if health[STUCK] else SIGNAL_MISSING
        waiting = state[_WAITING]
        if waiting < t.SEARCH_HOPS:
            state[_WAITING] = waiting + 1
        if waiting < t.GOOD_HOPS:
            return SIGNAL_GOOD
        if state[_SINCE_RAIL] < t.GOOD_HOPS:
            return SIGNAL_CLIPPING
        if waiting < t.SEARCH_HOPS:
            return SIGNAL_SEARCHING
        return SIGNAL_HUM if state[_UNREPEATED] < state[_ACTIVITY] >> 1 else SIGNAL_NOISE

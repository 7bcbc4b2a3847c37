"""Pulse arrival and transit times.

A pulse can arrive after the next R peak, so the latest one is not always its cause. Each possible
delay is followed as a track, with a running cost of how far each pulse strays from it. The true
delay stays put when the period changes, and the others move with it. The shortest delay is taken
unless a longer one is clearly steadier. Ages saturate at FAR and costs stay below 2^12.
"""

from array import array

from pulsewire_fw import tuning as t
from pulsewire_fw.constants import (
    EVENT_AGE,
    EVENT_AMBIGUOUS,
    EVENT_PAT,
    EVENT_PTT,
    HOP_TICKS,
    TRUSTED_QUALITY,
    UNKNOWN,
)
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.memory import clear, push_front, words

_COST_BITS = 4  # costs are sums over about 2^4 pulses
_WORST_COST = t.TRACK_ERROR_MAX << _COST_BITS
_MARGIN = t.MS << _COST_BITS


class History:
    """The ages of one channel's recent beats, newest first."""

    def __init__(self) -> None:
        self.ages = words(t.BEAT_HISTORY)
        self.qualities = words(t.BEAT_HISTORY)  # of R peaks only
        self.reset()

    def reset(self) -> None:
        """Forget them."""
        for i in range(t.BEAT_HISTORY):
            self.ages[i] = t.FAR

    @viper
    def step(self) -> None:
        """Let a hop pass."""
        ages = ptr32(self.ages)
        for i in range(t.BEAT_HISTORY):
            age = ages[i] + HOP_TICKS
            ages[i] = age if age < t.FAR else t.FAR

    def add(self, age: int) -> None:
        """Note a beat."""
        push_front(self.ages, t.BEAT_HISTORY, age)

    def trusts(self, age: int) -> bool:
        """Whether the beat of this age is a trusted one."""
        for i in range(t.BEAT_HISTORY):
            if self.ages[i] == age:
                return self.qualities[i] >= TRUSTED_QUALITY
        return False

    @viper
    def nearest(self, age: int, reach: int) -> int:
        """How much older than ``age`` the nearest beat is; UNKNOWN if none is within ``reach``."""
        ages = ptr32(self.ages)
        found = UNKNOWN
        for i in range(t.BEAT_HISTORY):
            older = ages[i] - age
            if older < reach and 0 - older < reach:
                found = older
                reach = older if older > 0 else 0 - older
        return found


class Arrival:
    """Times one PPG channel's pulses against the R peaks and the first site's pulses."""

    def __init__(self, r_peaks: History, first_site: History) -> None:
        self.r_peaks = r_peaks
        self.first_site = first_site
        self.delays = words(t.TRACKS)  # 0 where a track is free
        self.costs = words(t.TRACKS)
        self.found = words(t.TRACKS)  # the current pulse's delay on each track, or 0

    def reset(self) -> None:
        """Start afresh."""
        clear(self.delays)

    def transit(self, events: "array[int]", row: int, period: int) -> None:
        """Write the PTT of a pulse at any site but the first."""
        reach = min(period >> 1, t.LONGEST_PTT)
        events[row + EVENT_PTT] = self.first_site.nearest(events[row + EVENT_AGE], reach)

    @viper
    def pair(self, events: "array[int]", row: int) -> int:
        """Write a pulse's PAT, and whether another R peak would do as well.

        Return 1 if recent pulses keep to no delay at all, as those of movement do not.
        """
        event = ptr32(events)
        delays = ptr32(self.delays)
        costs = ptr32(self.costs)
        found = ptr32(self.found)
        self._follow(event[row + EVENT_AGE])
        least = _WORST_COST
        for i in range(t.TRACKS):
            if delays[i] > 0 and costs[i] < least:
                least = costs[i]
        chosen = -1
        rivals = 0
        for i in range(t.TRACKS):
            if delays[i] > 0 and costs[i] <= 2 * least + _MARGIN:
                rivals += 1
                if chosen < 0 or delays[i] < delays[chosen]:
                    chosen = i
        if chosen >= 0 and found[chosen] > 0:
            event[row + EVENT_PAT] = found[chosen]
            event[row + EVENT_AMBIGUOUS] = (
                int(self._is_ambiguous(chosen, least)) if rivals > 1 else 0
            )
        return 1 if rivals > 0 and least > t.TRACK_ADRIFT << _COST_BITS else 0

    @viper
    def _is_ambiguous(self, chosen: int, least: int) -> int:
        """Whether a track that is about as steady as the chosen one is really plausible.

        A delay that a body alone gives stands, unless a rival is steadier or the heart is paced.
        """
        delay = ptr32(self.delays)[chosen]
        cost = ptr32(self.costs)[chosen]
        if delay < t.USUAL_PAT_FROM or delay > t.USUAL_PAT_TO or 4 * least < 3 * cost:
            return 1
        ages = ptr32(self.r_peaks.ages)
        changes = 0
        for i in range(t.BEAT_HISTORY - 2):
            change = ages[i] - 2 * ages[i + 1] + ages[i + 2]
            changes += change if change > 0 else 0 - change
        return 1 if changes < t.PACED_CHANGE * (t.BEAT_HISTORY - 2) else 0

    @viper
    def _follow(self, age: int) -> None:
        """Give each R peak that could have caused the pulse to its nearest track, or a new one."""
        ages = ptr32(self.r_peaks.ages)
        delays = ptr32(self.delays)
        costs = ptr32(self.costs)
        found = ptr32(self.found)
        worst = 0  # a new track must earn its place, so it starts no better than the others
        for i in range(t.TRACKS):
            found[i] = 0
            if delays[i] > 0 and costs[i] > worst:
                worst = costs[i]
        if worst < t.TRACK_FIRST_COST << _COST_BITS:
            worst = t.TRACK_FIRST_COST << _COST_BITS
        for beat in range(t.BEAT_HISTORY):
            delay = ages[beat] - age
            if delay < t.SHORTEST_PAT or delay > t.LONGEST_PAT:
                continue
            track = -1
            error = t.TRACK_REACH
            spare = -1
            spare_cost = -1
            for i in range(t.TRACKS):
                if found[i] == 0:
                    off = delay - delays[i] if delay > delays[i] else delays[i] - delay
                    if delays[i] > 0 and off < error:
                        track = i
                        error = off
                    cost = costs[i] if delays[i] else t.FAR
                    if cost > spare_cost:
                        spare = i
                        spare_cost = cost
            if track >= 0:
                if error > t.TRACK_ERROR_MAX:
                    error = t.TRACK_ERROR_MAX
                costs[track] += error - (costs[track] >> _COST_BITS)
                delays[track] += (delay - delays[track]) >> 1
                found[track] = delay
            elif spare >= 0:
                costs[spare] = worst
                delays[spare] = delay
                found[spare] = delay
        for i in range(t.TRACKS):
            if found[i] == 0:
                costs[i] += t.TRACK_ERROR_MAX - (costs[i] >> _COST_BITS)
                if costs[i] > _WORST_COST - (_WORST_COST >> 3):
                    delays[i] = 0

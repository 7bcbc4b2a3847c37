"""Chooses the beats among a channel's candidates.

A candidate earns evidence from its level, its contrast with the background and its shape; a step
from one to the next earns more from the rhythm. The chain with the most evidence wins. Its beats
are reported as soon as one is sure, and after LONGEST_WAIT at the latest.

Levels are below 2^10, ages at most FAR and periods at most LONGEST_PERIOD, so no product reaches
2^29. Nothing here counts up for ever: every time is an age. Memory: PENDING candidates.
"""

from array import array

from pulsewire_fw import tuning as t
from pulsewire_fw.constants import HOP_TICKS
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.baseline import CLEAR_HOPS, DEAD_HOPS, Baseline
from pulsewire_fw.stages.gain import level_of
from pulsewire_fw.stages.memory import clear, words
from pulsewire_fw.stages.templates import Templates

# A row of the table. The first row is the last beat, and the candidates follow.
BEAT_AGE = 0
BEAT_LEVEL = 1
BEAT_CONTRAST = 2
BEAT_LIKENESS = 3
BEAT_TAG = 4  # the nominating stage's own
BEAT_WIDTH = 5
_PAIRED = 6  # 1 for the lesser beat of a bigeminy
_SHADOW = 7  # levels by which a candidate just before it outdoes it, as a QRS does its T wave
_SCORE = 8  # of the best chain that ends here,
_BEFORE = 9  # and the row before this one in it
ROW = 10
_END = (t.PENDING + 1) * ROW

USED = 0  # words of the table
_KNOWN = 1  # 0 at first, and then a _KNOWS_*
_LEVEL = 2  # of recent beats, with four more bits
_EXPECTED = 3  # the same, lowered by a long silence
BACKGROUND = 4  # likewise with four more bits
PERIOD = 5
_JITTER = 6
SINCE_PREVIOUS = 7  # from the beat before the last one to the last
_SILENCE = 8  # since the last beat or hole
NEXT_WIDTH = 9  # an ECG sets these two before each offer
NEXT_PAIRED = 10

_KNOWS_SHAPE = 1  # a template and a level
_KNOWS_PERIOD = 2  # and a period too
_TWO_OCTAVES = 32  # in levels
_NO_CHAIN = -(1 << 20)


class Selector:
    """Each hop: ``advance``, ``offer`` the new candidates, then ``choose`` until it returns 0."""

    def __init__(self, tuning: tuple[int, ...], baseline: Baseline, templates: Templates) -> None:
        self.tuning = array("i", tuning)
        self.baseline = baseline
        self.templates = templates
        self.table = words(_END)
        self.state = words(NEXT_PAIRED + 1)
        self.reset()

    def reset(self) -> None:
        """Start afresh."""
        clear(self.table)
        clear(self.state)
        self.table[BEAT_AGE] = t.FAR
        self.state[USED] = ROW
        self.state[PERIOD] = t.FIRST_PERIOD
        self.state[_JITTER] = t.FIRST_JITTER

    @viper
    def advance(self, background: int) -> None:
        """Let a hop pass, in which the signal between beats had the size ``background``."""
        table = ptr32(self.table)
        state = ptr32(self.state)
        row = 0
        while row < state[USED]:
            table[row + BEAT_AGE] += HOP_TICKS
            row += ROW
        if table[BEAT_AGE] > t.FAR:
            table[BEAT_AGE] = t.FAR
        clear_hops = ptr32(self.baseline.state)[CLEAR_HOPS]
        silence = clear_hops * HOP_TICKS
        state[_SILENCE] = silence if silence < table[BEAT_AGE] else table[BEAT_AGE]
        if clear_hops >= 2:
            level = int(level_of(background)) << 4
            if state[BACKGROUND] == 0:
                state[BACKGROUND] = level
            state[BACKGROUND] += (level - state[BACKGROUND]) >> 2

    @viper
    def offer(self, age: int, level: int, standing: int, tag: int, cell: int) -> None:
        """Consider a candidate. ``standing`` is its level on the background's scale."""
        table = ptr32(self.table)
        state = ptr32(self.state)
        tuning = ptr32(self.tuning)
        if table[BEAT_AGE] - age < tuning[t.T_REFRACTORY]:
            return
        contrast = standing - (state[BACKGROUND] >> 4)
        if contrast > tuning[t.T_CONTRAST_MAX]:
            contrast = tuning[t.T_CONTRAST_MAX]
        weaker = (state[_LEVEL] >> 4) - level
        if weaker > 0 and state[NEXT_PAIRED] == 0 and table[BEAT_AGE] <= tuning[t.T_LOST]:
            evidence = tuning[t.T_BIAS] + tuning[t.T_CONTRAST] * contrast
            if evidence - tuning[t.T_WEAKER] * weaker <= tuning[t.T_HOPELESS]:
                return
        reach = tuning[t.T_GAP_CELLS] * t.CELL_TICKS
        near = int(self.baseline.holes_between(age + reach, age - reach, cell))
        if near >= 3 or (near > 0 and int(self.baseline.holes_between(age, age, cell)) > 0):
            return

        used = state[USED]
        if used == _END:
            faintest = ROW
            row = 2 * ROW
            while row < used:
                if table[row + BEAT_LEVEL] < table[faintest + BEAT_LEVEL]:
                    faintest = row
                row += ROW
            used -= ROW
            while faintest < used:
                table[faintest] = table[faintest + ROW]
                faintest += 1
        width = state[NEXT_WIDTH]
        shadow = 0
        row = ROW if width > t.NARROW else used  # no T wave is narrow
        while row < used:
            apart = table[row + BEAT_AGE] - age
            if apart > t.SHADOW_FROM and apart < t.SHADOW_UNTIL:
                drop = table[row + BEAT_LEVEL] - level + ((table[row + BEAT_WIDTH] - width) >> 1)
                if drop + tuning[t.T_SHADOW_MARGIN] > shadow:
                    shadow = drop + tuning[t.T_SHADOW_MARGIN]
            row += ROW
        table[used + _SHADOW] = shadow
        table[used + BEAT_WIDTH] = width
        table[used + _PAIRED] = state[NEXT_PAIRED]
        table[used + BEAT_AGE] = age
        table[used + BEAT_LEVEL] = level
        table[used + BEAT_CONTRAST] = contrast
        table[used + BEAT_LIKENESS] = int(self.templates.compare(age, cell, tuning[t.T_ODD]))
        table[used + BEAT_TAG] = tag
        state[USED] = used + ROW

    @viper
    def choose(self, cell: int, hold: int) -> int:
        """Return 1 if the table's first row is now a new beat.

        A beat younger than ``hold`` waits SITE_WAIT longer than it would.
        """
        state = ptr32(self.state)
        used = state[USED]
        if used == ROW:
            return 0
        table = ptr32(self.table)
        tuning = ptr32(self.tuning)
        ending = ptr32(self.baseline.state)[DEAD_HOPS] >= t.SILENT_HOPS
        if state[_KNOWN] == 0:
            if table[ROW + BEAT_AGE] < t.FIRST_WAIT and not ending:
                return 0
            self._begin(cell)
        if not ending:
            row = ROW
            while row < used and table[row + BEAT_AGE] < tuning[t.T_WAIT]:
                row += ROW
            if row == used:
                return 0
        if int(self._weigh()) == 0 and not ending:
            return 0
        row = int(self._best_chain())
        first = 0
        due = ending
        while row:
            first = row
            row = table[first + _BEFORE]
            age = table[first + BEAT_AGE]
            wait = tuning[t.T_WAIT] + (t.SITE_WAIT if age < hold else 0)
            sure = table[first + _SCORE] - table[row + _SCORE] >= tuning[t.T_SURE]
            if age >= t.LONGEST_WAIT or (sure and age >= wait):
                due = True
        oldest = t.LONGEST_WAIT - 1
        if not due:
            first = 0
        if first:
            self._accept(first, cell)
            oldest = table[BEAT_AGE] - tuning[t.T_REFRACTORY]
        kept = ROW
        row = ROW
        while row < used:
            if table[row + BEAT_AGE] <= oldest:
                if kept != row:
                    for i in range(_SCORE):
                        table[kept + i] = table[row + i]
                kept += ROW
            row += ROW
        state[USED] = kept
        return 1 if first else 0

    def _begin(self, cell: int) -> None:
        """Take the strongest candidate so far as the model of a beat."""
        table = self.table
        strongest = ROW
        for row in range(ROW, self.state[USED], ROW):
            if table[row + BEAT_LEVEL] > table[strongest + BEAT_LEVEL]:
                strongest = row
        self.templates.compare(table[strongest + BEAT_AGE], cell, 0)
        self.templates.begin()
        for row in range(ROW, self.state[USED], ROW):
            table[row + BEAT_LIKENESS] = self.templates.compare(table[row + BEAT_AGE], cell, 0)
        self.state[_LEVEL] = table[strongest + BEAT_LEVEL] << 4
        self.state[_KNOWN] = _KNOWS_SHAPE

    @viper
    def _weigh(self) -> int:
        """Give each candidate, as its score, the evidence that it has by itself.

        Return 0 if none can be due whatever the rhythm adds, which saves the search for a chain.
        """
        table = ptr32(self.table)
        state = ptr32(self.state)
        tuning = ptr32(self.tuning)
        used = state[USED]

        # After a silence the expected level fades, but not below what is on offer or the noise.
        strongest = 0
        row = ROW
        while row < used:
            if table[row + BEAT_LEVEL] > strongest:
                strongest = table[row + BEAT_LEVEL]
            row += ROW
        floor = state[BACKGROUND] + tuning[t.T_FLOOR] * 16
        lost_for = state[_SILENCE] - tuning[t.T_LOST] - (state[PERIOD] >> 1)
        expected = state[_LEVEL] - ((lost_for * tuning[t.T_FADE]) >> 5)
        if expected < strongest << 4:
            expected = strongest << 4
        if expected < floor:
            expected = floor
        if expected > state[_LEVEL]:
            expected = state[_LEVEL]
        state[_EXPECTED] = expected

        needed = tuning[t.T_SURE] - tuning[t.T_ON_TIME]
        may_be_due = 0
        row = ROW
        while row < used:
            excess = table[row + BEAT_LEVEL] - (expected >> 4)
            if excess < 0:
                for_size = tuning[t.T_WEAKER] * excess
            else:
                for_size = tuning[t.T_STRONGER] * (
                    excess if excess < _TWO_OCTAVES else _TWO_OCTAVES
                )
            for_shape = tuning[t.T_LIKENESS] * table[row + BEAT_LIKENESS]
            for_contrast = tuning[t.T_CONTRAST] * table[row + BEAT_CONTRAST]
            shadow = table[row + _SHADOW] * (64 - table[row + BEAT_LIKENESS])
            for_place = tuning[t.T_PAIRED] * table[row + _PAIRED] - (
                (tuning[t.T_SHADOW] * shadow) >> 5
            )
            table[row + _SCORE] = tuning[t.T_BIAS] + for_size + for_shape + for_contrast + for_place
            age = table[row + BEAT_AGE]
            if age >= (tuning[t.T_WAIT] if table[row + _SCORE] >= needed else t.LONGEST_WAIT):
                may_be_due = 1
            row += ROW
        return may_be_due

    @viper
    def _best_chain(self) -> int:
        """Add to each score that of its best way back to the last beat, and note that way.

        Return the last row of the best chain, or 0 if none beats silence. A step earns a bonus for
        keeping the rhythm. It pays for coming early, and for lying where a T wave or a dicrotic
        wave would, and it pays the more the weaker it is beside the beat before.
        """
        table = ptr32(self.table)
        state = ptr32(self.state)
        tuning = ptr32(self.tuning)
        period = state[PERIOD]
        steady = tuning[t.T_STEADY] * period
        full_bonus = tuning[t.T_ON_TIME] * steady // (steady + (state[_JITTER] << 6))
        bonus_reach = ((period * tuning[t.T_ON_TIME_WIDTH]) >> 6) + state[_JITTER]
        early_until = (period * tuning[t.T_EARLY]) >> 6
        if state[_KNOWN] < _KNOWS_PERIOD:
            full_bonus = 0
            early_until = 0
        echo_until = tuning[t.T_ECHO] + ((period * tuning[t.T_ECHO_PERIOD]) >> 6)

        winner = 0
        row = ROW
        while row < state[USED]:
            unlikeness = 64 - table[row + BEAT_LIKENESS]
            handicap = tuning[t.T_WEAK_MARGIN] + ((tuning[t.T_WEAK_SHAPE] * unlikeness) >> 5)
            best = _NO_CHAIN
            table[row + _BEFORE] = 0
            before = 0
            while before < row:
                apart = table[before + BEAT_AGE] - table[row + BEAT_AGE]
                if apart >= tuning[t.T_REFRACTORY]:
                    score = table[before + _SCORE]
                    off_beat = apart - period if apart > period else period - apart
                    if off_beat < bonus_reach:
                        score += full_bonus * (bonus_reach - off_beat) // bonus_reach
                    weakness = table[before + BEAT_LEVEL] - table[row + BEAT_LEVEL] + handicap
                    if weakness < 0:
                        weakness = 0
                    elif weakness > _TWO_OCTAVES:
                        weakness = _TWO_OCTAVES
                    if apart < early_until:
                        haste_cost = tuning[t.T_EARLY_COST] + tuning[t.T_EARLY_WEAK] * weakness
                        score -= haste_cost * (early_until - apart) // period
                    if apart < echo_until:
                        echo_cost = tuning[t.T_ECHO_COST] * weakness
                        score -= echo_cost * (echo_until - apart) // echo_until
                    if score > best:
                        best = score
                        table[row + _BEFORE] = before
                before += ROW
            table[row + _SCORE] += best
            if table[row + _SCORE] > table[winner + _SCORE]:
                winner = row
            row += ROW
        return winner

    @viper
    def _accept(self, row: int, cell: int) -> None:
        """Make a candidate the last beat, and learn its level, shape and period."""
        table = ptr32(self.table)
        state = ptr32(self.state)
        apart = table[BEAT_AGE] - table[row + BEAT_AGE]
        for i in range(_SCORE):
            table[i] = table[row + i]
        state[SINCE_PREVIOUS] = apart
        if state[_SILENCE] > table[BEAT_AGE]:
            state[_SILENCE] = table[BEAT_AGE]
        tuning = ptr32(self.tuning)
        forfeit = tuning[t.T_ODD]  # the templates may be newer than the candidate
        table[BEAT_LIKENESS] = int(self.templates.compare(table[BEAT_AGE], cell, forfeit))
        self.templates.learn()

        change = (table[BEAT_LEVEL] << 4) - state[_EXPECTED]
        state[_LEVEL] = state[_EXPECTED] + ((change * 5) >> 4)
        if change > t.LEVEL_STEP << 4 and state[PERIOD] > t.SLOW_PERIOD:
            state[PERIOD] = t.FIRST_PERIOD  # it may be that of the noise before a new signal

        if apart < t.LONGEST_PERIOD:
            if state[_KNOWN] == _KNOWS_SHAPE:
                state[PERIOD] = apart
                state[_KNOWN] = _KNOWS_PERIOD
            change = apart - state[PERIOD]
            state[PERIOD] += change >> tuning[t.T_PERIOD_BITS]
            state[_JITTER] += ((change if change > 0 else 0 - change) - state[_JITTER]) >> 3

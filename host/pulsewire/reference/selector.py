"""The choice of beats among candidates."""

from dataclasses import dataclass

from pulsewire.reference.arrays import Ints, clip
from pulsewire.reference.baseline import Baseline
from pulsewire.reference.gain import level_of
from pulsewire.reference.templates import Templates
from pulsewire_fw import tuning as t
from pulsewire_fw.constants import HOP_TICKS


@dataclass(slots=True, eq=False)
class Candidate:
    """Something that may be a beat."""

    time: int
    level: int
    standing: int
    shape: Ints
    tag: int = 0
    width: int = 0
    paired: bool = False
    contrast: int = 0
    likeness: int = 0
    shadow: int = 0


# The best run of beats that ends at one candidate, and the evidence that each added.
_Chain = tuple[tuple[Candidate, int], ...]


class Selector:
    """Follows one channel, hop by hop."""

    def __init__(self, tuning: tuple[int, ...], baseline: Baseline, backgrounds: Ints) -> None:
        self.tuning = tuning
        self.period = t.FIRST_PERIOD
        self.last: Candidate | None = None
        self.since_previous = t.FAR
        self._baseline = baseline
        self._clear_hops: list[int] = baseline.clear_hops.tolist()
        self._dead_hops: list[int] = baseline.dead_hops.tolist()
        self.backgrounds: list[int] = []
        self._chain: _Chain = ()
        self._chain_inputs: tuple[object, ...] = ()
        self._pending: list[Candidate] = []
        self._oldest: int | None = None  # the earliest time among them
        self._templates: Templates | None = None
        self._jitter = t.FIRST_JITTER
        self._period_known = False
        self._level = 0
        average = 0
        for level, clear in zip(level_of(backgrounds).tolist(), self._clear_hops, strict=True):
            if clear >= 2:
                average += (16 * level - average) // 4 if average else 16 * level
            self.backgrounds.append(average)

    def _last_time(self, hop: int) -> int:
        long_ago = (hop + 1) * HOP_TICKS - t.FAR
        return self.last.time if self.last and self.last.time > long_ago else long_ago

    def offer(self, hop: int, candidate: Candidate) -> None:
        """Keep a candidate, unless it cannot be a beat."""
        tuning, time, last = self.tuning, candidate.time, self._last_time(hop)
        candidate.contrast = min(
            candidate.standing - self.backgrounds[hop] // 16, tuning[t.T_CONTRAST_MAX]
        )
        weaker = self._level // 16 - candidate.level
        evidence = (
            tuning[t.T_BIAS]
            + tuning[t.T_CONTRAST] * candidate.contrast
            - tuning[t.T_WEAKER] * weaker
        )
        hopeless = weaker > 0 and not candidate.paired and evidence <= tuning[t.T_HOPELESS]
        if time - last < tuning[t.T_REFRACTORY]:
            return
        if hopeless and (hop + 1) * HOP_TICKS - last <= tuning[t.T_LOST]:
            return
        holes = self._baseline.holes_between
        reach = tuning[t.T_GAP_CELLS] * t.CELL_TICKS
        near = holes(time - reach, time + reach, hop)
        if near >= 3 or (near and holes(time, time, hop)):
            return
        if len(self._pending) == t.PENDING:
            levels = [other.level for other in self._pending]
            del self._pending[levels.index(min(levels))]
        if self._templates:
            candidate.likeness = self._templates.likeness(candidate.shape, tuning[t.T_ODD])
        for other in self._pending:
            if candidate.width > t.NARROW and t.SHADOW_FROM < time - other.time < t.SHADOW_UNTIL:
                drop = other.level - candidate.level + (other.width - candidate.width) // 2
                candidate.shadow = max(candidate.shadow, drop + tuning[t.T_SHADOW_MARGIN])
        self._keep([*self._pending, candidate])

    def _keep(self, pending: list[Candidate]) -> None:
        self._pending, self._oldest = pending, None
        for candidate in pending:
            if self._oldest is None or candidate.time < self._oldest:
                self._oldest = candidate.time

    def _drop_before(self, time: int) -> None:
        self._keep([candidate for candidate in self._pending if candidate.time >= time])

    def choose(self, hop: int, hold_after: int | None) -> Candidate | None:
        """The next beat that is due. One later than ``hold_after`` waits a little longer."""
        if self._oldest is None:
            return None
        now, tuning = (hop + 1) * HOP_TICKS, self.tuning
        due = self._dead_hops[hop] >= t.SILENT_HOPS
        if self._templates is None:
            if not due and now - self._pending[0].time < t.FIRST_WAIT:
                return None
            model = max(self._pending, key=lambda candidate: candidate.level)
            self._templates, self._level = Templates(model.shape), 16 * model.level
            for candidate in self._pending:
                candidate.likeness = self._templates.likeness(candidate.shape, 0)
        age = now - self._oldest
        if not due and age < tuning[t.T_WAIT] and age < t.LONGEST_WAIT:
            return None
        last = self._last_time(hop)
        expected = self._expected_level(hop, last)
        # Most hops change nothing that the best chain depends on.
        inputs = last, expected // 16, len(self._pending), self._pending[-1], tuning
        if inputs != self._chain_inputs:
            self._chain, self._chain_inputs = self._best_chain(last, expected // 16), inputs
        chain = self._chain
        for beat, evidence in chain:
            held = hold_after is not None and beat.time > hold_after
            ripe = now - beat.time >= tuning[t.T_WAIT] + held * t.SITE_WAIT
            sure = evidence >= tuning[t.T_SURE]
            due = due or (ripe and sure) or now - beat.time >= t.LONGEST_WAIT
        if not (due and chain):
            if age >= t.LONGEST_WAIT:
                self._drop_before(now - t.LONGEST_WAIT + 1)
            return None
        beat = chain[0][0]
        beat.likeness = self._templates.learn(beat.shape, tuning[t.T_ODD])
        self._accept(hop, beat, expected)
        self._drop_before(beat.time + tuning[t.T_REFRACTORY])
        return beat

    def _expected_level(self, hop: int, last: int) -> int:
        tuning = self.tuning
        silence = (hop + 1) * HOP_TICKS - last
        if silence <= tuning[t.T_LOST] and tuning[t.T_FADE] >= 0:
            return self._level
        silence = min(silence, self._clear_hops[hop] * HOP_TICKS)
        lost = silence - tuning[t.T_LOST] - self.period // 2
        if lost <= 0 <= tuning[t.T_FADE]:
            return self._level
        strongest = 16 * max(candidate.level for candidate in self._pending)
        faded = self._level - 16 * tuning[t.T_FADE] * lost // HOP_TICKS
        floor = self.backgrounds[hop] + 16 * tuning[t.T_FLOOR]
        return min(self._level, max(strongest, floor, faded))

    def _best_chain(self, last: int, expected: int) -> _Chain:
        tuning, period = self.tuning, self.period
        steady = tuning[t.T_STEADY] * period
        on_time = tuning[t.T_ON_TIME] * steady // (steady + 64 * self._jitter) * self._period_known
        width = period * tuning[t.T_ON_TIME_WIDTH] // 64 + self._jitter
        early = period * tuning[t.T_EARLY] // 64 if self._period_known else 0
        echo = tuning[t.T_ECHO] + period * tuning[t.T_ECHO_PERIOD] // 64

        winner: _Chain = ()
        top = 0
        ends = [(last, self.last.level if self.last else 0, top, winner)]
        for beat in self._pending:
            excess = beat.level - expected
            evidence = (
                tuning[t.T_BIAS]
                + tuning[t.T_WEAKER] * min(excess, 0)
                + tuning[t.T_STRONGER] * clip(excess, 0, 32)
                + tuning[t.T_CONTRAST] * beat.contrast
                + tuning[t.T_LIKENESS] * beat.likeness
                + tuning[t.T_PAIRED] * beat.paired
                - tuning[t.T_SHADOW] * beat.shadow * (64 - beat.likeness) // 32
            )
            weak = tuning[t.T_WEAK_MARGIN] + tuning[t.T_WEAK_SHAPE] * (64 - beat.likeness) // 32
            best = None
            for time, level, score, chain in ends:
                apart = beat.time - time
                if apart < tuning[t.T_REFRACTORY]:
                    continue
                added, off = evidence, abs(apart - period)
                if off < width:
                    added += on_time * (width - off) // width
                if apart < early or apart < echo:
                    weakness = clip(level - beat.level + weak, 0, 32)
                    haste = tuning[t.T_EARLY_COST] + tuning[t.T_EARLY_WEAK] * weakness
                    added -= haste * max(0, early - apart) // period
                    added -= tuning[t.T_ECHO_COST] * weakness * max(0, echo - apart) // echo
                if best is None or score + added > best[0]:
                    best = score + added, added, chain
            assert best is not None  # no candidate is kept within the last beat's refractory time
            score, added, chain = best
            longer = (*chain, (beat, added))
            ends.append((beat.time, beat.level, score, longer))
            if score > top:
                top, winner = score, longer
        return winner

    def _accept(self, hop: int, beat: Candidate, expected: int) -> None:
        apart = self.since_previous = beat.time - self._last_time(hop)
        self.last = beat
        rise = 16 * beat.level - expected
        self._level = expected + rise * 5 // 16
        if rise > 16 * t.LEVEL_STEP and self.period > t.SLOW_PERIOD:
            self.period = t.FIRST_PERIOD
        if apart < t.LONGEST_PERIOD:
            if not self._period_known:
                self.period, self._period_known = apart, True
            change = apart - self.period
            self.period += change >> self.tuning[t.T_PERIOD_BITS]
            self._jitter += (abs(change) - self._jitter) // 8

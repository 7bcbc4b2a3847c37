"""Judges which intervals count toward a rate, and which toward variability."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from pulsewire.beats.events import Beat
from pulsewire.beats.events import trusted_interval_ms as trusted_interval_ms
from pulsewire.beats.swing import BEATS_SEEN, is_breathing

# With fewer than these, a figure is a dash.
FEWEST_FOR_RATE = 6  # intervals; also the pulses for a PAT or a PTT
FEWEST_FOR_VERDICT = 12
FEWEST_FOR_VARIABILITY = 20  # intervals for SDNN, and differences for RMSSD

_NEIGHBOURS = 11
# Each limit is a share of the neighbours' median. An uneven rhythm widens some to so many of their
# typical changes, which keeps the long intervals of fibrillation and the swing of breathing.
_MISSED_SHARE, _MISSED_CHANGES = 0.6, 6
_ODD_SHARE, _ODD_CHANGES = 0.12, 5  # a short interval, after which a long one is a pause
_DIP_SHARE, _DIP_CHANGES = 0.1, 4  # the drop to a premature beat, and the rise after it
_DEEPEST_DIP = 0.13  # the widest that this limit gets
_STEEP_SHARE = 0.18  # any other drop, or a peak above both neighbours
_STEEPEST_BREATH = 0.27  # replaces all of these while the intervals swing in a wave
_RUN = 1.3  # a run of premature beats goes on while it is this much faster than the beats before
_LONGEST_RUN = 30  # beats, after which it is the new rate
_SLOWING = 1.5  # breathing out can lengthen the interval by this factor at once
_EXACT_SHARE = 0.1  # how near to a whole number of periods a missed R peak leaves its interval
_LONGEST_PAIR = 2.4  # a premature beat and its pause make two periods; with a miss they make three


class Interval(NamedTuple):
    """The time between two trusted beats that follow each other, and what it may be used for."""

    end_s: float
    ms: float
    missed: bool  # it spans a missed beat, so it counts toward nothing
    normal: bool  # no early or late beat bends it, so it counts toward variability too
    step_ms: float | None  # its change from the one just before, if both are normal
    reason: str = ""  # why it is not normal, where the judge says so


class _Open(NamedTuple):
    """An interval that waits for its verdict."""

    start: Beat
    end: Beat
    ms: float
    next_ms: float | None = None


class _Past(NamedTuple):
    """What the verdicts so far mean for the next."""

    interval: Interval | None = None
    run: int = 0  # the premature beats in a row with which that interval ended
    normal_ms: float = math.inf  # the latest normal one
    paused: bool = False  # that interval was a true pause, with no premature beat to cause it


class Intervals:
    """Judges one channel's intervals, each against the few before it and the one after it."""

    def __init__(self) -> None:
        self._beats: deque[Beat] = deque(maxlen=BEATS_SEEN)
        self._recent_ms: deque[float] = deque(maxlen=_NEIGHBOURS)
        self._changes_ms: deque[float] = deque(maxlen=_NEIGHBOURS - 1)
        self._waiting: list[_Open] = []
        self._past = _Past()

    def __call__(self, beats: Sequence[Beat]) -> list[Interval]:
        """The intervals of the channel's next beats, without waiting for any more."""
        return [one for beat in beats for one in self.add(beat)] + self._settle()

    def add(self, beat: Beat) -> list[Interval]:
        """The intervals that this beat settles: the one before its own, or the first few."""
        last = self._beats[-1] if self._beats else None
        self._beats.append(beat)
        if self._waiting and self._waiting[-1].end is last:
            self._waiting[-1] = self._waiting[-1]._replace(next_ms=beat.interval_ms)
        # The first intervals wait until they have as many neighbours as the later ones.
        settled = self._settle() if len(self._recent_ms) == _NEIGHBOURS else []
        if last is not None and (ms := trusted_interval_ms(last, beat)) is not None:
            if self._recent_ms:
                self._changes_ms.append(abs(ms - self._recent_ms[-1]))
            self._recent_ms.append(ms)
            self._waiting.append(_Open(last, beat, ms))
        return settled

    def unsettled(self) -> list[Interval]:
        """Those that still wait, as they are judged if no more beats come."""
        return self._verdicts()[0]

    def _settle(self) -> list[Interval]:
        settled, self._past = self._verdicts()
        del self._waiting[: len(settled)]
        return settled

    def _verdicts(self) -> tuple[list[Interval], _Past]:
        judged: list[Interval] = []
        past = self._past
        if self._waiting and len(self._recent_ms) >= FEWEST_FOR_RATE:
            usual_ms = sorted(self._recent_ms)[(len(self._recent_ms) - 1) // 2]
            # One odd beat makes three large changes, so the typical one is taken below the median.
            changes_ms = sorted(self._changes_ms)
            change_ms = changes_ms[len(changes_ms) * 2 // 5 - 1]
            for one in self._waiting:
                interval, past = self._judge(one, past, usual_ms, change_ms)
                judged.append(interval)
        return judged, past

    def _judge(
        self, one: _Open, past: _Past, usual_ms: float, change_ms: float
    ) -> tuple[Interval, _Past]:
        ms, before_ms = one.ms, one.start.interval_ms or usual_ms
        joined = (
            past.interval if past.interval and past.interval.end_s == one.start.time_s else None
        )
        steady = joined is not None and joined.normal
        # What this interval would be, had the rhythm gone on.
        due_ms = before_ms if steady else min(past.normal_ms, usual_ms)
        next_ms, scale_ms = one.next_ms or due_ms, max(usual_ms, due_ms)
        dip_ms = min(max(_DIP_SHARE * usual_ms, _DIP_CHANGES * change_ms), _DEEPEST_DIP * scale_ms)
        steep_ms = _STEEP_SHARE * scale_ms
        peak_ms = ms - max(due_ms, next_ms)
        if max(before_ms - ms, due_ms - ms, peak_ms) > dip_ms and is_breathing(self._beats):
            dip_ms = steep_ms = _STEEPEST_BREATH * scale_ms
        after_early = past.run > 0 if joined else due_ms - before_ms > dip_ms
        # Breathing in shortens the intervals step by step. A premature beat does it at once, and
        # the next interval is long again, unless a run of them follows.
        rebounds = next_ms - ms > dip_ms
        early = due_ms - ms > (dip_ms if rebounds or after_early else steep_ms)
        early = early or min(before_ms, next_ms) - ms > max(dip_ms, _DEEPEST_DIP * scale_ms)
        if joined and 0 < past.run < _LONGEST_RUN:  # the median would soon follow the run
            early = early or math.inf > past.normal_ms > _RUN * ms
        # A slow heart that breaks into runs of premature beats looks like a fast one that pauses.
        early = early or bool(joined and past.paused and before_ms > _SLOWING * ms)
        late = peak_ms > steep_ms or ms > _SLOWING * scale_ms
        missed = not (steady and not late) and _spans_a_beat(one, usual_ms, change_ms)
        normal = not (early or after_early or late or missed)
        step_ms = abs(ms - joined.ms) if joined and steady and normal else None
        interval = Interval(one.end.time_s, ms, missed, normal, step_ms)
        paused = late and not (missed or after_early)
        run = (past.run + 1 if joined else 1) if early else 0
        return interval, _Past(interval, run, ms if normal else past.normal_ms, paused)


def _spans_a_beat(one: _Open, usual_ms: float, change_ms: float) -> bool:
    ms, before_ms = one.ms, one.start.interval_ms or usual_ms
    after_short = before_ms < usual_ms - max(_ODD_SHARE * usual_ms, _ODD_CHANGES * change_ms)
    if after_short and before_ms + ms < _LONGEST_PAIR * usual_ms:
        return False  # the pause after a premature beat
    long = ms - usual_ms > max(_MISSED_SHARE * usual_ms, _MISSED_CHANGES * change_ms)
    # An R peak is seldom missed, so a pause is real unless it fits a steady rhythm.
    if long and one.end.kind == "r":
        periods = min(round(ms / usual_ms), 3)
        return max(abs(ms - periods * usual_ms), 2 * change_ms) < _EXACT_SHARE * usual_ms
    return long

"""The breathing rate over any span of time, and as a trend."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pulsewire.analysis.samples import Flags, Indices
from pulsewire.analysis.timing.breathing.belt import belt_rates
from pulsewire.analysis.timing.breathing.fusing import REASONS, SLOW_PER_MIN, rates_in
from pulsewire.analysis.timing.breathing.signs import Sign
from pulsewire.recordings import Recording
from pulsewire.recordings.excluded import excluded_spans
from pulsewire.recordings.series import Floats

WINDOW_S, SHORTEST_S = 60.0, 30.0
FROM_BEATS = "the heartbeats"
ROUGH = "the breathing rate rests on the beats' timing alone, which often misleads"
SLOW = "without an ECG's waves, a rhythm this slow may be that of blood pressure, not of breathing"
_STEP_S = 15.0
_BATCH_S = 1800
_VARIES = 1.5  # the upper quartile of the minutes over the lower
_ALIKE = 0.15  # of the median
_LEAST_SHARE = 1 / 3  # of a span's windows; in a long one, a few pass by chance


class BreathingRate(NamedTuple):
    """The rate over a span, or the reason for none."""

    per_min: float | None
    reason: str = ""  # why there is none
    source: str = ""  # what it was read from
    caution: str = ""  # what a reader of the value should know


class Windows(NamedTuple):
    """A value for each window."""

    per_min: Floats  # NaN where it is withheld
    from_channel: Flags  # it is the breathing channel's, and not the heartbeats'
    rough: Flags  # see ROUGH
    slow: Flags  # see SLOW
    reason: Indices  # why the heartbeats give none, as a place in REASONS


class Kept(dict[Hashable, Windows]):
    """Batches of windows by all that they were made from, so that an edit redoes only its own."""


class Breathing:
    """A recording's breathing. Times are on the file's clock.

    Each window takes the breathing channel's rate if that shows one, and else the heartbeats'.
    """

    def __init__(self, recording: Recording, signs: Sequence[Sign], kept: Kept) -> None:
        self._recording, self._signs, self._kept = recording, signs, kept
        self._ends_s = recording.start_s, recording.start_s + recording.duration_s

    @cached_property
    def times_s(self) -> Floats:
        """The middle of each window of the trend. Where the file's clock jumps there are none."""
        first_s, last_s = self._ends_s
        edges_s = first_s + np.array([0, *np.ravel(self._recording.jumps), last_s - first_s])
        half_s = min(WINDOW_S, last_s - first_s) / 2
        if 2 * half_s < SHORTEST_S:
            return np.zeros(0)
        parts = [
            np.arange(a + half_s, b - half_s + 0.01, _STEP_S) for a, b in edges_s.reshape(-1, 2)
        ]
        return np.concatenate(parts)

    @cached_property
    def trend(self) -> Windows:
        """What each of those windows gives."""
        length_s = min(WINDOW_S, self._recording.duration_s)
        return self._windows(self.times_s - length_s / 2, length_s)

    @property
    def per_min(self) -> Floats:
        """The trend, in breaths a minute; NaN where it is withheld."""
        return self.trend.per_min

    @property
    def source(self) -> str:
        """What the trend was read from; empty if it has no value."""
        return self._source(self.trend)

    def over(self, start_s: float = -math.inf, end_s: float = math.inf) -> BreathingRate:
        """The median rate of the minutes between two times. No breath outside them counts."""
        start_s, end_s = max(start_s, self._ends_s[0]), min(end_s, self._ends_s[1])
        runs_s = [
            (max(start_s, run.start_s), min(end_s, run.end_s)) for run in self._recording.runs
        ]
        parts_s = runs_s or [(start_s, end_s)]
        if (length_s := min(WINDOW_S, max(b - a for a, b in parts_s))) < SHORTEST_S - 0.01:
            return BreathingRate(None, f"a breathing rate needs {SHORTEST_S:g} s")
        starts_s = [
            np.linspace(a, b - length_s, math.ceil((b - a) / WINDOW_S - 0.01))
            for a, b in parts_s
            if b - a >= length_s
        ]
        found, count = self._windows(np.concatenate(starts_s), length_s), sum(map(len, starts_s))
        known = np.isfinite(found.per_min)
        judged = known | (found.reason != 1)  # a gap or an excluded span says nothing either way
        if not known.any() or known.sum() < max(min(2, judged.sum()), _LEAST_SHARE * judged.sum()):
            reasons = found.reason[~known & judged] if judged.any() else found.reason
            reason = REASONS[np.bincount(reasons).argmax()]
            if channel := self._recording.breathing:
                reason = f"{channel.name!r} shows no clear breathing, and {reason}"
            return BreathingRate(None, f"in too many minutes, {reason}" if known.any() else reason)
        # A rate that some minute had, and not the mean of two that differ.
        per_min = float(np.sort(found.per_min[known])[(known.sum() - 1) // 2])
        doubts = {ROUGH: found.rough, SLOW: found.slow & (per_min < SLOW_PER_MIN)}
        cautions = [text for text, flags in doubts.items() if flags[known].mean() >= 0.5]
        low = np.quantile(found.per_min[known], 0.25, method="lower")
        if (high := np.quantile(found.per_min[known], 0.75, method="higher")) > _VARIES * low:
            varies = f"the breathing rate varies, from {low:.1f} or less to {high:.1f} or more"
            if np.sum(np.abs(found.per_min - per_min) < _ALIKE * per_min) < 2 < known.sum():
                return BreathingRate(None, varies)  # the middle minute may just span the change
            cautions.append(varies)
        if 2 * known.sum() < count:
            cautions.append(f"only {known.sum()} of {count} minutes have a breathing rate")
        return BreathingRate(per_min, "", self._source(found), "; ".join(cautions))

    def _source(self, found: Windows) -> str:
        own, channel = found.from_channel[np.isfinite(found.per_min)], self._recording.breathing
        names = [f"the channel {channel.name!r}"] if channel and own.any() else []
        return " and ".join(names + [FROM_BEATS] * (not own.all()))

    def _windows(self, starts_s: Floats, length_s: float) -> Windows:
        if not len(starts_s):
            return Windows(starts_s, starts_s > 0, starts_s > 0, starts_s > 0, np.zeros(0, np.intp))
        batches = np.split(starts_s, np.flatnonzero(np.diff(starts_s // _BATCH_S)) + 1)
        found = [self._batch(some, length_s) for some in batches]
        return Windows(*map(np.concatenate, zip(*found, strict=True)))

    def _batch(self, starts_s: Floats, length_s: float) -> Windows:
        recording = self._recording
        signs = [one.during(starts_s[0], starts_s[-1] + length_s) for one in self._signs]
        made_from = [starts_s, *(array for one in signs for array in (one.time_s, one.values))]
        if recording.breathing:
            made_from.append(excluded_spans(recording, recording.breathing.name))
        key = length_s, *(one.grain for one in signs), *(hash(a.tobytes()) for a in made_from)
        if key not in self._kept:
            belt = belt_rates(recording, starts_s, length_s)
            own = np.isfinite(belt)
            beats = rates_in([] if own.all() else signs, starts_s, length_s)
            slow = beats.no_chest & (beats.per_min < SLOW_PER_MIN)
            per_min = np.where(own, belt, beats.per_min)
            self._kept[key] = Windows(
                per_min, own, beats.timed_only & ~own, slow & ~own, beats.reason
            )
        return self._kept[key]

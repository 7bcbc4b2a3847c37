"""The offline judge: each beat is held against both of its neighbours, and by its shape.

Each array has a value for each beat, and an interval belongs to the beat that ends it. Lengths are
compared as logarithms, so a limit of 0.2 means about a fifth. docs/reference/algorithms.md has the
rules in words, and docs/evidence/variability.md says how the limits were chosen.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from pulsewire.analysis.samples import Flags, Indices
from pulsewire.analysis.timing.likeness import shapes
from pulsewire.analysis.timing.tracks import Track
from pulsewire.beats.columns import IntervalColumns
from pulsewire.beats.intervals import FEWEST_FOR_RATE, Interval
from pulsewire.recordings import Channel
from pulsewire.recordings.series import Floats

# Why an interval is not normal. The first that holds is given.
REASONS = (
    "",
    "beat called ectopic",
    "after a beat called ectopic",
    "missed beat",
    "too noisy to time",
    "fast run",
    "extra beat",
    "unusual shape",
    "early beat",
    "after an early beat",
    "pause",
    "among pauses",
    "too few to judge",
)
_ROUGH = 3.0  # the oddness of a pulse that was dug out of noise
_MISSED = REASONS.index("missed beat")

_NEAR, _AROUND, _WIDE = 15, 61, 301  # intervals for the level, the scatter, and the resting level
# A limit that adapts is so many times the rhythm's own scatter, held between two bounds.
_DIP = (6.0, 0.2, 0.3)  # below the two neighbours, on average
_PLAIN_DIP = (25.0, 0.12, 0.2)  # the same in a rhythm so steady that less stands out
_SHORT = (12.0, 0.18, 0.35)  # below the level, whatever the neighbours
_LONG = (8.0, 0.45, np.inf)  # above the level
_UNLIKE = (16.0, 0.05, np.inf)  # a shape that counts against a beat that is a little early
_LONE = (20.0, 0.12, np.inf)  # one that counts by itself, if the beat beside it is clean
# Shares of the dip's limit: for each side, for the level, and for a beat of unusual shape.
_EACH_SIDE, _BELOW_LEVEL, _IF_UNUSUAL = 0.33, 0.7, 0.27
_FOREIGN = 1.4  # an unlikeness that counts even beat after beat: nearly upside down
_WEAK = 0.6  # of the neighbouring pulses' height
_RUN_DROP, _RUN_MS = 0.28, 600
_ALTERNATION, _ALTERNATING = 0.08, 9  # each step of a bigeminy, and the fewest beats
_EXACT = 0.1  # how near to whole periods a missed or an extra beat leaves the intervals
_MISSED_SHARE, _MISSED_CHANGES = 0.6, 6
_LONGEST_PAIR = 2.4  # a premature beat and its pause make two periods; with a miss they make three
_HALT, _HALTS, _HALTS_AMONG = 0.7, 3, 41  # so many pauses this long leave no rhythm to measure


@dataclass(frozen=True, eq=False)
class Verdicts:
    """A channel's intervals between trusted beats, as arrays."""

    beat: Indices  # the place in the track of the beat that ends each
    end_s: Floats
    ms: Floats
    reason: Indices  # in REASONS

    def columns(self) -> IntervalColumns:
        """What a summary reads of them."""
        normal = self.reason == 0
        paired = normal & _before(normal, False) & (np.diff(self.beat, prepend=0) == 1)
        steps_ms = np.where(paired, np.abs(self.ms - _before(self.ms)), np.nan)
        return IntervalColumns(self.ms, steps_ms, self.reason == _MISSED, normal)

    def intervals(self) -> list[Interval]:
        """An object for each."""
        ms, steps_ms, missed, normal = self.columns()
        steps = steps_ms.astype(object)
        steps[np.isnan(steps_ms)] = None
        columns = self.end_s, ms, missed, normal, steps, np.array(REASONS, object)[self.reason]
        return list(map(Interval._make, zip(*(one.tolist() for one in columns), strict=True)))


def _before(values: NDArray[Any], edge: float = np.nan) -> NDArray[Any]:
    return np.concatenate([[edge], values])[:-1]


def _after(values: NDArray[Any], edge: float = np.nan) -> NDArray[Any]:
    return np.concatenate([values, [edge]])[1:]


def _local(values: Floats, among: Flags, size: int, percent: int = 50) -> Floats:
    """At each beat, a percentile of the nearest ``size`` chosen values; NaN if there are none."""
    chosen = np.flatnonzero(among & np.isfinite(values))
    if not len(chosen):
        return np.full(len(values), np.nan)
    size = min(size, len(chosen))
    ranked = ndimage.rank_filter(values[chosen], (size - 1) * percent // 100, size, mode="mirror")
    return np.asarray(np.interp(np.arange(len(values)), chosen, ranked))


def _limit(scatter: Floats, times: float, least: float, most: float) -> Floats:
    return np.fmin(np.fmax(times * scatter, least), most)


def odd_shapes(track: Track, channel: Channel, origin_s: float = 0.0) -> Floats:
    """For each beat, 1 if its shape is unusual, 2 if so much that its time does not matter, or 0.

    A pulse that is too noisy to time has 3. ``origin_s`` is the track's time at the channel's
    first sample.
    """
    if track.trusted.sum() <= FEWEST_FOR_RATE:  # too few to have a usual shape
        return np.full(len(track), np.nan)
    ms, trusted = track.interval_ms, track.trusted
    on_time = ~(ms < 0.9 * _before(ms)) & ~(ms < 0.85 * _after(ms))
    unlike, heights = shapes(channel, track.time_s - origin_s, trusted & on_time)
    unusual = unlike > _limit(_local(unlike, trusted, _AROUND, 30), *_UNLIKE)
    if track.kind == "pulse":  # a heart that beats early has had less time to fill
        unusual |= heights < _WEAK * _local(heights, trusted & on_time, _NEAR)
    # Noise spoils a stretch of beats, where a ventricular beat has a clean one beside it.
    noise = np.fmax(np.fmin(_before(unlike), _after(unlike)), _local(unlike, trusted, _AROUND))
    foreign = (unlike > _limit(noise, *_LONE)) | (unusual & (unlike > _FOREIGN))
    return np.select([track._rough, foreign], [_ROUGH, 2.0], unusual)


def _fast_runs(ms: Floats, usable: Flags) -> Flags:
    """Tachycardias that start or stop within two beats. A sinus rhythm takes longer."""
    length = np.log(ms)
    fast = (length < _local(length, usable, _WIDE) - _RUN_DROP) & (ms < _RUN_MS)
    sudden = length < ndimage.maximum_filter1d(np.nan_to_num(length), 5) - _RUN_DROP
    stretch = np.cumsum(~fast)
    return np.asarray(fast & np.isin(stretch, stretch[fast & sudden]))


def _bigeminy(fall: Floats, rise: Floats) -> Flags:
    """The short intervals of a long, strict alternation, which would pass for the scatter."""
    turns = (fall * rise > 0) & (np.minimum(np.abs(fall), np.abs(rise)) > _ALTERNATION)
    lasting = ndimage.minimum_filter1d(turns, _ALTERNATING, mode="constant")
    return np.asarray(ndimage.maximum_filter1d(lasting, _ALTERNATING) & (fall > 0))


def _missed(track: Track, usual_ms: Floats, change: Floats) -> Flags:
    periods = track.interval_ms / usual_ms
    before = _before(periods)
    pause = (before < 1 - _EXACT) & (before + periods < _LONGEST_PAIR)
    long = periods - 1 > np.fmax(_MISSED_SHARE, _MISSED_CHANGES * change)
    if track.kind == "r":  # an R peak is seldom missed, so a pause is real unless it fits exactly
        long &= np.fmax(np.abs(periods - np.minimum(periods.round(), 3)), 2 * change) < _EXACT
    return np.asarray(long & ~pause)


def judge(track: Track, oddness: Floats | None = None) -> Verdicts:
    """Judge a track's intervals: by their times alone, unless ``odd_shapes`` gave ``oddness``."""
    ms = np.round(track.interval_ms, 2)
    usable = track.trusted & _before(track.trusted, False) & (ms > 0)
    # A board's link may have lost the beat in between, whose quality is then unknown.
    usable &= np.abs(1000 * (track.time_s - _before(track.time_s)) - ms) <= ms / 4
    if usable.sum() < FEWEST_FOR_RATE:
        unjudged = np.full(usable.sum(), len(REASONS) - 1)
        return Verdicts(np.flatnonzero(usable), track.time_s[usable], ms[usable], unjudged)
    ms[ms <= 0] = np.nan
    length = np.log(ms)
    fall, rise = _before(length) - length, _after(length) - length
    oddness = np.zeros(len(track)) if oddness is None else oddness
    rough = oddness >= _ROUGH
    unusual, foreign = (oddness >= 1) & ~rough, (oddness >= 2) & ~rough
    run, bigeminy = _fast_runs(ms, usable), _bigeminy(fall, rise)
    lasting = ndimage.binary_opening(run, np.ones(3))  # one or two are just early beats
    normal, ectopic = track.is_called("normal"), track.is_called("ectopic")
    early = (unusual | run | bigeminy | ectopic) & ~normal
    for _ in range(2):  # the second time, early beats no longer widen their own limits
        clean = usable & ~early & ~_before(early, False)
        clean = clean if clean.sum() >= FEWEST_FOR_RATE else usable
        level = _local(length, clean, _NEAR)
        excess = length - level
        change = _local(np.abs(fall), clean & _before(clean, False), _AROUND, 40)
        spread = _local(np.abs(excess), clean, _AROUND)
        wide = _limit(change, *_DIP)
        dip = np.where(wide > _DIP[1], wide, _limit(change, *_PLAIN_DIP))
        early = (np.minimum(fall, rise) > _EACH_SIDE * dip) & (fall + rise > 2 * dip)
        early &= -excess > _BELOW_LEVEL * dip
        early |= run | bigeminy | (-excess > _limit(spread, *_SHORT))
        # A beat that splits one period in two leaves the next beat on time.
        extra = (np.abs(np.log(ms + _after(ms)) - level) < _EXACT) & (early | _after(early, False))
        early = (early & ~_before(extra, False)) | extra | lasting
        misshapen = foreign | (unusual & (np.fmax(-excess, rise / 2) > _IF_UNUSUAL * wide))
        early = (early | misshapen | ectopic) & ~normal
    after_early = _before(early, False)
    missed = _missed(track, np.exp(level), change)
    halts = usable & (excess > _HALT) & ~after_early & ~missed
    among_halts = ndimage.convolve1d(halts * 1, np.ones(_HALTS_AMONG), mode="constant") >= _HALTS
    extra &= ~normal
    whole = ~missed | (excess < np.log(2 - _EXACT))  # a longer one must still stay out of the rate
    faults = [ectopic & whole, _before(ectopic, False) & whole, missed]
    faults += [rough | _before(rough, False), lasting & ~normal]
    faults += [extra | _before(extra, False), misshapen & ~normal, early, after_early]
    faults += [excess > _limit(spread, *_LONG), among_halts]
    reason = np.select(faults, list(range(1, len(faults) + 1)))
    reason[(normal | _before(normal, False)) & ~early & ~after_early & ~rough] = 0
    return Verdicts(np.flatnonzero(usable), track.time_s[usable], ms[usable], reason[usable])


def _judged_apart(track: Track, oddness: Floats, seams_s: Sequence[float]) -> Verdicts:
    parts = []
    for first, stop in pairwise([0, *np.searchsorted(track.time_s, seams_s), len(track)]):
        arrays = {k: v[first:stop] for k, v in vars(track).items() if isinstance(v, np.ndarray)}
        own = judge(replace(track, **arrays), oddness[first:stop])  # type: ignore[arg-type]
        parts.append((own.beat + first, own.end_s, own.ms, own.reason))
    return Verdicts(*map(np.concatenate, zip(*parts, strict=True)))


class Judge:
    """``judge``, which keeps each channel's last verdicts while edits change only the others."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[list[Floats], Verdicts]] = {}

    def __call__(self, track: Track, oddness: Floats, seams_s: Sequence[float] = ()) -> Verdicts:
        """The track's verdicts. No beat is held against one beyond a seam between two runs."""
        read = [track.time_s, track.interval_ms, track.quality, track.calls, oddness]
        last = self._last.get(track.name)
        if last is None or [*map(bytes, last[0])] != [*map(bytes, read)]:
            last = self._last[track.name] = read, _judged_apart(track, oddness, seams_s)
        return last[1]

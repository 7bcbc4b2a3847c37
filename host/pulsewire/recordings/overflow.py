"""Samples that overflowed their integer, and came back in at the other end of its range."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from pulsewire.recordings.series import CHUNK, Floats, Masked, Series, Spool, chunks

SMOOTH_QRS_HZ = 200  # from this rate up, no clean QRS has been seen to look like a wrap
_FEWEST_WRAPS = 4
_MOST_LEAPS = 0.25  # of all samples; more are noise or hum
_MOST_KEPT = 1 << 18  # leaps that are studied
_MOST_TURNS = 16  # a signal comes back, but a sawtooth or a counter climbs for ever
# Steps, as shares of the range: the signal's own, a sure wrap, and one from end to end.
_OWN, _SURE, _FULL = 0.35, 0.65, 0.85
_BANDS = 8
_GENTLE = 0.1  # of the range: a step that leaves no doubt about where it came from
_END_LEVELS = 8
_DENSE = 0.005  # of samples at each end of the range; a signal's own extremes hold fewer


def unwrapped(name: str, series: Series, notes: list[str], spiky: bool = True) -> Series:
    """The series itself, unless it wraps. Then it is mended, or missing if that is unsafe.

    A wrap leaps from one end of the range to the other, and the signal travels on from there.
    Clipping, dropouts and square waves leap too, but land on a rail or never cross the middle.
    So can a coarsely sampled QRS: a signal that may be that ``spiky`` is kept if there is doubt.
    """
    low, high = math.inf, -math.inf
    for _, values in chunks(series):
        low, high = np.fmin.reduce(values, initial=low), np.fmax.reduce(values, initial=high)
    span = high - low
    if not 0 < span < 1e30:
        return series
    leaps, count = _leaps(series, _OWN * span)
    steps = leaps[:, 2] - leaps[:, 1]
    sizes = np.abs(steps) / span
    wraps = leaps[sizes > _SURE]
    turns = abs(np.sign(steps[sizes > _SURE]).sum())
    if count > _MOST_LEAPS * len(series) or not len(wraps):
        return series
    tests = (_wraps_gently, _wraps_steeply) if turns <= _MOST_TURNS else ()
    plain = any(test(series, leaps, low, high) for test in tests)
    if not (plain or _may_wrap(series, leaps, low, high)):
        return series
    if not plain and (spiky or _is_hiss(series, low, high)):
        notes.append(
            f"{name!r} may overflow and wrap around, but is too steep to tell, so it is used "
            "as it is. Look at it before you trust its beats' times."
        )
        return series
    if not plain or np.mean(sizes <= _SURE) > 0.1:
        notes.append(
            f"{name!r} overflows and wraps around, too steeply to be unwrapped, so it is left out. "
            "Record it with less gain, or export it with more bits."
        )
        return Masked(series, len(series), [(0, len(series))])
    modulus = _modulus(wraps, span, _quanta(series))
    mended, last, level, total = Spool(), math.nan, 0.0, 0
    for _, chunk in chunks(series, CHUNK):
        values, there = chunk.copy(), ~np.isnan(chunk)  # a wrap may lie in a hole
        if there.any():
            turned = np.nan_to_num(np.rint(np.diff(chunk[there], prepend=last) / modulus))
            values[there] -= modulus * (level + np.cumsum(turned))
            last, level = chunk[there][-1], level + turned.sum()
            total += int(np.count_nonzero(turned))
        mended.append(values)
    notes.append(
        f"{name!r} overflows and wraps around {total:,} times, by {modulus:.6g}, and is unwrapped."
    )
    return mended


def _overlapping(series: Series, overlap: int) -> Iterator[tuple[int, Floats]]:
    """Each chunk behind the last samples of the one before, and how many those are."""
    for start in range(0, len(series), CHUNK):
        lead = min(start, overlap)
        yield lead, series[start - lead : start + CHUNK]


def _leaps(series: Series, least: float) -> tuple[Floats, int]:
    """The four samples around each of the first steps over ``least``, and the count of all."""
    rows, count = [np.zeros((0, 4))], 0
    for _, values in _overlapping(series, 3):
        at = np.flatnonzero(np.abs(np.diff(values[1:-1])) > least)
        if count < _MOST_KEPT:
            rows.append(values[at[:, None] + np.arange(4)])
        count += len(at)
    return np.concatenate(rows), count


def _wraps_gently(series: Series, leaps: Floats, low: float, high: float) -> bool:
    """Whether leaps begin and land as near the range's ends as the signal moves in one step."""
    span = high - low
    before, leap, after = np.abs(np.diff(leaps)).T
    own = np.array([before, after])
    pace = np.where(own < _OWN * span, own, 0).max(axis=0)
    near = span - leap < _GENTLE * span
    if np.mean(near) <= 0.9 or np.sum(span - leap[near]) > 2 * np.sum(pace):
        return False
    # A sensor that starts up may swing from rail to rail once or twice, but not among small steps.
    if len(leaps) < _FEWEST_WRAPS and (
        _leaps(series, _GENTLE * span)[1] > len(leaps) or _thinner_end(series, low, high) < _DENSE
    ):
        return False
    return _has_open_ends(series, low, high)


def _wraps_steeply(series: Series, leaps: Floats, low: float, high: float) -> bool:
    """Whether many leaps go both ways, in a signal that fills its range."""
    steps = (leaps[:, 2] - leaps[:, 1]) / (high - low)
    up, down = np.sum(steps > _SURE), np.sum(steps < -_SURE)
    wraps = leaps[np.abs(steps) > _SURE, 1:3]
    if not min(up, down) or max(np.mean((wraps == end).any(axis=1)) for end in (low, high)) > 0.75:
        return False
    often = np.sum(np.abs(steps) > _FULL) >= max(_FEWEST_WRAPS, len(leaps) / 4)
    return bool(often) and _fills(series, low, high - low)


def _may_wrap(series: Series, leaps: Floats, low: float, high: float) -> bool:
    """Whether slopes are often set back by the whole range, and that is a whole number of bits."""
    before, leap, after = np.diff(leaps).T / (high - low)
    setback = np.abs(leap - (before + after) / 2)
    broken = (before * leap < 0) & (after * leap < 0) & (np.abs(setback - 1) < 2 * _GENTLE)
    if min(np.sum(broken), np.sum(leap > 0.5), np.sum(leap < -0.5)) < _FEWEST_WRAPS:
        return False
    whole = any(math.log2((high - low) / quantum) % 1 > 0.95 for quantum in _quanta(series))
    return whole and _has_open_ends(series, low, high)


def _is_hiss(series: Series, low: float, high: float) -> bool:
    """Whether it leaps as noise does: all the time, and seldom as far as the ends of its range."""
    rough = _leaps(series, _GENTLE / 2 * (high - low))[1] > _MOST_LEAPS * len(series)
    return rough and _thinner_end(series, low, high) < _DENSE


def _thinner_end(series: Series, low: float, high: float) -> float:
    """The share of samples in the top or the bottom fiftieth of the range, whichever has fewer."""
    counts = sum(np.histogram(values, 50, (low, high))[0] for _, values in chunks(series))
    return float(np.min(np.take(counts, [0, -1])) / np.sum(counts))


def _has_open_ends(series: Series, low: float, high: float) -> bool:
    """Whether the signal moves about at both ends of its range, and does not rest on either."""
    for end in (low, high):
        counts: Counter[float] = Counter()
        for _, values in chunks(series):
            away = np.abs(values - end)
            levels, times = np.unique(away[away < (high - low) / 4], return_counts=True)
            counts.update(dict(zip(levels[:_END_LEVELS], times, strict=False)))
        on_end, *beside = (counts[level] for level in sorted(counts)[:_END_LEVELS])
        if on_end > 2 * sum(beside):
            return False
    return True


def _quanta(series: Series) -> list[float]:
    """What the converter's step may be: the least between two samples, and 1 if all are whole."""
    least, whole = math.inf, True
    for _, values in chunks(series):
        levels = np.unique(values[~np.isnan(values)])
        least, whole = np.diff(levels).min(initial=least), whole and not (levels % 1).any()
    return [1.0] * whole + [float(least)] * bool(1e-30 < least < math.inf)


def _fills(series: Series, low: float, span: float) -> bool:
    """Whether the samples visit all of their range, or it is that of a whole integer type."""
    if any(0.995 * 2**bits < span < 2**bits for bits in (16, 24, 32)):
        return True  # signed samples that were read as unsigned stay near its two ends
    counts = sum(np.histogram(v, _BANDS, (low, low + span))[0] for _, v in chunks(series))
    return bool(np.min(counts) > np.sum(counts) / (50 * _BANDS))


def _modulus(wraps: Floats, span: float, quanta: Sequence[float]) -> float:
    """The size of a wrap: the one that lets the slope on both sides carry on across it."""
    before, leap, after = np.diff(wraps).T
    sizes = np.abs(leap - (before + after) / 2)[np.maximum(abs(before), abs(after)) < span / 2]
    modulus = max(float(np.median(sizes)), span) if len(sizes) else span
    doubt = np.nanmedian(span - np.abs(leap)) + (np.std(sizes) if len(sizes) else 0)
    for quantum in quanta:
        exact = quantum * 2.0 ** round(math.log2(modulus / quantum))  # in whole bits
        if span < exact <= modulus + min(0.01 * modulus, 4 * doubt) + 1.5 * quantum:
            return exact
    return modulus

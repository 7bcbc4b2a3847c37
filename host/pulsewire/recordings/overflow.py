"""Samples that overflowed their integer, and came back in at the other end of its range."""

import math
from collections.abc import Iterator

import numpy as np

from pulsewire.recordings.series import CHUNK, Floats, Masked, Series, Spool, chunks

_FEWEST_WRAPS = 4
_MOST_LEAPS = 0.1  # of all samples; more are noise or hum
_MOST_KEPT = 1 << 18  # leaps that are studied
_MOST_TURNS = 16  # a signal comes back, but a sawtooth or a counter climbs for ever
# Steps, as shares of the range: the signal's own, a sure wrap, and one from end to end.
_OWN, _SURE, _FULL = 0.35, 0.65, 0.85
_BANDS = 8


def unwrapped(name: str, series: Series, notes: list[str]) -> Series:
    """The series itself, unless it wraps. Then it is mended, or missing if that is unsafe.

    A wrap leaps from one end of the range to the other, and the signal travels on from there.
    Clipping, dropouts and square waves leap too, but land on a rail or never cross the middle.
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
    if count > _MOST_LEAPS * len(series) or np.sum(sizes > _FULL) < max(
        _FEWEST_WRAPS, len(leaps) / 4
    ):
        return series
    on_rail = max(np.mean((wraps[:, 1:3] == rail).any(axis=1)) for rail in (low, high))
    one_way = abs(np.sign(steps[sizes > _SURE]).sum()) > min(_MOST_TURNS, len(wraps) - 1)
    if on_rail > 0.75 or one_way or not _fills(series, low, span):
        return series
    if np.mean(sizes <= _SURE) > 0.1:
        notes.append(
            f"{name!r} overflows and wraps around, too steeply to be unwrapped, so it is left out. "
            "Record it with less gain, or export it with more bits."
        )
        return Masked(series, len(series), [(0, len(series))])
    modulus = _modulus(wraps, span)
    mended, level, total = Spool(), 0.0, 0
    for lead, values in _overlapping(series, 1):
        turns = np.nan_to_num(np.rint(np.diff(values, prepend=values[0]) / modulus))
        mended.append((values - modulus * (level + np.cumsum(turns)))[lead:])
        level, total = level + turns.sum(), total + int(np.count_nonzero(turns))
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


def _fills(series: Series, low: float, span: float) -> bool:
    """Whether the samples visit all of their range, or it is that of a whole integer type."""
    if any(0.995 * 2**bits < span < 2**bits for bits in (16, 24, 32)):
        return True  # signed samples that were read as unsigned stay near its two ends
    counts = sum(np.histogram(v, _BANDS, (low, low + span))[0] for _, v in chunks(series))
    return bool(np.min(counts) > np.sum(counts) / (50 * _BANDS))


def _modulus(wraps: Floats, span: float) -> float:
    """The size of a wrap: the one that lets the slope on both sides carry on across it."""
    before, leap, after = np.diff(wraps).T
    sizes = np.abs(leap - (before + after) / 2)[np.maximum(abs(before), abs(after)) < span / 2]
    modulus = max(float(np.median(sizes)), span) if len(sizes) else span
    gaps = np.diff(np.unique(wraps[np.isfinite(wraps)]))
    exact = float(gaps.min() * 2 ** round(math.log2(modulus / gaps.min())))  # in whole bits
    return exact if span < exact < 1.01 * modulus else modulus

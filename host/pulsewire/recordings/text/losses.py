"""Rows that were lost, as a sample counter or a PC's jittered and bunched time stamps show.

The last row of a bunch is late on an even clock by however long it waited. The least lateness
over a few seconds is therefore steady, and rises for good only where samples were lost.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from pulsewire.errors import InputError
from pulsewire.recordings.series import CHUNK, Floats, Series

CATCH_UP_S = 5.0  # a delay that is made up within this time lost no samples
_LASTING_S = 2.0  # the least that must follow a step, to show that it lasts
_MIN_BUNCHES = 8
_MIN_LOSS_S = 0.02
_MIN_LOSS_ROWS = 2.5
_JITTER_FACTOR = 4
_FALL_FACTOR = 1.5
_BUNCH_SHARE = 0.7
_BEFORE_S = 1.0
_BEFORE_BUNCHES = (2, 16)
_OTHER_LOSSES = 2  # so many may lie close to a loss; more rises than that are a slower rate
_CAMERA_HZ = 130  # faster, a lost sample moves a beat by less than 8 ms
_FRAME_BLOCK, _FRAME_MARGIN = 400, 60  # rows in which a camera's beat is taken as steady
_PLAIN_GAP_ROWS = 14
_BINS, _LINES = 8, 2048  # of the stamps' histogram and of its spectrum, for each mean step
_EARLY_SHARE, _BUNCHED_SHARE = 0.02, 0.2  # of steps: the least that are short, the most near 0
_MIN_COHERENCE = 0.45
_MIN_JITTER = 0.1  # periods; stamps closer to the beat than this are exact, or only rounded
_MAX_SKIP = 100_000  # a larger jump in a counter is a restart, or is left to the clock
_MAX_SKIPS = 1 << 23  # in all, beyond ten for each row


def least_ahead(values: Floats, count: int) -> Floats:
    """The least of each value and those after it, `count` in all."""
    from scipy.ndimage import minimum_filter1d  # slow to import, so only when needed

    return np.asarray(minimum_filter1d(values, count, mode="nearest", origin=-(count // 2)))


def _losses(times_s: Floats, period_s: float) -> Iterator[int]:
    ends = np.flatnonzero(np.diff(times_s) > period_s / 2)
    if len(ends) < _MIN_BUNCHES or (spacing_s := float(np.median(np.diff(times_s[ends])))) <= 0:
        return
    sizes = np.diff(ends, prepend=-1)
    size = float(np.median(sizes))
    lag = int(np.clip(round(_BEFORE_S / spacing_s), 1, len(ends) // 4))
    periods_s = (times_s[ends[lag:]] - times_s[ends[:-lag]]) / (ends[lag:] - ends[:-lag])
    low, high = np.quantile(periods_s, [0.25, 0.75], method="nearest")  # most spans hold no loss
    period_s = float(periods_s[(periods_s >= low) & (periods_s <= high)].mean())
    late_s = times_s[ends] - period_s * ends
    reach = max(round(CATCH_UP_S / spacing_s) + 1, _MIN_BUNCHES // 2)
    floor_s = least_ahead(late_s, reach)
    changes_s = np.diff(floor_s, prepend=floor_s[0])
    rises_s = changes_s.clip(0)
    jitter_s = float(np.median(np.abs(np.diff(late_s))))
    least_s = max(_MIN_LOSS_S, _MIN_LOSS_ROWS * period_s, _JITTER_FACTOR * jitter_s)
    least_s = max(least_s, -_FALL_FACTOR * changes_s.min())  # no loss is ever given back
    packet_s = _BUNCH_SHARE * size * period_s
    lacking_s = (size - sizes).clip(0) * period_s
    before = int(np.clip(lag, *_BEFORE_BUNCHES))
    around = max(before, _MIN_BUNCHES // 2)
    last = len(ends) - max(round(_LASTING_S / spacing_s), 3)

    since = 0
    for at in np.flatnonzero(rises_s[: max(last, 0)] > _MIN_LOSS_ROWS * abs(period_s)).tolist():
        step_s = floor_s[at] - late_s[max(at - before, since) : at].min()
        cut_short = lacking_s[max(at - 1, since + 1) : at + 1].sum() > step_s / 2
        # Less than a packet, with no rows lacking, is a packet that missed its turn on the link.
        if step_s < least_s or not (cut_short or step_s > packet_s):
            continue
        following_s = rises_s[at + 1]
        if following_s > _MIN_LOSS_ROWS * period_s and (cut_short or following_s < packet_s):
            continue  # this bunch was cut short or late, and the loss comes after it
        nearby_s = np.r_[rises_s[max(at - around - 1, 0) : at - 1], rises_s[at + 1 :][:around]]
        if step_s > 2 * np.sort(nearby_s)[:-_OTHER_LOSSES].sum():
            since = at
            yield int(ends[at - 1]) + 1


def _drops(times_s: Floats, step_s: float) -> Iterator[tuple[int, float, float]]:
    """Each row after dropped frames, how many they are, and the frames' period.

    The frames that remain still keep the camera's beat, which is the peak in the stamps' spectrum.
    """
    since_s, rows = times_s - times_s.min(), np.arange(len(times_s))
    steps = np.diff(times_s) / step_s
    if len(rows) < _FRAME_MARGIN or steps.max() < 1.5 or np.mean(steps < 0.25) > _BUNCHED_SHARE:
        return
    bin_s = since_s.max() / len(rows) / _BINS
    power = np.abs(np.fft.rfft(np.bincount((since_s / bin_s).astype(int)), _BINS * _LINES))
    lines = np.arange(int(0.98 * _LINES), int(1.6 * _LINES))  # up to 3 frames in 8 may be lost
    period_s = bin_s * _BINS * _LINES / lines[power[lines].argmax()]
    mean = np.exp(2j * np.pi * since_s / period_s).mean()
    beats = since_s / period_s - np.angle(mean) / (2 * np.pi) + 0.45
    if abs(mean) < _MIN_COHERENCE or np.quantile(abs(np.diff(beats % 1)), 0.97) < _MIN_JITTER:
        return
    recent = np.sort((beats - rows)[abs(rows[:, None] - np.arange(9))])[:, 2]  # usual lateness
    late = np.floor(least_ahead(np.maximum(beats - rows, recent), len(rows)))
    after = np.flatnonzero(np.diff(late[2:-3])) + 3
    after = after[recent.take(after + 8, mode="clip") - recent[after - 1] > 0.6]  # not a drift
    after = after[beats[after + 3] - beats[after] > 1.5]  # nor a stall that is being made up
    # Evenly spread drops are none: the beat is that of a coarse clock, or of a radio link.
    if len(after) < 5 or np.diff(after).std() > 0.4 * np.diff(after).mean():
        yield from ((row, late[row] - late[row - 1], period_s) for row in after)


def _blocks(start: int, stop: int, size: int, margin: int) -> Iterator[tuple[slice, range]]:
    """Rows to look at, and the middle ones that are seen well enough to judge."""
    for own in range(start, stop, size):
        yield (
            slice(max(own - margin, start), min(own + size + margin, stop)),
            range(own, own + size),
        )


def find_losses(times_s: Series, start: int, stop: int, period_s: float) -> Iterator[int]:
    """The first row after each loss between `start` and `stop`, which hold no obvious gap."""
    for seen, own in _blocks(start, stop, CHUNK, min(round(4 * CATCH_UP_S / period_s), CHUNK)):
        rows = (seen.start + row for row in _losses(times_s[seen], period_s))
        yield from (row for row in rows if row in own)


def dropped_frames(times_s: Series, step_s: float) -> Iterator[tuple[int, float, float]]:
    """As `_drops`, for stamps that are slow, and jitter too much for a drop to be a plain gap."""
    steps_s = np.diff(times_s[:CHUNK])
    early = np.count_nonzero((steps_s > 0.1 * step_s) & (steps_s < 0.75 * np.median(steps_s)))
    jittered = step_s * _CAMERA_HZ > 1 and early > _EARLY_SHARE * len(steps_s)
    for seen, own in _blocks(0, len(times_s) if jittered else 0, _FRAME_BLOCK, _FRAME_MARGIN):
        part = times_s[seen]
        jumps = np.flatnonzero(abs(np.diff(part)) > _PLAIN_GAP_ROWS * step_s) + 1
        for a, b in pairwise([0, *jumps.tolist(), len(part)]):
            found = ((seen.start + a + int(row), n, s) for row, n, s in _drops(part[a:b], step_s))
            yield from (drop for drop in found if drop[0] in own)


def restore_lost_rows(arrays: Iterable[Floats], name: str, notes: list[str]) -> Iterator[Floats]:
    """Insert a row of NaN for each skipped count. Removes the counter, the last column."""
    previous, total, rows = np.nan, 0, 0
    for array in arrays:
        steps = np.diff(array[:, -1], prepend=previous)
        modulus = 2 ** np.ceil(np.log2(1 - steps.clip(max=0)))
        wrapped = (modulus >= 256) & (steps + modulus <= np.minimum(modulus / 8, 64))
        steps = np.where(wrapped, steps + modulus, steps)
        # A jump counts only between ordinary steps: a garbled number jumps out and back.
        sound = np.pad((steps >= 1) & (steps <= _MAX_SKIP), 1, constant_values=True)
        lost = np.where(sound[:-2] & sound[1:-1] & sound[2:], steps - 1, 0).astype(np.int64)
        previous, total, rows = array[-1, -1], total + int(lost.sum()), rows + len(array)
        if total > _MAX_SKIPS + 10 * rows:
            raise InputError(f"{name!r} skips {total:,} samples in {rows:,} rows; remove it")
        places = np.cumsum(lost + 1) - 1
        for start in range(0, places[-1] + 1, CHUNK):
            block = np.full((min(CHUNK, places[-1] + 1 - start), array.shape[1] - 1), np.nan)
            own = slice(*np.searchsorted(places, [start, start + CHUNK]))
            block[places[own] - start] = array[own, :-1]
            yield block
    if total:
        notes.append(f"Samples that {name!r} skips: {total:,}, kept as gaps.")

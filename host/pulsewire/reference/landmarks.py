"""Pulse candidates, and a chosen pulse's foot, sharpest bend and peak."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pulsewire.reference.arrays import Flags, Ints, clip, gather, windows
from pulsewire.reference.gain import level_of
from pulsewire.reference.selector import Candidate
from pulsewire.reference.templates import shapes_at
from pulsewire_fw import tuning as t

_HALF = t.CELL_TICKS // 2


def _vertex(left: int, middle: int, right: int) -> int:
    bend = 2 * middle - left - right
    return clip(_HALF * (right - left) // bend, -_HALF, _HALF) if bend > 0 else 0


def _clean_tops(slopes: Ints, heights: Ints, starts: Ints) -> tuple[Ints, Ints]:
    """The steepest cell of each segment, and the height that follows."""
    first = np.flatnonzero(starts) - t.UPSTROKE_BEFORE
    tops = first + windows(slopes, first, t.UPSTROKE_BEFORE + t.UPSTROKE_AFTER).argmax(axis=1)
    tops = np.unique(tops[np.ptp(windows(slopes, tops - 1, 3), axis=1) > 0])
    return tops, windows(heights, tops, t.RISE_CELLS).max(axis=1)


def _noisy_tops(slopes: Ints) -> tuple[Ints, Ints]:
    """Every top of the slope, and its weighted rise and fall."""
    reach = t.NOISY_TOP_CELLS
    around = sliding_window_view(np.pad(slopes, reach), 2 * reach + 1)
    tops = np.flatnonzero(around.argmax(axis=1) == reach)
    weights = np.array(t.NOISY_RISE_WEIGHTS)
    rises = windows(slopes, tops + t.NOISY_RISE_START, len(weights)) @ weights >> t.NOISY_RISE_BITS
    return tops[rises > 0], rises[rises > 0]


class Landmarks:
    """``hops`` says when each candidate is found."""

    def __init__(self, slopes: Ints, heights: Ints, starts: Ints, noisy: Flags) -> None:
        self._slopes = slopes
        self._noisy = noisy
        found = []
        for is_noisy, pair in enumerate(
            (_clean_tops(slopes, heights, starts), _noisy_tops(slopes))
        ):
            hops = (pair[0] + t.UPSTROKE_WAIT_CELLS) // t.HOP_CELLS
            found.append(np.stack([*pair, hops])[:, noisy.take(hops, mode="clip") == is_noisy])
        both = np.hstack(found)
        tops, rises, hops = both[:, both[0].argsort()]
        triples = windows(slopes, tops - 1, 3)
        shifts = np.array([_vertex(*triple) for triple in triples.tolist()], np.int64)
        positions = tops * t.CELL_TICKS + shifts
        self.hops: list[int] = hops.tolist()
        self._times: list[int] = (positions - t.PPG_LAG).tolist()
        self._levels: list[int] = level_of(rises).tolist()
        self._clean_and_noisy = [
            shapes_at(slopes, positions + start, t.CELL_TICKS, stride)
            for start, stride in (
                (t.PULSE_SHAPE_START, t.PULSE_SHAPE_STRIDE),
                (t.NOISY_SHAPE_START, t.NOISY_SHAPE_STRIDE),
            )
        ]
        self._shapes = self._clean_and_noisy[0].copy()

    def adapt(self, noisy: bool) -> None:
        """Change every shape in place, so that candidates already on offer change too."""
        self._shapes[:] = self._clean_and_noisy[noisy]

    def candidate(self, index: int) -> Candidate:
        """One candidate."""
        level = self._levels[index]
        return Candidate(self._times[index], level, level, self._shapes[index])

    def measure(self, hop: int, time: int, period: int) -> tuple[int, int, int]:
        """The foot, the second derivative's maximum and the peak, relative to ``time``."""
        upslope = time + t.PPG_LAG
        top = (upslope + _HALF) // t.CELL_TICKS
        reach = max(period // (5 * t.CELL_TICKS), t.FOOT_FEWEST_CELLS)
        first = top - reach - 2
        last = min(top + t.PEAK_MOST_CELLS, (hop + 1) * t.HOP_CELLS - 1)
        slopes = gather(self._slopes, np.arange(first, last + 1))
        top -= first
        origin = first * t.CELL_TICKS - upslope

        climbs = np.append(0, slopes[top - 1 : 1 : -1].cumsum())
        low = top - int(climbs.argmax())
        earlier, later = slopes[low - 1 : low + 1].tolist()
        back = later * t.CELL_TICKS // (later - earlier) if earlier <= 0 < later else _HALF
        foot = min(origin + low * t.CELL_TICKS - back, 0)

        bends = np.diff(slopes, prepend=0)
        sharpest = low + int(bends[low : top + 1].argmax())
        shift = _vertex(*bends[sharpest - 1 : sharpest + 2].tolist())
        accel = clip(origin + sharpest * t.CELL_TICKS - _HALF + shift, foot, 0)

        after = np.maximum(slopes[top + 1 :], 0)
        if self._noisy[hop]:
            least = np.minimum.accumulate(after)[:-1]
            dips = np.flatnonzero((after[1:] >= least) & (least < slopes[top] // 2))
            after = after[: dips[0] + 1] if len(dips) else after
        crest = top + 1 + int(after.argmin())
        earlier, later = slopes[crest - 1 : crest + 1].tolist()
        back = -later * t.CELL_TICKS // (earlier - later) if later <= 0 < earlier else 0
        return foot, accel, max(origin + crest * t.CELL_TICKS - back, 0)

"""Which earlier beat goes with each later one: an R peak and its pulse, or a pulse at two sites.

The nearest is not always right, since a monitor can delay the PPG by more than a period. But only
at the right delay do the two channels' intervals rise and fall together. Each delay is judged by
that, block by block, and the best path through the blocks is kept.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from pulsewire.analysis.peaks import row_medians
from pulsewire.analysis.samples import Flags, Indices
from pulsewire.beats.matching import match, nearest
from pulsewire.errors import InputError
from pulsewire.recordings.series import Floats
from pulsewire_fw import tuning
from pulsewire_fw.constants import TICKS_PER_S

PAT_RANGE_S = (tuning.SHORTEST_PAT / TICKS_PER_S, tuning.LONGEST_PAT / TICKS_PER_S)
_USUAL_PAT_S = (tuning.USUAL_PAT_FROM / TICKS_PER_S, tuning.USUAL_PAT_TO / TICKS_PER_S)
_PACED_S = tuning.PACED_CHANGE / TICKS_PER_S
_STEADIER = 0.75
_STEP_S = 0.02
_DELAYS_S: Floats = np.arange(-75, 76, dtype=np.float64) * _STEP_S
_BLOCK_BEATS = 20
_CONTEXT_BLOCKS = 5
_REACH_S = 0.12  # from the delay under test
_WORST_S = 0.06  # no beat costs more, so a missed or premature one cannot sway a block
_ADRIFT_S = 0.042  # beats that cost this much on average follow no delay
_BEST_S = 0.003  # a longer delay must win by more than this
_BREATH_S = (
    0.008  # breathing moves a true delay this much, and can do so in step with the intervals
)
_OFF_CENTRE = 0.02  # keeps the path in the middle of the delays that pair alike
_PER_SECOND = 0.5  # the shorter delay wins unless the longer fits this much better, in log cost
_SWITCH = 4.0
_RIVAL = 1.4  # a pairing that costs less than this many times the chosen one could be right
_CHANCE_S = 0.0005
_NEAR_S = 0.2


@dataclass(frozen=True, eq=False)
class Pairing:
    """For each later beat: its earlier beat's index or -1, and whether another could be right."""

    index: Indices
    ambiguous: Flags

    def pick(self, values: Floats) -> Floats:
        """The earlier beats' values, for each later beat; NaN where it has no partner."""
        return np.append(values, np.nan)[self.index]


def _costs(earlier_s: Floats, later_s: Floats, tried_s: Floats) -> tuple[Floats, Floats]:
    """For the pairs near each delay: how much it changes from beat to beat, and its size."""
    due_s = later_s - tried_s[:, None]
    first, last = np.searchsorted(earlier_s, [due_s.min(), due_s.max()])
    errors_s = due_s - nearest(earlier_s[max(first - 1, 0) : last + 1], due_s)
    off_s = np.maximum(np.abs(errors_s[:, 1:]), np.abs(errors_s[:, :-1]))
    costs_s = np.minimum(np.abs(np.diff(errors_s)) + _OFF_CENTRE * off_s, _WORST_S)
    costs_s[off_s > _REACH_S] = _WORST_S
    # A pair beyond either end of the earlier beats says nothing, for or against.
    inside = (due_s[:, :-1] > earlier_s[0] - _REACH_S) & (due_s[:, 1:] < earlier_s[-1] + _REACH_S)
    count = inside.sum(axis=1)
    means_s = (costs_s * inside).sum(axis=1) / np.maximum(count, 1)
    sizes_s = tried_s + row_medians(errors_s).clip(-_REACH_S, _REACH_S)
    return np.where(2 * count >= inside.shape[1], means_s, _WORST_S), sizes_s


def _best_path(costs: Floats) -> Indices:
    """The column of each row with the least total, where drifting is cheap and jumping is not."""
    columns = np.arange(costs.shape[1])
    moves = np.minimum((np.abs(columns[:, None] - columns) * _STEP_S / _NEAR_S) ** 2, 1) * _SWITCH
    totals, origins = np.zeros(len(columns)), np.zeros(costs.shape, np.uint8)
    for row, cost in enumerate(costs):
        options = totals + moves
        origins[row] = options.argmin(axis=1)
        totals = options[columns, origins[row]] + cost
    path = [int(totals.argmin())]
    for origin in origins[:0:-1]:
        path.append(int(origin[path[-1]]))
    return np.array(path[::-1], np.intp)


def _times(name: str, values: ArrayLike) -> Floats:
    problem = f"{name} must be a one-dimensional array of finite times that rise"
    try:
        times_s = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(problem) from error
    if times_s.ndim != 1 or not np.isfinite(times_s).all() or (np.diff(times_s) <= 0).any():
        raise InputError(problem)
    return times_s


def pair_beats(
    earlier_s: ArrayLike, later_s: ArrayLike, range_s: tuple[float, float] = PAT_RANGE_S
) -> Pairing:
    """Pair beats one to one across a delay that is unknown and may change.

    Parameters
    ----------
    earlier_s, later_s
        Rising times in seconds, such as R peaks and upslopes. Either may have beats missing.
    range_s
        The least and greatest delay, within ±1.5 s. Of delays that fit alike, as in a paced
        rhythm, the one nearest to zero is taken, and marked as ambiguous.
    """
    earlier, later = _times("earlier_s", earlier_s), _times("later_s", later_s)
    # Rivals lie a little beyond the range, and their neighbours beyond them.
    beyond_s = _NEAR_S + 3 * _STEP_S
    tried_s = _DELAYS_S[(range_s[0] - beyond_s <= _DELAYS_S) & (range_s[1] + beyond_s >= _DELAYS_S)]
    allowed = (range_s[0] - 1e-9 <= tried_s) & (range_s[1] + 1e-9 >= tried_s)
    if not allowed.any():
        raise InputError(f"range_s must cover some delays from -1.5 to 1.5 s, not {range_s}")
    if len(earlier) < 2 or len(later) < 2:
        return Pairing(np.full(len(later), -1, np.intp), np.zeros(len(later), bool))
    blocks = np.array_split(later, max(len(later) // _BLOCK_BEATS, 1))
    costs_s, sizes_s = np.stack([_costs(earlier, block, tried_s) for block in blocks], axis=1)
    costs = np.log(np.where(sizes_s < range_s[0], _WORST_S, costs_s) + _BEST_S)
    path = _best_path(np.where(allowed, costs + _PER_SECOND * np.abs(tried_s), np.inf))
    each, delays_s = np.arange(len(blocks)), tried_s[path]

    # A delay just short of the range is a rival too: the channels may be out of step.
    nearby_s = ndimage.minimum_filter1d(costs_s, 5, axis=1)
    context_s = ndimage.uniform_filter1d(nearby_s, _CONTEXT_BLOCKS, axis=0)
    floors_s = np.where(np.abs(tried_s) < np.abs(delays_s[:, None]), _BREATH_S, _CHANCE_S)
    rivals = context_s + floors_s < _RIVAL * (context_s[each, path, None] + floors_s)
    rivals &= np.abs(tried_s - delays_s[:, None]) > _NEAR_S
    rivals &= (range_s[0] - _NEAR_S <= tried_s) & (range_s[1] >= tried_s)
    if range_s[0] > 0 and np.median(np.abs(np.diff(earlier, 2, append=np.inf))) >= _PACED_S:
        # A PAT that a body alone gives stands, unless a rival is steadier.
        usual = (_USUAL_PAT_S[0] <= delays_s) & (delays_s <= _USUAL_PAT_S[1])
        rivals &= ~usual[:, None] | (context_s < _STEADIER * context_s[each, path, None])
    ambiguous = rivals.any(axis=1)
    fits_s = np.exp(costs[each, path]) - _BEST_S
    follows = np.minimum(fits_s, ndimage.median_filter(fits_s, _CONTEXT_BLOCKS)) < _ADRIFT_S

    sizes = [len(block) for block in blocks]
    kept = np.repeat(follows, sizes)
    index = np.full(len(later), -1, np.intp)
    index[kept] = match(earlier, (later - np.repeat(delays_s, sizes))[kept])
    if range_s[0] > 0:
        index[later - earlier[index] < range_s[0] / 2] = -1
    return Pairing(index, np.repeat(ambiguous, sizes) & (index >= 0))

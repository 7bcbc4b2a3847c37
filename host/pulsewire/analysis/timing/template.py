"""Steps 2 to 5 of the template method: each window's period, template and pulses.

Places and lengths are in samples at 250 Hz. Every correlation is of slopes, which ignore what
drift the filter has left. Each step takes a batch of windows, which do not affect one another.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from pulsewire.analysis.peaks import levelling, summits
from pulsewire.analysis.samples import CLIP_S, Indices
from pulsewire.analysis.timing.batches import Groups, Windows, maxima
from pulsewire.recordings.series import Floats
from pulsewire_fw.constants import RATE_HZ

PART = 2 * RATE_HZ
WINDOW = 5 * PART
CLIP = round(CLIP_S * RATE_HZ)
SHORTEST = RATE_HZ // 5  # period: 300 a minute
_LONGEST = 5 * RATE_HZ // 2
_COARSE = 4  # the period needs only every fourth sample
_REPEAT = 0.6  # of the correlation at no lag; a dicrotic wave reaches at most half
_UPSTROKE = 0.4  # of a part's largest squared slope
_WAKE = 120  # a dicrotic wave comes within this of its upstroke
_WAKE_SLACK = 5
_RISE = 25  # to each side of the steepest point
_LEAD = RATE_HZ // 5  # the most that a template begins before it
_ROUNDING = 2e-7  # of a correlation's largest value, in single precision
_FAINTEST = 0.06  # of the template's size
_EVEN_SIZE = 0.13  # a candidate of this size counts neither for nor against a train
_STRAIN = (0.8, 0.15)  # what an odd interval costs in a steady rhythm, and in a random one
_RANDOM_SCATTER = 0.15  # of the period
_PLACING_REACH = 6
_CREST = np.hanning(13)  # the slope's crest is broad, so its three highest samples place it badly


@dataclass(frozen=True, eq=False)
class Templates:
    """Windows' average pulses, as rows of slopes whose steepest points are near column _LEAD."""

    window: Indices  # that each belongs to
    slope: Floats  # up to 16 Hz, for timing; held level beyond each one's ends
    smooth: Floats  # up to 8 Hz, for finding and judging pulses; zero beyond its ends
    lead: Indices  # how far each reaches before that column,
    stop: Indices  # and after it
    period: Floats
    scatter: Floats  # how far an interval typically is from the period, as a share of it


def _rise(rows: Floats, more: int = 0) -> Floats:
    return rows[:, _LEAD - _RISE - more : _LEAD + _RISE + more + 1]


def estimate_periods(smooth: Floats) -> Floats:
    """Step 2: the spacing of the maxima of each part's correlation with its whole window.

    It is a second for a window that shows none.
    """
    rising = np.maximum(smooth[:, ::_COARSE], 0)
    rising -= rising.mean(axis=1, keepdims=True)
    count, length = rising.shape
    width = min(PART // _COARSE, length // 2)
    sums = np.pad(rising**2, ((0, 0), (1, 0))).cumsum(axis=1)
    power = np.sqrt(sums[:, width:] - sums[:, :-width])
    parts = rising[:, : length // width * width].reshape(count, -1, width)
    size, lags = fft.next_fast_len(length, real=True), power.shape[1]
    spectra = fft.rfft(parts, size).conj()
    spectra *= fft.rfft(rising, size)[:, None]
    likeness = fft.irfft(spectra, size).reshape(-1, size)[:, :lags]
    floors = (_REPEAT * power[:, ::width, None] * power[:, None]).reshape(-1, lags)
    rounding = _ROUNDING * np.repeat(sums[:, -1], parts.shape[1])[:, None]
    part, tops = maxima(likeness, likeness > floors, rounding)
    spacings = _COARSE * np.diff(tops).astype(np.float64)
    kept = (np.diff(part) == 0) & (spacings >= SHORTEST) & (spacings <= _LONGEST)
    groups = Groups(part[1:][kept] // parts.shape[1])
    periods = np.full(count, float(RATE_HZ))
    periods[groups.keys] = groups.trimmed_mean(spacings[kept], 0.1).round(9)  # so ties stay ties
    return periods


def find_upstrokes(smooth: Floats, periods: Floats) -> tuple[Indices, Indices]:
    """Step 3: maxima of the squared positive slope, above 40 % of their part's largest."""
    window, tops = maxima(smooth, smooth > 0)
    largest = np.maximum.reduceat(smooth, np.arange(0, smooth.shape[1], PART), axis=1)
    if smooth.shape[1] < CLIP and smooth.shape[1] % PART:  # the last part may hold no upstroke
        largest[:, -1] = smooth[:, -PART:].max(axis=1)
    high = smooth[window, tops] ** 2 > _UPSTROKE * largest[window, tops // PART] ** 2
    window, tops = window[high], tops[high]
    heights, places = smooth[window, tops], tops + 2 * WINDOW * window
    reach = (0.6 * periods).clip(SHORTEST, _WAKE)[window]
    beaten = np.zeros(len(tops), bool)
    for apart in range(1, len(tops)):
        near = places[apart:] - places[:-apart] < reach[apart:]
        if not near.any():
            break
        beaten[apart:] |= near & (heights[:-apart] > heights[apart:])
        beaten[:-apart] |= near & (heights[apart:] > heights[:-apart])
    return window[~beaten], tops[~beaten]


def _shifts(rows: Floats, shapes: Floats, reach: int | Indices) -> Floats:
    """How far from the middle of each row its shape fits best, within its reach."""
    fits = np.einsum("ijk,ik->ij", sliding_window_view(rows, shapes.shape[1], axis=1), shapes)
    middle = fits.shape[1] // 2
    within = np.abs(np.arange(-middle, middle + 1)) < np.reshape(reach, (-1, 1))
    return np.asarray(summits(fits, np.where(within, fits, -np.inf).argmax(axis=1)) - middle)


def make_templates(slope: Windows, smooth: Windows) -> Templates | None:
    """Steps 2 to 4: align and average the clear pulses of each window that has two; or None."""
    period = estimate_periods(smooth.rows)
    window, tops = find_upstrokes(smooth.rows, period)
    enough = np.bincount(window)[window] >= 2
    if not enough.any():
        return None
    window, tops = window[enough], tops[enough]
    pulses = Groups(window)
    each, follows = pulses.index, pulses.rank[1:] > 0
    pairs, spacings = Groups(each[1:][follows]), np.diff(tops)[follows].astype(np.float64)
    # In an irregular rhythm a part matches only some of the beats, and the period is too long.
    period = np.minimum(period[pulses.keys], pairs.median(spacings))
    scatter = pairs.median(np.abs(spacings - period[pairs.index])) / period
    rise = pulses.median(smooth.around(window, tops, -_RISE, _RISE + 1))
    reach = np.rint(period / 20).clip(1).astype(np.intp)
    rows = smooth.around(window, tops, -_RISE - reach.max(), _RISE + reach.max() + 1)
    tops = tops + np.rint(_shifts(rows, rise[each], reach[each])).astype(np.intp)
    lead = np.rint(0.2 * np.minimum(period, RATE_HZ)).clip(_RISE + 2).astype(np.intp)
    stop = (np.rint(0.9 * period) - lead).clip(_RISE + 2).astype(np.intp)
    columns = np.arange(-_LEAD, max(stop.max(), _RISE + _PLACING_REACH + 1))
    sizes = np.maximum(smooth.around(window, tops, 0, 1), 1e-9)
    sharp, blunt = (
        pulses.median(sizes)
        * pulses.trimmed_mean(one.around(window, tops, -_LEAD, columns[-1] + 1) / sizes, 0.25)
        for one in (slope, smooth)
    )
    held = columns.clip(-lead[:, None], stop[:, None] - 1)
    sharp = np.take_along_axis(sharp, held + _LEAD, axis=1)
    return Templates(pulses.keys, sharp, blunt * (held == columns), lead, stop, period, scatter)


def _merit(sizes: Floats) -> Floats:
    return np.asarray(np.minimum(np.log(np.maximum(sizes, 1e-3) / _EVEN_SIZE), 1))


def _best_trains(
    found: Groups, tops: Indices, sizes: Floats, likeness: Floats, wakes: Floats, of: Templates
) -> Indices:
    """Which candidates make each window's most credible train of pulses, by dynamic programming.

    A candidate counts for what is left of it once the previous pulse's dicrotic wave is taken
    away. Intervals far from the period count against it, so a faint pulse passes only where one
    is due.
    """
    period = of.period[found.keys, None]
    weight = np.interp(of.scatter[found.keys, None], (0, _RANDOM_SCATTER), _STRAIN)
    least = np.maximum(SHORTEST, 0.3 * np.minimum(period, RATE_HZ))
    places = found.table(tops.astype(np.float64), 0.0).astype(np.intp)
    size, doubt = found.table(sizes, 0.0), found.table(1 - likeness, np.inf)
    totals = _merit(size) - doubt - weight * (places > 1.3 * period)
    each, previous = np.arange(len(places)), np.full(places.shape, -1)
    wake_starts = wakes.shape[1] * found.keys[:, None]
    for index in range(1, places.shape[1]):
        apart = np.maximum(places[:, index, None] - places[:, :index], 1)
        wake = wakes.take(wake_starts + np.minimum(apart, _WAKE))
        gains = _merit(size[:, index, None] - size[:, :index] * wake) - doubt[:, index, None]
        gains -= weight * np.minimum(np.abs(np.log(apart / period)), 1)
        options = np.where(apart < least, -np.inf, totals[:, :index] + gains)
        best = options.argmax(axis=1)
        total = options[each, best]
        previous[:, index] = np.where(total > totals[:, index], best, -1)
        totals[:, index] = np.maximum(total, totals[:, index])
    chosen, last = np.zeros(len(tops), bool), totals.argmax(axis=1)
    while len(each):
        chosen[found.first[each] + last] = True
        last = previous[each, last]
        each, last = each[last >= 0], last[last >= 0]
    return np.flatnonzero(chosen)


def _cosine(rows: Floats, shapes: Floats) -> Floats:
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows) * np.einsum("ij,ij->i", shapes, shapes))
    return np.asarray(np.einsum("ij,ij->i", rows, shapes) / np.maximum(norms, 1e-30))


def _correlated(rows: Floats, kernels: Floats) -> Floats:
    """Each row's correlation with its own centred kernel, as if it had zeros beyond its ends.

    It is worked out in blocks, as products of matrices, which are quicker.
    """
    (count, length), size = rows.shape, kernels.shape[1] - 1
    blocks = np.zeros((count, -(-length // size) + 1, size), rows.dtype)
    blocks.reshape(count, -1)[:, size // 2 :][:, :length] = rows
    padded = np.pad(kernels, ((0, 0), (size - 1, size - 1)))
    shifted = sliding_window_view(padded[:, ::-1].copy(), size, axis=1)[:, ::-1].copy()
    sums = blocks[:, :-1] @ shifted[:, :size]
    sums += blocks[:, 1:] @ shifted[:, size:]
    return np.asarray(sums.reshape(count, -1)[:, :length])


def find_trains(smooth: Windows, templates: Templates) -> tuple[Indices, Indices]:
    """Step 5: where along its window each template fits, as its number and the place."""
    rise = _rise(templates.smooth)
    kernels = np.maximum(rise, 0)
    kernels /= np.maximum(np.einsum("ij,ij->i", kernels, kernels), 1e-30)[:, None]
    sizes = _correlated(smooth.rows[templates.window], kernels)
    number, tops = maxima(sizes, sizes > _FAINTEST)
    own = _correlated(templates.smooth[:, : _LEAD + _WAKE + _RISE], kernels)[:, _LEAD:]
    inside = np.arange(_WAKE + 1) < np.minimum(templates.stop, _WAKE)[:, None]
    own = np.maximum(own.take(np.arange(_WAKE + 1), axis=1, mode="clip"), 0) * inside
    wakes = ndimage.maximum_filter1d(own, 2 * _WAKE_SLACK + 1) * inside
    rows = smooth.around(templates.window[number], tops, -_RISE, _RISE + 1)
    likeness = _cosine(rows, rise[number])
    chosen = _best_trains(Groups(number), tops, sizes[number, tops], likeness, wakes, templates)
    return number[chosen], tops[chosen]


def _marks(templates: Templates) -> tuple[Floats, Floats]:
    """Each template's steepest point, and its upslope, foot, sharpest bend and peak from there."""
    slope, lead = templates.slope, templates.lead
    steepest = summits(ndimage.correlate1d(_rise(slope), _CREST, mode="constant")) - _RISE
    bends = np.diff(slope[:, : _LEAD + _RISE + 2])
    columns = np.arange(bends.shape[1]) - _LEAD
    within = (columns > -lead[:, None]) & (columns < np.rint(steepest).clip(0)[:, None])
    sharpest = summits(bends, np.where(within, bends, -np.inf).argmax(axis=1)) + 0.5 - _LEAD
    foot, peak = (
        levelling(slope[:, _LEAD::-1], lead),
        levelling(slope[:, _LEAD:], templates.stop - 1),
    )
    marks = np.column_stack([steepest, -foot, np.minimum(sharpest, steepest), peak])
    return steepest, marks - steepest[:, None]


def place_templates(
    slope: Windows, smooth: Windows, templates: Templates, number: Indices, tops: Indices
) -> Floats:
    """Step 5: for each pulse, its upslope, foot, sharpest bend, peak, likeness and period."""
    window, reach = templates.window[number], _RISE + _PLACING_REACH
    steepest, marks = _marks(templates)
    kernels = np.maximum(_rise(templates.slope), 0)
    rows = slope.around(window, tops, -reach, reach + 1)
    upslopes = tops + _shifts(rows, kernels[number], _PLACING_REACH) + steepest[number]
    # The kernel is only the rising part, so it fits even the template a little off its place.
    upslopes -= _shifts(_rise(templates.slope, _PLACING_REACH), kernels, _PLACING_REACH)[number]
    # An early pulse cuts the one before it short, which is no fault of either.
    lead, columns = templates.lead[number], np.arange(templates.smooth.shape[1]) - _LEAD
    is_last = np.diff(number, append=-1) != 0
    ends = np.where(is_last, smooth.rows.shape[1], np.roll(tops, -1) - lead) - tops
    own = columns < np.minimum(ends, templates.stop[number])[:, None]
    own &= columns >= -np.minimum(lead, tops)[:, None]
    rows = smooth.around(window, tops, -_LEAD, columns[-1] + 1)
    likeness = _cosine(rows * own, templates.smooth[number] * own)
    return np.column_stack([upslopes[:, None] + marks[number], likeness, templates.period[number]])

"""Steps 2 to 5 of the template method: one window's period, template and pulses.

Places and lengths are in samples at 250 Hz. Every correlation is of slopes, which ignore what
drift the filter has left.
"""

from dataclasses import dataclass

import numpy as np

from pulsewire.analysis.peaks import around, levelling, maxima, summits, trimmed_mean
from pulsewire.analysis.samples import Indices
from pulsewire.recordings.series import Floats
from pulsewire_fw.constants import RATE_HZ

PART = 2 * RATE_HZ
WINDOW = 5 * PART
SHORTEST = RATE_HZ // 5  # period: 300 a minute
_LONGEST = 5 * RATE_HZ // 2
_COARSE = 4  # the period needs only every fourth sample
_REPEAT = 0.6  # of the correlation at no lag; a dicrotic wave reaches at most half
_UPSTROKE = 0.4  # of a part's largest squared slope
_WAKE = 120  # a dicrotic wave comes within this of its upstroke
_WAKE_SLACK = 5
_RISE = 25  # to each side of the steepest point
_FAINTEST = 0.06  # of the template's size
_EVEN_SIZE = 0.13  # a candidate of this size counts neither for nor against a train
_STRAIN = (0.8, 0.15)  # what an odd interval costs in a steady rhythm, and in a random one
_RANDOM_SCATTER = 0.15  # of the period
_PLACING_REACH = 6
_CREST = np.hanning(13)  # the slope's crest is broad, so its three highest samples place it badly


@dataclass(frozen=True, eq=False)
class Template:
    """A window's average pulse, as slopes. Its steepest point is near index ``lead``."""

    slope: Floats  # up to 16 Hz, for timing
    smooth: Floats  # up to 8 Hz, for finding and judging pulses
    lead: int
    period: float
    scatter: float  # how far an interval typically is from the period, as a share of it


def estimate_period(smooth: Floats) -> float | None:
    """Step 2: the spacing of the maxima of each part's correlation with the whole window."""
    rising = np.maximum(smooth[::_COARSE], 0)
    rising -= rising.mean()
    width = min(PART // _COARSE, len(rising) // 2)
    power = np.sqrt(np.convolve(rising**2, np.ones(width), "valid"))
    spacings = [np.zeros(0, np.intp)]
    for start in range(0, len(power), width):
        likeness = np.correlate(rising, rising[start : start + width])
        tops = maxima(likeness, _REPEAT * power[start] * power)
        spacings.append(_COARSE * (tops[1:] - tops[:-1]))
    found = np.concatenate(spacings).astype(np.float64)
    found = found[(found >= SHORTEST) & (found <= _LONGEST)]
    return float(trimmed_mean(found, 0.1)) if len(found) else None


def find_upstrokes(smooth: Floats, period: float) -> Indices:
    """Step 3: maxima of the squared positive slope, above 40 % of their part's largest."""
    power = np.maximum(smooth, 0) ** 2
    largest = np.maximum.reduceat(power, np.arange(0, len(power), PART))
    tops = maxima(power, _UPSTROKE * np.repeat(largest, PART)[: len(power)])
    near = np.abs(tops[:, None] - tops) < min(max(0.6 * period, SHORTEST), _WAKE)
    return np.asarray(tops[~(near & (power[tops] > power[tops, None])).any(axis=1)])


def _median(rows: Floats) -> Floats:
    ordered = np.sort(rows, axis=0)
    return np.asarray((ordered[len(rows) // 2] + ordered[(len(rows) - 1) // 2]) / 2)


def _shifts(values: Floats, places: Indices, shape: Floats, start: int, reach: int) -> Floats:
    """How far from each place a shape fits best, which begins ``start`` samples after it."""
    rows = around(values, places, start - reach, start + len(shape) + reach)
    return summits(np.array([np.correlate(row, shape) for row in rows])) - reach


def make_template(slope: Floats, smooth: Floats) -> Template | None:
    """Steps 2 to 4: align the clear pulses and average them; None if there are not two."""
    period = estimate_period(smooth) or RATE_HZ
    tops = find_upstrokes(smooth, period)
    if len(tops) < 2:
        return None
    spacings = np.diff(tops).astype(np.float64)
    # In an irregular rhythm a part matches only some of the beats, and the period is too long.
    period = min(period, float(_median(spacings)))
    scatter = float(_median(np.abs(spacings - period))) / period
    rise = _median(around(smooth, tops, -_RISE, _RISE + 1))
    tops = tops + np.rint(_shifts(smooth, tops, rise, -_RISE, round(period / 20))).astype(np.intp)
    lead = max(round(0.2 * min(period, RATE_HZ)), _RISE + 2)
    stop = max(round(0.9 * period) - lead, _RISE + 2)
    rows = around(smooth, tops, -lead, stop)
    sizes = np.maximum(rows[:, lead, None], 1e-9)
    size = _median(sizes)
    return Template(
        size * trimmed_mean(around(slope, tops, -lead, stop) / sizes, 0.25),
        size * trimmed_mean(rows / sizes, 0.25),
        lead,
        period,
        scatter,
    )


def _best_train(
    tops: Indices, sizes: Floats, likeness: Floats, wake: Floats, template: Template
) -> Indices:
    """The candidates that make the most credible train of pulses, by dynamic programming.

    A candidate counts for what is left of it once the previous pulse's dicrotic wave is taken
    away. Intervals far from the period count against it, so a faint pulse passes only where one
    is due.
    """
    apart = tops[:, None] - tops  # [this, previous]
    left = sizes[:, None] - sizes * wake.take(apart, mode="clip")
    weight = np.interp(template.scatter, (0, _RANDOM_SCATTER), _STRAIN)

    def merit(size: Floats) -> Floats:
        return np.asarray(np.minimum(np.log(np.maximum(size, 1e-3) / _EVEN_SIZE), 1))

    doubt = 1 - likeness
    strain = np.abs(np.log(np.maximum(apart, 1) / template.period))
    gains = merit(left) - doubt[:, None] - weight * np.minimum(strain, 1)
    gains[apart < max(SHORTEST, 0.3 * min(template.period, RATE_HZ))] = -np.inf
    totals = merit(sizes) - doubt - weight * (tops > 1.3 * template.period)
    previous = [-1] * len(tops)
    for index in range(1, len(tops)):
        options = totals + gains[index]
        best = int(options.argmax())
        if options[best] > totals[index]:
            totals[index], previous[index] = options[best], best
    train = [int(totals.argmax())]
    while previous[train[-1]] >= 0:
        train.append(previous[train[-1]])
    return tops[train[::-1]]


def _cosine(rows: Floats, shape: Floats) -> Floats:
    norms = np.sqrt((rows * rows).sum(axis=1) * (shape * shape).sum(axis=-1))
    return np.asarray((rows * shape).sum(axis=1) / np.maximum(norms, 1e-30))


def find_train(smooth: Floats, template: Template) -> Indices:
    """Step 5: where along the window the template fits."""
    rise = template.smooth[template.lead - _RISE : template.lead + _RISE + 1]
    kernel = np.maximum(rise, 0)
    kernel /= max(kernel @ kernel, 1e-30)
    sizes = np.correlate(smooth, kernel, "same")
    tops = maxima(sizes, _FAINTEST)
    if not len(tops):
        return tops
    own = np.correlate(template.smooth, kernel, "same")[template.lead :][:_WAKE]
    slack = around(own, np.arange(len(own)), -_WAKE_SLACK, _WAKE_SLACK + 1).max(axis=1)
    wake = np.append(np.maximum(slack, 0), 0)
    likeness = _cosine(around(smooth, tops, -_RISE, _RISE + 1), rise)
    return _best_train(tops, sizes[tops], likeness, wake, template)


def place_template(slope: Floats, smooth: Floats, template: Template, tops: Indices) -> Floats:
    """Step 5: for each pulse, its upslope, foot, sharpest bend, peak, likeness and period."""
    lead = template.lead
    rise = template.slope[lead - _RISE : lead + _RISE + 1]
    steepest = summits(np.convolve(rise, _CREST, "same")[None])[0] - _RISE
    kernel = np.maximum(rise, 0)
    upslopes = tops + _shifts(slope, tops, kernel, -_RISE, _PLACING_REACH) + steepest
    # The kernel is only the rising part, so it fits even the template a little off its place.
    upslopes -= _shifts(template.slope, np.array([lead]), kernel, -_RISE, _PLACING_REACH)
    bend = np.diff(template.slope[: lead + max(round(steepest), 0) + 2])
    sharpest = summits(bend[None])[0] + 0.5 - lead
    rows = around(smooth, tops, -lead, len(template.smooth) - lead)
    # An early pulse cuts the one before it short, which is no fault of either.
    places = np.arange(rows.shape[1])
    own = places < np.diff(tops, append=len(smooth) + lead)[:, None]
    own &= places >= lead - tops[:, None]
    likeness = _cosine(rows * own, template.smooth * own)
    foot, peak = (
        levelling(side[None], np.array([len(side)]))[0]
        for side in (template.slope[lead::-1], template.slope[lead:])
    )
    marks = np.array([steepest, -foot, min(sharpest, steepest), peak]) - steepest
    periods = np.full(len(tops), template.period)
    return np.column_stack([upslopes[:, None] + marks, likeness, periods])

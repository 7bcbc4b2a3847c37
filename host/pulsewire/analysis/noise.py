"""Tells a run of pulses from noise.

Noise that is confined to the heart's band also resembles its own average. So each stretch must
show what Gaussian noise cannot: pulses that rise faster than they fall, have a narrow peak, or
keep their height from one to the next.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pulsewire.analysis.samples import Flags, Indices
from pulsewire.recordings.series import Floats

SHAPE_HZ = 10.0  # the low-pass that `made_of_pulses` expects
DOUBTED = 25  # the highest quality left to a beat that noise or movement may have made
_STRETCH_PULSES = 31
_BATCH = 128  # waves that are measured at once
# The median skew of the slope stays under 0.3 in noise of any band, with a chance excess that
# falls as the root of the count. Fingers give 0.5 to 2.2.
_NOISE_SKEW, _CHANCE_SKEW = 0.3, 0.7
_NARROW_FACTOR = 2.0  # on that limit, for the skew of the level, which AC-coupled sensors keep
_STEADY_CHANGE = 0.07  # in height, from pulse to pulse; a narrow band of noise has 0.15 and more
_STEP_SHARE = 0.8  # of its range; a wave that ends this far from its start is a step, not a pulse
CLIP_HZ = 8.0  # the low-pass that `repeats_as_pulses` expects
_RISE_S = 0.12  # from a foot to the steepest point, at most
_LEAST_REPEAT, _MOST_REPEAT = 0.7, 0.999  # correlation of one wave's slope with the next one's
_LEAST_SKEW, _MOST_SKEW = 0.3, 1.6  # more counts no more, or a step would pass
_NOISE_EVIDENCE, _CHANCE_EVIDENCE = 0.5, 0.7  # the second falls as the root of the seconds compared


def _skews(values: Floats, counts: Indices) -> Floats:
    """The skew of each run of so many values."""
    firsts = counts.cumsum() - counts
    centred = values - np.repeat(np.add.reduceat(values, firsts) / counts, counts)
    squares = centred * centred
    spread = (np.add.reduceat(squares, firsts) / counts) ** 1.5
    return np.add.reduceat(squares * centred, firsts) / counts / np.where(spread, spread, 1.0)


def _describe(smooth: Floats, start: Indices, stop: Indices) -> tuple[Floats, ...]:
    """The skews of each wave's slope and level, its height, and how far it ends from its start."""
    counts = stop - start + 1
    firsts = counts.cumsum() - counts
    along = np.arange(counts.sum()) - np.repeat(firsts, counts)
    values = smooth[along + np.repeat(start, counts)]

    def ranges(waves: Floats) -> Floats:
        return np.asarray(np.maximum.reduceat(waves, firsts) - np.minimum.reduceat(waves, firsts))

    span, rise = ranges(values), smooth[stop] - smooth[start]
    span[span == 0] = 1.0
    line = along * np.repeat(rise / (counts - 1), counts) + np.repeat(smooth[start], counts)
    waves = (values - line) / np.repeat(span, counts)
    slopes, height = np.delete(np.diff(waves), firsts[1:] - 1), ranges(waves)
    skews = _skews(slopes, counts - 1), _skews(waves, counts)
    return *skews, np.where(height, height, 1.0) * span, np.abs(rise) / span


def made_of_pulses(smooth: Floats, start: Indices, stop: Indices, trusted: Flags) -> Flags:
    """Whether the stretch around each wave is made of pulses."""
    batches = (slice(at, at + _BATCH) for at in range(0, len(start), _BATCH))
    described = [_describe(smooth, start[batch], stop[batch]) for batch in batches]
    slope_skew, level_skew, height, step = np.hstack(described)
    change = np.abs(np.diff(np.log(height)))
    count = min(_STRETCH_PULSES, len(start))

    def typical(values: Floats) -> Floats:
        medians = np.median(sliding_window_view(values, count), axis=1)
        return np.pad(medians, ((count - 1) // 2, count // 2), "edge")

    limit = _NOISE_SKEW + _CHANCE_SKEW / np.sqrt(count)
    shaped = (typical(slope_skew) > limit) | (typical(level_skew) > _NARROW_FACTOR * limit)
    least_change = _STEADY_CHANGE * np.sqrt(count / _STRETCH_PULSES)
    steady = typical(np.append(change, change[-1])) < least_change
    steady &= typical(trusted.astype(np.float64)) > 0
    return np.asarray((shaped | steady) & (typical(step) < _STEP_SHARE))


def repeats_as_pulses(slope: Floats, tops: Indices, fs: float) -> bool:
    """Whether a clip's few waves are pulses, given where each is steepest. A gap is NaN.

    So little noise may by chance rise faster than it falls, or repeat itself, but seldom both.
    The parts of pulses at the clip's ends are compared too, so one whole pulse is enough.
    """
    whole = [at for at in range(len(tops) - 1) if np.isfinite(slope[tops[at] : tops[at + 1]]).all()]
    if not whole:
        return False
    periods = np.diff(tops)
    waves = np.concatenate([slope[tops[at] : tops[at + 1]] for at in whole])
    skew = float(np.median(_skews(waves, periods[whole])))
    places = np.arange(len(slope))
    later = places + periods[np.searchsorted(tops[1:-1] - _RISE_S * fs, places)]
    pairs = np.array([slope, np.append(slope, np.nan).take(later, mode="clip")])
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    if skew < _LEAST_SKEW or (repeat := np.corrcoef(pairs)[0, 1]) < _LEAST_REPEAT:
        return False
    evidence = min(skew, _MOST_SKEW) * np.arctanh(min(repeat, _MOST_REPEAT))
    return bool(evidence > _NOISE_EVIDENCE + _CHANCE_EVIDENCE / np.sqrt(pairs.shape[1] / fs))

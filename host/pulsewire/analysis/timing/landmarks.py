"""Step 6: from the estimates of overlapping windows to each pulse's landmarks and quality."""

import numpy as np
from scipy import ndimage, signal

from pulsewire.analysis.noise import CLIP_HZ, DOUBTED, SHAPE_HZ, made_of_pulses, repeats_as_pulses
from pulsewire.analysis.peaks import around, levelling, nearby, row_medians
from pulsewire.analysis.samples import Flags, Indices, smoothed
from pulsewire.analysis.timing.batches import Groups, Windows
from pulsewire.analysis.timing.filtering import PPG_DETAILS, keep_details
from pulsewire.analysis.timing.pieces import Piece
from pulsewire.analysis.timing.template import (
    CLIP,
    WINDOW,
    estimate_periods,
    find_upstrokes,
    make_templates,
    place_templates,
)
from pulsewire.analysis.timing.windows import ACCEL, FOOT, LIKENESS, PEAK, PERIOD, estimates
from pulsewire.recordings.series import Floats
from pulsewire_fw.constants import RATE_HZ, TRUSTED_QUALITY

_SMOOTH_DETAILS = (5, 8)
_SHAPE_DETAILS = (4, 10)  # for the peak, which drift moves less than a cut at 0.5 Hz does
_HISS_DETAILS = (3, 3)  # above the pulse, so they show how much noise is within it
_GROUP = 30  # samples
_TRIM = 0.15
_LEAST_SLOPE = 1e-3  # of the largest step nearby; anything less has leaked through the filter
_FOOT_REACH = (0.2, 30)  # of the period, and at least this many samples
_PEAK_REACH = 100
_BLUNT_HZ = 8.0
_RIPPLED = (0.018, 0.028)  # the hiss, from none to enough; of the steepest slope
_FALL, _POINTED = 10, (0.19, 0.24)  # samples after the peak, and their slope from blunt to pointed
_PUSH = 6  # samples by which smoothing moves a foot; any further is along a flat valley
_SEEN = 10  # samples to each side of an upslope, without which it cannot be timed
_EVEN_HISS = 0.06  # of the steepest slope; here a pulse's own ends are as good as the template's
_NEIGHBOURS = 9
_RUN = 4  # trusted pulses; noise can imitate fewer
_SPIKY = 0.45  # a pulse keeps more than this share of its slope below 8 Hz
_ECHO = 0.03  # of its neighbours' slope; the filter rings this much after pulses stop
_TRUSTED_OWN, _TRUSTED_NEARBY = 0.8, 0.92  # likeness to the template
_PURE_OWN, _PURE_NEARBY = 0.95, 0.98  # likeness at which any timing is believed
_STRETCH, _LASTING = 65, 0.75  # pulses, and the share of them that must be well shaped
_PACE = 15  # intervals whose median is the period
_ODD, _UNEVEN = 0.17, 0.06  # how far one interval is from the period, and most are; as logarithms
_ONE_PERIOD = 1.2  # at most, in periods
_RESTLESS = 0.5  # of all pulses; with fewer well shaped, the wearer probably moves
_LIMP, _STEP = 0.07, RATE_HZ // 2  # the least alternation, and the longest step of a runner
_SPLITTING = 0.85  # likeness below which a pulse that splits a period is doubted
_FAIR = 0.95  # likeness at which an uneven rhythm is the heart's
_DIP = (0.03, 4)  # in samples of the steepest slope: at least this, and so many times the hiss
_BURIED = 0.25  # with no more than this share trusted, pulses are sought in a narrower band
_SEGMENT = 10 * RATE_HZ
_PULSE_HZ = (0.7, 3.0)
_HARMONICS = 2.7
_VALLEYS = np.array([[0.5, 0.75], [1.3, 1.7]])  # on each side of the pulse's line, in its frequency
_PROMINENCE, _FLAT = 20, 4  # ratios of power


def _agreed(rows: Floats, looks: Indices) -> Floats:
    """The trimmed mean of each group of estimates that at least half of its windows found."""
    begins, start = np.zeros(len(rows), np.intp), 0
    ends = np.searchsorted(rows[:, 0], rows[:, 0] + _GROUP).tolist()
    while start < len(rows):
        begins[start], start = 1, ends[start]
    groups = Groups(begins.cumsum())
    agreed = 2 * groups.counts > looks[rows[groups.first, 0].astype(np.intp)]
    return np.asarray(groups.trimmed_mean(rows, _TRIM)[agreed])


def _lowest(slopes: Floats, level: Floats, reach: Floats, noise: Floats) -> Floats:
    """How far back from each upslope the minimum is, given where the slope has become ``level``.

    In a flat valley, noise and drift would decide which sample is lowest. So the valley's end
    stands, unless this pulse and most of its neighbours creep up to it from a lower point.
    """
    depths = slopes.cumsum(axis=1) - slopes / 2
    at_level = depths[np.arange(len(level)), np.rint(level).astype(np.intp)]
    depths[np.arange(depths.shape[1]) > reach[:, None]] = -np.inf
    steepest = np.maximum(slopes[:, 0], 1e-30)
    dips = (depths.max(axis=1) - at_level) / steepest
    lower = np.minimum(dips, nearby(dips, _PACE)) > _DIP[0] + _DIP[1] * noise / steepest
    return np.where(lower, np.maximum(depths.argmax(axis=1), level), level)


def _continued(level: Floats) -> tuple[Floats, slice]:
    """A clip with its first and last periods repeated, lest filters bend its ends; and its part."""
    if len(level) >= CLIP:
        return level, slice(None)
    slope = np.gradient(keep_details(level, _SMOOTH_DETAILS), axis=1)
    periods = np.diff(find_upstrokes(slope, estimate_periods(slope))[1])
    if not len(periods):
        return level, slice(None)
    steps = np.diff(level)
    outward = steps[: periods[0]][::-1], steps[-periods[-1] :]
    before, after = (np.resize(one - one.mean(), WINDOW) for one in outward)
    return np.concatenate([[0], before[::-1], steps, after]).cumsum(), slice(WINDOW, -WINDOW)


def _rounded(
    level: Floats, tops: Indices, reach: Floats, ends: Floats, ripple: Floats
) -> tuple[Floats, Floats]:
    """The feet and peaks, with those of blunt, rippled pulses moved to the extremes below 8 Hz.

    There the ripple would decide where the wide band turns. Other pulses keep the wide band, since
    the narrow one pushes the ends of a rise apart, the more so the more pointed it is.
    """
    foot, peak = ends
    share = np.interp(nearby(ripple, _PACE), _RIPPLED, (0, 1))
    if not share.any():
        return foot, peak
    level, own = _continued(level)
    slope = np.gradient(smoothed(level, RATE_HZ, _BLUNT_HZ, order=3))[own]
    low = tops - levelling(around(slope, tops, -RATE_HZ // 2, 1)[:, ::-1], reach, 0)
    room = np.append(foot[1:], np.inf) - tops
    high = tops + levelling(around(slope, tops, 0, _PEAK_REACH), room, 0)
    fall = -around(slope, np.rint(high).astype(np.intp), 0, _FALL).mean(axis=1)
    share *= np.interp(nearby(fall / np.maximum(slope[tops], 1e-30), _PACE), _POINTED, (1, 0))
    return foot + share * (low - foot).clip(-_PUSH, _PUSH), peak + share * (high - peak)


def _ends(
    level: Floats, slope: Floats, shape: Floats, hiss: Floats, rows: Floats
) -> tuple[Floats, Floats]:
    """Each pulse's foot and peak: its own where it is clean, and the template's as noise grows."""
    tops = np.rint(rows[:, 0]).astype(np.intp)
    reach = np.maximum(_FOOT_REACH[0] * rows[:, PERIOD], _FOOT_REACH[1])
    span = -min(int(reach.max()), RATE_HZ // 2), 1
    foot = tops - levelling(around(slope, tops, *span)[:, ::-1], reach)
    peak = tops + levelling(around(shape, tops, 0, _PEAK_REACH), np.append(foot[1:], np.inf) - tops)
    noise = row_medians(np.abs(around(hiss, tops, -RATE_HZ // 2, RATE_HZ // 2)))
    foot = tops - _lowest(around(shape, tops, *span)[:, ::-1], tops - foot, reach, noise)
    clean = (_EVEN_HISS * shape[tops]) ** 2
    own = clean / np.maximum(clean + noise**2, 1e-30)
    ends = own * np.array([foot, peak]) + (1 - own) * rows[:, [FOOT, PEAK]].T
    return _rounded(level, tops, reach, ends, noise / np.maximum(shape[tops], 1e-30))


def _graded(likeness: Floats, trusted: float) -> Floats:
    return np.interp(likeness, (2 * trusted - 1, trusted, 1), (0, TRUSTED_QUALITY, 100)).round()


def _clip_quality(piece: Piece, level: Floats, rows: Floats, fullness: Floats) -> Floats:
    """A clip has too few pulses to judge each by its neighbours, so it is judged as a whole."""
    slope = np.gradient(smoothed(level, RATE_HZ, CLIP_HZ, order=3, mirror=True))
    slope[np.isnan(piece.values)] = np.nan
    tops, quality = np.rint(rows[:, 0]).astype(np.intp), _graded(rows[:, LIKENESS], _TRUSTED_OWN)
    is_clear = np.median(fullness) > _SPIKY and repeats_as_pulses(slope, tops, RATE_HZ)
    return quality if is_clear else np.minimum(quality, DOUBTED)


def _quality(level: Floats, feet: Floats, likeness: Floats, fullness: Floats) -> Floats:
    """A pulse is as good as the worse of its own likeness and its neighbours'.

    Noise in the heart's band also resembles its own average, and so does a train of spikes.
    Neither is trusted.
    """
    theirs = nearby(likeness, _NEIGHBOURS)
    quality = np.minimum(_graded(likeness, _TRUSTED_OWN), _graded(theirs, _TRUSTED_NEARBY))
    starts = np.rint(feet).clip(0).astype(np.intp)
    waves = np.flatnonzero(np.diff(starts) > _SEEN)
    if len(waves) < 2:
        return np.zeros(len(feet))
    halved = level[:-1:2] + level[1::2]  # half the rate shows the shape as well, at half the cost
    shape = smoothed(halved, RATE_HZ / 2, SHAPE_HZ, order=2)
    starts = np.minimum(starts // 2, len(shape) - 1)
    alike = quality[waves] >= TRUSTED_QUALITY
    clear = made_of_pulses(shape, starts[waves], starts[waves + 1], alike)
    clear = clear.take(np.searchsorted(waves, np.arange(len(feet))), mode="clip")
    clear &= nearby(fullness, _NEIGHBOURS) > _SPIKY
    return np.asarray(np.where(clear, quality, np.minimum(quality, DOUBTED)))


def _intruders(upslope: Floats, likeness: Floats) -> Flags:
    """Which are ill-shaped waves between two better pulses that are only a period apart."""
    found = np.zeros(len(upslope), bool)
    if len(upslope) > 2:
        between = upslope[2:] - upslope[:-2] < _ONE_PERIOD * nearby(np.diff(upslope), _PACE)[1:]
        worse = likeness[1:-1] < np.minimum(likeness[2:], likeness[:-2]).clip(max=_TRUSTED_OWN)
        found[1:-1] = between & worse
    return found


def _limping(intervals: Floats) -> Flags:
    """Which intervals, as logarithms, are fast and alternate, as left and right steps do."""
    next_to, next_but_one = (
        nearby(np.abs(intervals - np.roll(intervals, lag)), _PACE) for lag in (1, 2)
    )
    limps = (next_to > np.maximum(_LIMP, 2 * next_but_one)) & (
        np.logaddexp(intervals, np.roll(intervals, 1)) < np.log(2 * _STEP)
    )
    return np.asarray(ndimage.maximum_filter1d(limps, _PACE))


def _imitated(upslope: Floats, likeness: Floats, shaped: Flags) -> Flags:
    """Which pulses movement may have made or displaced, though they are well enough ``shaped``.

    Movement resembles its own average for a few seconds, but seldom for long. And it breaks a
    steady rhythm with odd intervals, whereas fibrillation is uneven throughout.
    """
    pure = nearby(likeness, _NEIGHBOURS) > _PURE_NEARBY
    share = ndimage.uniform_filter1d(shaped.astype(np.float64), _STRETCH, mode="mirror")
    doubted = ~pure & (ndimage.maximum_filter1d(share, _STRETCH) < _LASTING)
    intervals = np.log(np.diff(upslope).clip(1))
    pace = nearby(intervals, _PACE)
    off = np.abs(intervals - pace)
    uneven = (nearby(off, _STRETCH) > _UNEVEN) & (nearby(likeness, _STRETCH)[1:] > _FAIR)
    sure = pure[1:] & (np.minimum(likeness[1:], likeness[:-1]) > _PURE_OWN)
    odd = np.flatnonzero((off > _ODD) & ~uneven & ~sure)
    doubted[odd + (likeness[odd + 1] < likeness[odd])] = True  # the worse of its two ends
    if shaped.mean() < _RESTLESS:  # then these are likelier from movement than from the heart
        doubted[1:] |= _limping(intervals)
        halves = np.abs(np.logaddexp(intervals[1:], intervals[:-1]) - pace[1:]) < _UNEVEN
        halves &= np.minimum(off[1:], off[:-1]) > _ODD
        doubted[1:-1] |= halves & (likeness[1:-1] < _SPLITTING)
    return np.asarray(doubted)


def locate_pulses(piece: Piece) -> tuple[Floats, bool]:
    """A row for each pulse: its upslope, foot, sharpest bend and peak as places, and its quality.

    A landmark that a gap hides is NaN. The flag says that the pulses were dug out of noise, which
    moves each by tens of milliseconds: they give a rate, but no variability.
    """
    level = piece.steadied()
    rows = _located(piece, level)
    trusted = np.sum(rows[:, 4] >= TRUSTED_QUALITY)
    if trusted > _BURIED * len(rows) or not (cutoff_hz := _buried_below_hz(level)):
        return rows, False
    dug = _located(piece, smoothed(level, RATE_HZ, cutoff_hz))
    return (dug, True) if np.sum(dug[:, 4] >= TRUSTED_QUALITY) >= 2 * trusted else (rows, False)


def _buried_below_hz(level: Floats) -> float | None:
    """A cut-off above the second harmonic, if there is a steady pulse in wide-band noise."""
    if len(level) < 2 * _SEGMENT:
        return None
    hz, power = signal.welch(level, RATE_HZ, nperseg=_SEGMENT, detrend="linear")

    def usual(low_hz: float, high_hz: float) -> float:
        return float(np.median(power[(hz >= low_hz) & (hz <= high_hz)]))

    top = np.argmax(power * ((hz >= _PULSE_HZ[0]) & (hz <= _PULSE_HZ[1])))
    cutoff_hz = _HARMONICS * float(hz[top])
    stands_out = power[top] > _PROMINENCE * max(usual(*hz[top] * side) for side in _VALLEYS)
    is_flat = usual(cutoff_hz, 1.5 * cutoff_hz) < _FLAT * usual(1.5 * cutoff_hz, 2.5 * cutoff_hz)
    return cutoff_hz if stands_out and is_flat else None


def _slope(band: Floats, holes: Indices) -> Floats:
    """As ``np.gradient``, without its copies, and zero in the holes."""
    slope = np.empty_like(band)
    np.subtract(band[2:], band[:-2], out=slope[1:-1])
    slope[1:-1] /= 2
    slope[0], slope[-1] = band[1] - band[0], band[-1] - band[-2]
    slope[holes] = 0
    return slope


def slopes_of(piece: Piece, level: Floats) -> list[Floats]:
    """The slope in four bands: to time pulses, to find them, for their ends, and of the noise."""
    level, own = _continued(level)
    bands = keep_details(level, PPG_DETAILS, _SMOOTH_DETAILS, _SHAPE_DETAILS, _HISS_DETAILS)[:, own]
    holes = np.flatnonzero(np.isnan(piece.values))
    return [_slope(band, holes) for band in bands]


def _seen(piece: Piece, upslope: Floats, foot: Floats, bend: Floats, peak: Floats) -> Floats:
    """A row of landmarks for each pulse, with NaN for those that a gap hides."""
    whole = piece.is_whole(foot - 1, upslope)
    foot, accel = np.where(whole, [foot, np.maximum(bend, foot)], np.nan)
    peak = np.where(piece.is_whole(upslope, peak + 1), peak, np.nan)
    return np.column_stack([upslope, foot, accel, peak])


def pulse_at(piece: Piece, top: int, known: Floats) -> Floats:
    """The landmarks of a pulse that is steepest near ``top``, among the ``known`` upslopes."""
    level = piece.steadied()
    slope, smooth, shape, hiss = slopes_of(piece, level)
    width = min(WINDOW, len(slope))
    start = np.clip([top - width // 2], 0, len(slope) - width)
    known = known[(np.abs(known - top) > _GROUP) & (known > start) & (known < start + width - 1)]
    at = int(np.searchsorted(known, top))
    tops = np.insert(np.rint(known).astype(np.intp), at, top)
    windows = Windows(slope, start, width), Windows(smooth, start, width)
    if (templates := make_templates(*windows)) is None:
        return np.full(4, np.nan)
    rows = place_templates(*windows, templates, np.zeros_like(tops), tops - start)
    rows[:, :LIKENESS] += start
    if len(known):  # the neighbours were timed by the mean of several windows' templates
        rows[:, :LIKENESS] += np.median(known - np.delete(rows[:, 0], at))
    foot, peak = _ends(level, slope, shape, hiss, rows)
    return np.asarray(_seen(piece, rows[:, 0], foot, rows[:, ACCEL], peak)[at])


def _located(piece: Piece, level: Floats) -> Floats:
    slope, smooth, shape, hiss = slopes_of(piece, level)
    rows = _agreed(*estimates(slope, smooth, hiss))
    rows = rows[piece.is_whole(rows[:, 0] - _SEEN, rows[:, 0] + _SEEN)]
    tops = np.rint(rows[:, 0]).astype(np.intp)
    steps = np.abs(around(np.diff(level), tops, -_GROUP, _GROUP)).max(axis=1)
    real = (smooth[tops] > _LEAST_SLOPE * steps) & (steps > 0)
    real &= ~_intruders(rows[:, 0], rows[:, LIKENESS])
    if not real.any():
        return np.zeros((0, 5))
    rows, tops = rows[real], tops[real]
    upslope = rows[:, 0]
    foot, peak = _ends(level, slope, shape, hiss, rows)
    fullness = smooth[tops] / np.maximum(slope[tops], smooth[tops])
    quality = _quality(level, foot, rows[:, LIKENESS], fullness)
    echo = smooth[tops] < _ECHO * ndimage.maximum_filter1d(smooth[tops], _NEIGHBOURS)
    quality[echo] = np.minimum(quality[echo], DOUBTED)
    if (shaped := quality >= TRUSTED_QUALITY).any():
        imitated = _imitated(upslope, rows[:, LIKENESS], shaped)
        quality[imitated] = np.minimum(quality[imitated], DOUBTED)
    if len(level) < CLIP:
        as_clip = np.where(echo, 0, _clip_quality(piece, level, rows, fullness))
        is_run = np.sum(quality >= TRUSTED_QUALITY) >= _RUN
        quality = np.maximum(as_clip, quality if is_run else np.minimum(quality, DOUBTED))
    return np.column_stack([_seen(piece, upslope, foot, rows[:, ACCEL], peak), quality])

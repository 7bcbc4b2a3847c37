"""Each beat's systolic, diastolic and mean pressure, from the samples as they were recorded."""

import numpy as np

from pulsewire.analysis.samples import Flags, Indices
from pulsewire.analysis.timing.tracks import Track
from pulsewire.recordings import Channel
from pulsewire.recordings.holes import Mended
from pulsewire.recordings.series import CHUNK, Floats

NAMES = ("systolic_mmhg", "diastolic_mmhg", "mean_mmhg")

_LONGEST_S = 3.0
_FOOT_REACH_S = 0.06  # the lowest sample lies this near the foot, which is found after smoothing
_SYSTOLE_S = 0.5
_HIGHEST_MMHG = 290.0  # a flush bag holds 300
_LEAST_PULSE_MMHG = 3.0
_LOWEST_SHARE = 0.4  # of the diastolic pressure; a line that is opened to the air falls below it
_LATE_RISE = 0.25  # of the pulse's height, above its systolic pressure
_FULLEST = 0.75  # the mean's place between diastolic and systolic; a square wave has more
_HIGHEST_END = 0.6  # likewise; a beat that ends higher has run into an artefact
_FLAT_TOP_S, _FLAT_BOTTOM_S = 0.04, 0.06
_ABRUPT = 0.4  # the time spent just beside a flat, as a share of the flat; a round peak has over 1
_LEAD_S = 0.3  # before the foot, where a clipped diastole shows


def _bounds_s(track: Track) -> Floats:
    """Each beat's foot and the next one, which is NaN across a gap or an excluded span."""
    end_s = np.full(len(track), np.nan)
    end_s[:-1] = np.where(np.isnan(track.interval_ms[1:]), np.nan, track.foot_s[1:])
    return np.array([track.foot_s, np.where(track.trusted, end_s, np.nan)])


def _over(how: np.ufunc, values: Floats, first: Indices, last: Indices) -> Floats:
    """Reduce each [first, last] of the values, which go on beyond the last."""
    return np.asarray(how.reduceat(values, np.column_stack([first, last + 1]).ravel())[::2])


def _clipped(values: Floats, first: Indices, last: Indices, rate_hz: float) -> tuple[Flags, Flags]:
    """Whether each stretch rests at its top, and at its bottom, and comes there abruptly."""
    sizes = last - first + 1
    starts = np.cumsum(sizes) - sizes
    own = values[np.arange(sizes.sum()) + np.repeat(first - starts, sizes)]
    high, low = np.maximum.reduceat(own, starts), np.minimum.reduceat(own, starts)
    steps = np.abs(np.diff(own, append=np.nan))
    step = np.minimum.reduceat(np.where(steps > 0, steps, np.inf), starts)  # the resolution

    def seconds(inside: Flags) -> Floats:
        return np.asarray((np.add.reduceat(inside, starts, dtype=np.intp) - 1) / rate_hz)

    band = np.minimum(np.maximum(step, 0.005 * (high - low)), high - low)
    top_s, below_s = (seconds(own >= np.repeat(high - n * band, sizes)) for n in (0.5, 3.5))
    bottom_s, above_s = (seconds(own <= np.repeat(low + n * band, sizes)) for n in (0, 3.5))
    return (
        (top_s >= _FLAT_TOP_S) & (below_s - top_s < _ABRUPT * top_s),
        (bottom_s >= _FLAT_BOTTOM_S) & (above_s - bottom_s < _ABRUPT * bottom_s),
    )


def _measured(values: Floats, foot: Floats, end: Floats, rate_hz: float) -> Floats:
    """Rows of ``NAMES``, for beats whose bounds are given in samples."""
    first, last = np.rint([foot, end]).astype(np.intp)
    reach = round(_FOOT_REACH_S * rate_hz)
    diastolic = _over(np.minimum, values, first - reach, first + reach)
    systolic = _over(np.maximum, values, first, np.minimum(first + int(_SYSTOLE_S * rate_hz), last))
    high, low = (_over(how, values, first, last) for how in (np.maximum, np.minimum))
    known = np.nan_to_num(values)
    areas = np.interp([foot, end], np.arange(len(values)), np.cumsum(known) - known / 2)
    mean, height = (areas[1] - areas[0]) / (end - foot), systolic - diastolic
    clipped = _clipped(values, first, last, rate_hz)[0]
    for at in (first, last):
        clipped |= _clipped(values, at - round(_LEAD_S * rate_hz), at + reach, rate_hz)[1]
    sound = (
        (high < np.minimum(_HIGHEST_MMHG, systolic + _LATE_RISE * height))
        & (low > _LOWEST_SHARE * np.abs(diastolic))
        & (height >= _LEAST_PULSE_MMHG)
        & (mean < diastolic + _FULLEST * height)
        & (values[last] < diastolic + _HIGHEST_END * height)
        & ~clipped
    )
    return np.where(sound, [systolic, diastolic, mean], np.nan)


def beat_pressures(
    channel: Channel,
    origin_s: float,
    track: Track,
    earlier: tuple[Track, dict[str, Floats]] | None = None,
) -> dict[str, Floats]:
    """``NAMES`` for each beat; NaN where it is untrusted, cut short, flushed, zeroed or clipped.

    ``earlier`` is another version of the track with its pressures, which saves measuring again.
    """
    rows, bounds_s = np.full((len(NAMES), len(track)), np.nan), _bounds_s(track)
    rate_hz, lasts_s = channel.rate_hz, bounds_s[1] - bounds_s[0]
    foot, end = (bounds_s - origin_s + channel.delay_s) * rate_hz
    wanted = (lasts_s * rate_hz > 1) & (lasts_s <= _LONGEST_S) & (foot >= 0) & channel.in_mmhg
    wanted &= end < len(channel.series)
    if earlier and len(earlier[0]):
        places = track.places_in(earlier[0])
        same = (places >= 0) & (_bounds_s(earlier[0])[:, places] == bounds_s).all(axis=0)
        rows[:, same] = [earlier[1][name][places[same]] for name in NAMES]
        wanted &= ~same
    series, margin = Mended(channel.series, rate_hz), round(_LEAD_S * rate_hz) + 3
    beats = np.flatnonzero(wanted)
    for part in np.split(beats, np.flatnonzero(np.diff(foot[beats] // CHUNK)) + 1):
        if len(part):
            start, stop = int(foot[part].min()), int(end[part].max()) + 1
            before = min(start, margin)
            values = np.pad(
                series[start - before : stop + margin], (margin - before, margin), "edge"
            )
            shift = start - margin
            rows[:, part] = _measured(values, foot[part] - shift, end[part] - shift, rate_hz)
    return dict(zip(NAMES, rows, strict=True))

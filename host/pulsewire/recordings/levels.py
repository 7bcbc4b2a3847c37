"""The size of a channel's typical beat, and the range that its drift covers."""

from dataclasses import dataclass

import numpy as np

from pulsewire.recordings.series import CHUNK, Floats, Series, chunks

_WINDOW_S = 2.0  # holds a whole beat at 30 a minute
_NOISE_ROUGHNESS = 0.9  # mean step over standard deviation; white noise has 1.13
_MIN_SMOOTH_SHARE = 0.1
_BURST_FACTOR = 4
_MAX_BURST_SHARE = 0.3  # anything more common than this is signal


@dataclass(frozen=True)
class Levels:
    """In the channel's own unit. `beat` is 0 for a channel that never changes."""

    beat: float  # typical peak to peak
    low: float  # the range of the signal, less bursts and jumps
    high: float
    minimum: float  # the range of everything
    maximum: float
    count: float = 0.0  # the smallest step between samples


def _describe(windows: Floats) -> Floats:
    """Rows of low, high, detrended span, roughness and share present, for windows with data."""
    present, width = ~np.isnan(windows), windows.shape[1]
    if not (used := present.any(axis=1)).all():
        windows, present = windows[used], present[used]
    low, high = np.fmin.reduce(windows, axis=1), np.fmax.reduce(windows, axis=1)
    values, ramp = windows - low[:, None], np.arange(width, dtype=np.float64)[None]
    if present.all():  # they can share a ramp, which is quicker
        count = np.full(len(values), width)
        values -= values.mean(axis=1, keepdims=True)
        ramp -= ramp.mean()
    else:
        count = present.sum(axis=1)
        values, ramp = (np.where(present, one, 0.0) for one in (values, ramp))
        for one in (values, ramp):
            one -= present * (one.sum(axis=1) / count)[:, None]
    slope = np.einsum("ij,ij->i", values, ramp) / np.maximum(np.einsum("ij,ij->i", ramp, ramp), 1)
    values -= slope[:, None] * ramp
    deviation = np.sqrt(np.einsum("ij,ij->i", values, values) * count)
    roughness = np.abs(np.diff(values, axis=1)).sum(axis=1) / np.where(deviation, deviation, 1)
    return np.column_stack([low, high, np.ptp(values, axis=1), roughness, count / width])


def measure_levels(series: Series, rate_hz: float) -> Levels:
    """Measure in 2 s windows and take the median, leaving out flat and noise-only windows."""
    width = max(round(_WINDOW_S * rate_hz), 2)
    parts, count = [np.empty((0, 5))], np.inf
    for _, values in chunks(series, max(CHUNK // width, 1) * width):
        whole = len(values) // width * width
        rest = np.pad(values[whole:], (0, -len(values) % width), constant_values=np.nan)
        parts += [_describe(one.reshape(-1, width)) for one in (values[:whole], rest)]
        steps = np.abs(np.diff(values))
        count = min(count, float(np.where(steps > 0, steps, np.inf).min(initial=np.inf)))
    low, high, span, roughness, filled = np.concatenate(parts).T
    if not len(low):
        return Levels(0.0, 0.0, 0.0, 0.0, 0.0)
    extremes = float(low.min()), float(high.max())
    moving = span > 1e-9 * (high - low)
    if not moving.any():
        return Levels(extremes[1] - extremes[0], *extremes, *extremes)

    typical = moving & (filled >= 0.75 * filled[moving].max())
    smooth = typical & (roughness < _NOISE_ROUGHNESS)
    if smooth.sum() >= max(3, _MIN_SMOOTH_SHARE * typical.sum()):
        typical = smooth
    beat = float(np.median(span[typical]))

    bursts = span > _BURST_FACTOR * beat
    kept = moving if bursts.sum() > max(2, _MAX_BURST_SHARE * moving.sum()) else moving & ~bursts
    return Levels(beat, float(low[kept].min()), float(high[kept].max()), *extremes, count)

"""The points and indices of pulses whose foot, upslope, peak and end are known.

All the pulses are searched at once, as the rows of an array. A place is a column of those rows,
between samples, and NaN where a pulse lacks the point.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from pulsewire.analysis.samples import Flags, smoothed
from pulsewire.recordings.series import Floats

POINTS = ("a_s", "b_s", "c_s", "d_s", "e_s", "notch_s", "diastolic_s")

_GRID_HZ = 100
_LEAD, _WIDTH = 16, 80  # columns before the upslope, and in all
_COLUMNS = np.arange(_WIDTH, dtype=np.float32)
_EARLIEST: Floats = -_COLUMNS.astype(np.float64)
_PAD_S = 1.0
_BEND_HZ, _BEND_ORDER = 8.3, 4
_HEIGHT_HZ = 20.0
_BLUR_S = 0.016  # a Gaussian cannot ring, and so makes no wave of its own
_SMEAR = 3  # columns by which smoothing moves a point, or brings the next pulse nearer
_E_REACH = (42, 0.62)  # after the upslope: at most so many columns, and this share of the pulse
# An early bend may be c, and counts for less as e. Seconds after the upslope, at 60 a minute.
_E_EARLY, _E_RAMP, _E_LEAST = 0.14, 0.11, 0.35
_HESITATION = 0.1  # of the steepest climb from b to e, by which it must slacken and recover
_MERGED = 0.04  # of that climb; c and d lie where it is this much steeper than at its least
_BEND_SHARES = (0.7, 0.3)  # of the bend at e: the notch and the wave, if there is no second peak
_WAVE_REACH, _PEAK_REACH = 25, 50  # columns from e to a shoulder, and from peak to second peak
_PEAK_RISE, _CLEAR_RISE = 0.01, 0.05  # of the height; a smaller hump is no peak, or may be noise
_STEEPENING = 0.04  # of the steepest fall, by which it must steepen again after a shoulder
_LOWEST = 0.05  # of the height
_GROUP_S = 20.0
_DIRECT_SHARE = 0.6  # of the highest point: a reflection can top the wave that caused it


@dataclass(frozen=True)
class Wave:
    """A wave's time after the foot, and its height above the line between the feet."""

    time_s: float
    height: float
    form: Literal["peak", "shoulder"] = "peak"


def _filtered(samples: Floats, fs: float) -> tuple[Floats, float]:
    """The height, the blurred slope and the bend on a grid, and its exact rate.

    They come from the spectrum, so that they are the same at any sampling rate. Beyond the ends
    the samples are mirrored. The grid starts with the first of them.
    """
    size = fft.next_fast_len(len(samples) + 2 * round(_PAD_S * fs), real=True)
    extra = size - len(samples)
    values = ((samples - samples[0]) / (np.ptp(samples) or 1)).astype(np.float32)
    spectrum = fft.rfft(
        np.roll(np.pad(values, (extra // 2, extra - extra // 2), "reflect"), -(extra // 2))
    )
    count = fft.next_fast_len(round(size * _GRID_HZ / fs), real=True)
    spectrum = spectrum[: count // 2]
    hz = np.arange(len(spectrum), dtype=np.float32) * np.float32(fs / size)
    turn = 2 * np.pi * hz
    bands = [
        spectrum / (1 + (hz / _HEIGHT_HZ) ** 8),
        spectrum * (1j * turn * np.exp(-0.5 * (turn * _BLUR_S) ** 2)),
        spectrum * (-(turn**2) / (1 + (hz / _BEND_HZ) ** (2 * _BEND_ORDER))),
    ]
    return np.asarray(fft.irfft(bands, count)), fs * count / size


def _within(start: Floats, stop: Floats) -> Flags:
    """The columns between two places of each row."""
    first, last = (np.asarray(one, np.float32)[:, None] for one in (start, stop))
    return np.asarray((first <= _COLUMNS) & (last >= _COLUMNS))


def _at(rows: Floats, places: Floats) -> Floats:
    """Each row's value at its place, from a parabola through the nearest three."""
    nearest = np.rint(np.fmin(np.fmax(places, 1), _WIDTH - 2))
    places = np.where(np.abs(places - nearest) <= 1, places, np.nan)
    at, off = np.arange(len(rows)) * _WIDTH + nearest.astype(np.intp), places - nearest
    before, here, after = rows.take(at - 1), rows.take(at), rows.take(at + 1)
    return np.asarray(here + off * (after - before + off * (after + before - 2 * here)) / 2)


def _summit(rows: Floats, start: Floats, stop: Floats, scores: Floats = _EARLIEST) -> Floats:
    """The first local maximum between two places, or the one with the best score."""
    tops = _within(np.rint(start), np.rint(stop))
    tops[:, 1:-1] &= (rows[:, 1:-1] > rows[:, :-2]) & (rows[:, 1:-1] >= rows[:, 2:])
    tops[:, [0, -1]] = False
    best = np.where(tops, scores, -np.inf).argmax(axis=1)
    at = np.arange(len(rows)) * _WIDTH + best
    before, top, after = (rows.take(at + step, mode="clip") for step in (-1, 0, 1))
    curve = np.where(tops.take(at), 2 * (2 * top - before - after), np.nan)
    return np.asarray(best + (after - before) / curve)


def _crossing(rows: Floats, level: Floats, start: Floats, stop: Floats) -> Floats:
    """The first place between two others where each row falls through a level."""
    above = rows > np.asarray(level, np.float32)[:, None]
    falls = _within(np.ceil(start), np.ceil(stop))
    falls[:, 1:] &= above[:, :-1] & ~above[:, 1:]
    falls[:, 0] = False
    first = falls.argmax(axis=1)
    at = np.arange(len(rows)) * _WIDTH + first
    before, after = rows.take(at - 1), rows.take(at)
    places = first - (level - after) / np.where(falls.take(at), before - after, np.nan)
    return np.where((places > start) & (places < stop), places, np.nan)


def _most(rows: Floats, start: Floats, stop: Floats) -> Floats:
    """The highest value between two places."""
    found = np.where(_within(start, stop), rows, -np.inf).max(axis=1)
    return np.where(np.isfinite(found), found, np.nan)


def _c_and_d(bend: Floats, b: Floats, e: Floats) -> tuple[Floats, Floats]:
    """The bend's maximum and minimum between b and e, or the ends of a pause in its climb."""
    climb = np.gradient(bend, axis=1)
    pause = _summit(-climb, b + 1, e - 1, -climb)
    least, before, after = _at(climb, pause), _most(climb, b, pause), _most(climb, pause, e)
    steepest = np.maximum(before, after)
    real = (least < 0) | (np.minimum(before, after) - least > _HESITATION * steepest)
    level = np.where(real, np.maximum(least + _MERGED * steepest, 0), np.nan)
    last = _WIDTH - 1
    c = last - _crossing(-climb[:, ::-1], -level, last - pause, last - b)
    d = _crossing(-climb, -level, pause, e)
    return c + 0 * d, d + 0 * c  # neither stands without the other


def _search(waves: Floats, marks: Floats) -> tuple[Floats, Floats, Flags]:
    """The places of ``POINTS``, how far a second peak rises, and whether a second wave shows.

    Every hump bends as it dies away. So a mere bend counts as a wave only after c and d waves,
    which show that the pulse is more than one hump.
    """
    (height, slope, bend), (foot, upslope, peak, end) = waves, marks
    level = np.zeros(len(foot))
    trough = _crossing(-slope, level, peak + _SMEAR, end)
    crest = _crossing(slope, level, trough, np.minimum(end - _SMEAR, peak + _PEAK_REACH))
    rise = np.where(_at(height, crest) > _LOWEST, _at(height, crest) - _at(height, trough), 0)
    reach = upslope + np.minimum(_E_REACH[0], _E_REACH[1] * (end - foot))
    reach = np.where(rise > _CLEAR_RISE, np.minimum(reach, trough + _SMEAR), reach)
    root = np.sqrt(_GRID_HZ * np.maximum(end - foot, 1), dtype=np.float32)[:, None]
    weights = (((_COLUMNS - _LEAD) / root - _E_EARLY) / _E_RAMP).clip(_E_LEAST, 1)
    e = _summit(bend, peak + _SMEAR, reach, bend * weights)
    e[~(_at(bend, e) > 0)] = np.nan
    a = _summit(bend, foot, upslope, bend)
    a[a <= foot] = np.nan
    b = _summit(-bend, upslope, np.fmax(peak, np.minimum(peak + _SMEAR, e - 1)))
    c, d = _c_and_d(bend, b, e)

    last = np.minimum(end - _SMEAR, e + _WAVE_REACH)
    flattest = _summit(slope, e, last)
    is_peak = (rise > _CLEAR_RISE) | ((rise > _PEAK_RISE) & (trough < flattest) & (crest > e))
    bends = [_crossing(bend, share * _at(bend, e), e, last) for share in _BEND_SHARES]
    notch = np.where(is_peak & ~(flattest < trough), trough, bends[0])
    wave = np.where(is_peak, crest, bends[1])
    notch[notch >= wave] = np.nan
    steepening = _at(slope, flattest) + _most(-slope, flattest, last)
    shoulder = (steepening > _STEEPENING * _most(-slope, peak, e)) & (_at(height, wave) > _LOWEST)
    places = np.array([a, b, c, d, e, notch, wave])
    return places, np.where(is_peak, rise, 0), is_peak | shoulder | (c > 0)


def _usually_shows(waves: Floats, marks: Floats, groups: Floats) -> Flags:
    """Whether the mean of each pulse's group has a second wave. One pulse's may be noise."""
    whole = np.flatnonzero(np.isfinite(waves[0, :, 0]))
    shows = np.zeros(len(groups), bool)
    if len(whole):
        _, own, counts = np.unique(groups[whole], return_inverse=True, return_counts=True)
        shares = (own == np.arange(len(counts))[:, None]) / counts[:, None]
        means = shares.astype(np.float32) @ waves[:, whole], marks[:, whole] @ shares.T
        shows[whole] = _search(*means)[2][own]
    return shows


def contours(samples: Floats, fs: float, marks_s: Floats) -> dict[str, Floats]:
    """Each pulse's ``POINTS`` and indices, by name.

    The samples are upright and have no gap. The rows of ``marks_s`` are the pulses' feet,
    upslopes, peaks and ends, in seconds after the first sample. A pulse with no end has no point
    after its peak.
    """
    bands, rate = _filtered(samples, fs)
    steepest = np.rint(marks_s[1] * rate).astype(np.intp)
    marks = marks_s * rate - (steepest - _LEAD)
    circle = np.concatenate([bands[:, -_LEAD:], bands], axis=1)
    waves = np.array([sliding_window_view(one, _WIDTH)[steepest] for one in circle])
    (height, slope, bend), (foot, _, peak, end) = waves, marks

    low, high = np.interp(marks_s[[0, 3]] * rate, np.arange(bands.shape[1]), bands[0])
    drift = (high - low) / (end - foot)
    height -= (low - drift * foot)[:, None] + drift[:, None] * _COLUMNS
    slope -= rate * drift[:, None]
    top = _at(height, peak)
    waves[1:] /= np.where(top > 0, top, 1)[:, None]
    height /= np.where(top > 0, top, np.nan)[:, None]

    places, rise, _ = _search(waves, marks)
    length_s = len(samples) / fs
    groups = marks_s[1] * max(round(length_s / _GROUP_S), 1) // length_s
    places[-2:, (rise < _CLEAR_RISE) & ~_usually_shows(waves, marks, groups)] = np.nan
    a, b, c, d, e = (_at(bend, place) for place in places[:5])
    a[a <= 0] = np.nan
    return {
        **dict(zip(POINTS, (places + steepest - _LEAD) / rate, strict=True)),
        "b_a": b / a,
        "ageing_index": (b - c - d - e) / a,
        "reflection_index": _at(height, places[-1]),
        "diastolic_is_peak": np.where(np.isnan(places[-1]), np.nan, rise > 0),
    }


def points_of_one(pulse: Floats, fs: float, peak_s: float) -> dict[str, float]:
    """The ``contours`` of one levelled pulse, with times from its foot."""
    period, peak = len(pulse) - 1, round(peak_s * fs)
    upslope = np.gradient(smoothed(pulse, fs, _HEIGHT_HZ))[: peak + 1].argmax()
    marks = period + np.array([[0], [upslope], [peak], [period]])
    found = contours(np.tile(pulse[:-1], 3), fs, marks / fs)
    return {name: float(one[0]) - (name in POINTS) * period / fs for name, one in found.items()}


def find_waves(pulse: Floats, fs: float) -> tuple[Wave, Wave | None]:
    """The direct wave of one levelled pulse, and the reflected one if it shows."""
    heights = smoothed(pulse, fs, _HEIGHT_HZ)
    top = heights.max()
    peaks, _ = signal.find_peaks(heights, _DIRECT_SHARE * top, prominence=_PEAK_RISE * top)
    peak = min([*peaks, heights.argmax()])
    direct = Wave(float(peak / fs), float(heights[peak]))
    found = points_of_one(pulse, fs, direct.time_s)
    time_s = found["diastolic_s"]
    if np.isnan(time_s):
        return direct, None
    form: Literal["peak", "shoulder"] = "peak" if found["diastolic_is_peak"] else "shoulder"
    return direct, Wave(time_s, float(np.interp(time_s * fs, range(len(pulse)), heights)), form)

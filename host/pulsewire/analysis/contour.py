"""The direct and the reflected wave of one averaged pulse."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import signal

from pulsewire.analysis.samples import smoothed
from pulsewire.recordings.series import Floats

POINTS = ("a_s", "b_s", "c_s", "d_s", "e_s", "notch_s", "diastolic_s")
_HEIGHT_HZ = 20.0
_SLOPE_HZ = 10.0
_DIRECT_SHARE = 0.6  # of the highest point: a reflection can top the wave that caused it
_PEAK_SHARE = 0.01  # of the height; a smaller hump is no peak
_SHOULDER_SHARE = 0.08  # of the steepest fall, by which the fall must slacken and steepen again
_DELAY_S = (0.08, 0.5)  # after the direct wave
_LATEST_SHARE = 0.85  # of the pulse; later, the average blurs into the pulses' differing ends
_LOWEST_SHARE = 0.05


@dataclass(frozen=True)
class Wave:
    """A wave's time after the foot, and its height above the line between the feet."""

    time_s: float
    height: float
    form: Literal["peak", "shoulder"] = "peak"


def find_waves(pulse: Floats, fs: float) -> tuple[Wave, Wave | None]:
    """The direct wave of a levelled pulse, and the reflected one if it shows.

    The reflected wave is the most prominent later peak, or else the clearest shoulder of the fall.
    """
    heights = smoothed(pulse, fs, _HEIGHT_HZ)
    top = heights.max()
    peaks, found = signal.find_peaks(heights, prominence=_PEAK_SHARE * top)
    first = min([*peaks[heights[peaks] >= _DIRECT_SHARE * top], heights.argmax()])
    direct = Wave(float(first / fs), float(heights[first]))

    slope = np.gradient(smoothed(pulse, fs, _SLOPE_HZ))
    shoulders, slackening = signal.find_peaks(slope, prominence=-_SHOULDER_SHARE * slope.min())
    latest = min(first + _DELAY_S[1] * fs, _LATEST_SHARE * len(pulse))
    for places, properties in ((peaks, found), (shoulders, slackening)):
        timely = (places >= first + _DELAY_S[0] * fs) & (places <= latest)
        possible = timely & (heights[places] >= _LOWEST_SHARE * top)
        if possible.any():
            place = places[possible][properties["prominences"][possible].argmax()]
            form: Literal["peak", "shoulder"] = "peak" if places is peaks else "shoulder"
            return direct, Wave(float(place / fs), float(heights[place]), form)
    return direct, None


def _next(values: Floats, after: Floats, before: Floats) -> Floats:
    """The first place in each span where the values fall through zero."""
    at = np.flatnonzero((values[:-1] > 0) & (values[1:] <= 0))
    places = np.append(at + values[at] / (values[at] - values[at + 1]), np.nan)
    found = places[np.searchsorted(places[:-1], after)]
    return np.where(found < before, found, np.nan)


def contours(samples: Floats, fs: float, marks_s: Floats) -> dict[str, Floats]:
    """The points of pulses whose foot, upslope, peak and end are the rows of ``marks_s``."""
    foot, upslope, peak, end = marks_s * fs
    level = smoothed(samples, fs, 8.0)
    slope = np.gradient(level)
    bend = np.gradient(slope)
    jerk = np.gradient(bend)
    a = _next(jerk, foot, upslope)
    b = _next(-jerk, upslope, end)
    c = _next(jerk, b, end)
    d = _next(-jerk, c, end)
    e = _next(jerk, d, end)
    notch = _next(-slope, peak + 0.04 * fs, end - 0.1 * fs)
    diastolic = _next(slope, notch, end)
    each = np.arange(len(level))
    ha, hb, hc, hd, he = np.interp([a, b, c, d, e], each, bend)
    low, top, second, last = np.interp([foot, peak, diastolic, end], each, level)
    top, second = [top, second] - low - (last - low) * ([peak, diastolic] - foot) / (end - foot)
    times_s = np.array([a, b, c, d, e, notch, diastolic]) / fs
    return {
        **dict(zip(POINTS, times_s, strict=True)),
        "b_a": hb / ha,
        "ageing_index": (hb - hc - hd - he) / ha,
        "reflection_index": second / top,
        "diastolic_is_peak": np.where(np.isnan(diastolic), np.nan, 1.0),
    }

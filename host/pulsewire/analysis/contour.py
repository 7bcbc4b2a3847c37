"""The direct and the reflected wave of one averaged pulse."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import signal

from pulsewire.analysis.samples import smoothed
from pulsewire.recordings.series import Floats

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

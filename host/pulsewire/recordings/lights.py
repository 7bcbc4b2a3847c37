"""Whether a file's red and infrared still have their level, and the gain that keeps it."""

import numpy as np

from pulsewire.recordings.levels import Levels, measure_levels
from pulsewire.recordings.recording import Channel
from pulsewire.recordings.series import chunks
from pulsewire_fw.constants import LIGHT_RAIL

_MOST_PERFUSION = 0.2  # no body gives more
_DARK_SHARE = 0.05  # of the level: this far below zero is only darkness, less the ambient light
_MIDDLES = (128, 512, 2048, 8192, 32768)  # of converters, where a high-passed signal rests
_HEADROOM = 0.9
_NEAR_TOP = 0.02  # of a beat
_PILED_UP = 5  # times as many samples at the top as near it


def _levels(light: Channel) -> Levels:
    return measure_levels(light.closed_up().series, light.rate_hz)


def lost_level(red: Channel, infrared: Channel) -> str:
    """Why these lights can give no oxygen, if they were high-passed, centred or normalised."""
    one, other = both = _levels(red), _levels(infrared)
    rescaled = np.allclose([one.minimum, one.maximum], [other.minimum, other.maximum], 1e-9, 0)
    centred = any(
        all(abs((own.low + own.high) / 2 - middle) < own.beat / 2 for own in both)
        for middle in _MIDDLES
    )
    for light, own in zip((red, infrared), both, strict=True):
        top, bottom = sorted((own.high, -own.low), reverse=True)
        too_low = not top or own.beat > _MOST_PERFUSION * top or bottom > _DARK_SHARE * top
        if too_low or rescaled or centred:
            return f"{light.name!r} has lost its level, and the sensor's raw counts are needed"
    return ""


def _rail(light: Channel, levels: Levels) -> float:
    top = max(levels.maximum, -levels.minimum)
    at_top = near_top = 0
    for _, values in chunks(light.closed_up().series):
        below = top - np.abs(values)
        at_top += int(np.count_nonzero(below == 0))
        near_top += int(np.count_nonzero((below > 0) & (below < _NEAR_TOP * levels.beat)))
    is_full_scale = top > 1 and float(np.log2(top + 1)).is_integer()
    is_clipped = at_top > 1 and (is_full_scale or at_top > _PILED_UP * (near_top + 1))
    return top if is_clipped else np.inf


def rail_of(light: Channel) -> float:
    """The size at which the light is clipped; infinite if it never is."""
    return _rail(light, _levels(light))


def light_gain(light: Channel, most: float) -> float:
    """A gain that takes the light to LIGHT_RAIL only where it is clipped; else at most ``most``."""
    levels = _levels(light)
    if (rail := _rail(light, levels)) < np.inf:
        return (LIGHT_RAIL + 1) / rail
    return min(most, _HEADROOM * LIGHT_RAIL / max(levels.high, -levels.low))

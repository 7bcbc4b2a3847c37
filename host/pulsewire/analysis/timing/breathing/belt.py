"""The rate of a breathing channel, such as a belt's, an impedance's or a capnograph's."""

import numpy as np
from scipy import ndimage

from pulsewire.analysis.timing.breathing.signs import Sign
from pulsewire.analysis.timing.breathing.spectra import (
    BAND,
    FEWEST_BREATHS,
    GRID_HZ,
    PER_MIN,
    blurred,
    refined,
    spectra_of,
)
from pulsewire.analysis.timing.excluding import touches
from pulsewire.recordings import Recording
from pulsewire.recordings.excluded import excluded_spans
from pulsewire.recordings.series import Floats

_SMOOTH_S = 0.1  # keeps the heartbeat's overtones from folding into the band
_CLEAR = 10.0  # times the background
_LEAST_SHARE = 0.1  # of the wave's power, without its drift, that the peak must hold
_WIDTH = 0.25  # of the peak's rate, to each side
_DRIFT_S = 15


def _thinned(recording: Recording, start_s: float, end_s: float) -> Sign | None:
    """The channel between two times, a few times a second, without gaps and excluded spans."""
    if (channel := recording.breathing) is None:
        return None
    origin_s, block = recording.start_s - channel.delay_s, max(int(channel.rate_hz / 20), 1)
    first, last = (max(round((s - origin_s) * channel.rate_hz), 0) for s in (start_s, end_s))
    samples = channel.series[min(first, len(channel.series)) : min(last, len(channel.series))]
    values = samples[: len(samples) // block * block].reshape(-1, block).mean(axis=1)
    step_s = block / channel.rate_hz
    time_s = origin_s + first / channel.rate_hz + step_s * (np.arange(len(values)) + 0.5)
    values[touches(excluded_spans(recording, channel.name), time_s)] = np.nan
    values = ndimage.gaussian_filter1d(values, _SMOOTH_S / step_s)
    if (known := np.isfinite(values)).sum() < 2:
        return None
    grain = 1e-9 * float(np.abs(values[known]).max()) + 1e-30  # above a flat wave's rounding
    return Sign("wave", time_s[known], values[known], step_s * np.arange(known.sum()), grain)


def belt_rates(recording: Recording, starts_s: Floats, length_s: float) -> Floats:
    """The breaths a minute in each window; NaN where the wave is missing, flat or noise."""
    if (sign := _thinned(recording, starts_s[0], starts_s[-1] + length_s)) is None:
        return np.full(len(starts_s), np.nan)
    spectra, each = spectra_of([sign], starts_s, length_s), np.arange(len(starts_s))
    power, ratio = blurred(spectra.power[0], length_s), blurred(spectra.ratio[0], length_s)
    # A breath is no sine, but its own rate has more power than any overtone.
    peaks = BAND & (power == ndimage.maximum_filter1d(power, 3)) & (ratio > _CLEAR / 3)
    tops = (power * peaks).argmax(axis=1)
    per_min = refined(power, tops)
    near = np.abs(PER_MIN / per_min[:, None] - 1) < _WIDTH
    # A loose belt may show only the heartbeat, and a faint rhythm beside it.
    times_s = starts_s[:, None] + np.arange(round(length_s * GRID_HZ)) / GRID_HZ
    wave = np.interp(times_s, sign.time_s, sign.values)
    wave -= ndimage.uniform_filter1d(wave, _DRIFT_S * GRID_HZ, mode="mirror")
    in_peak = 2 * (power * near).sum(axis=1) * (PER_MIN[1] - PER_MIN[0]) / (60 * GRID_HZ)
    clear = peaks[each, tops] & (in_peak > _LEAST_SHARE * (wave**2).sum(axis=1))
    clear &= (ratio * peaks).max(axis=1) > _CLEAR
    enough = spectra.usable[0] & (per_min * length_s / 60 >= FEWEST_BREATHS)
    return np.where(clear & enough, per_min, np.nan)

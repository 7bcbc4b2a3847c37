"""What the wavelets are measured against: a Butterworth band-pass and a systolic-peak detector."""

import numpy as np
from scipy import ndimage, signal

from pulsewire.recordings.series import Floats

_BAND_HZ = (0.5, 10.0)
_PADDING_S = 5.0
_SLOPE_S = 0.04
_ADAPTING_S = 2.0
_THRESHOLD_SHARE = 0.5
_REFRACTORY_S = 0.3
_RISE_S = 0.25  # the most from the foot to the steepest point


def butterworth(ppg: Floats, fs: float) -> Floats:
    """An 8th-order band-pass, 0.5 to 10 Hz, run forward and backward over samples without gaps."""
    sections = signal.butter(4, _BAND_HZ, "bandpass", fs=fs, output="sos")
    padding = min(round(_PADDING_S * fs), len(ppg) - 1)
    return np.asarray(signal.sosfiltfilt(sections, ppg, padtype="even", padlen=padding))


def systolic_peaks(ppg: Floats, fs: float) -> tuple[Floats, Floats]:
    """The time of each systolic peak, and its height above the foot before it.

    An upstroke is a maximum of the derivative above half of the largest within a second, and
    its peak is where the derivative next crosses zero.
    """
    slope = ndimage.uniform_filter1d(np.gradient(ppg), round(_SLOPE_S * fs) | 1)
    threshold = _THRESHOLD_SHARE * ndimage.maximum_filter1d(slope, round(_ADAPTING_S * fs))
    upstrokes, _ = signal.find_peaks(slope, height=threshold, distance=_REFRACTORY_S * fs)
    turns = np.flatnonzero((slope[:-1] > 0) & (slope[1:] <= 0))
    reach = round(_RISE_S * fs)
    upstrokes = upstrokes[(upstrokes >= reach) & (upstrokes <= turns.max(initial=-1))]
    peaks, first = np.unique(turns[np.searchsorted(turns, upstrokes)], return_index=True)
    between = slope[peaks] / (slope[peaks] - slope[peaks + 1])
    feet = ppg[upstrokes[first, None] - np.arange(reach)].min(axis=1)
    return (peaks + between) / fs, ppg[peaks] - feet

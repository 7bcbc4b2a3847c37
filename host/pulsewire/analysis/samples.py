"""Checks on the arrays that the analyses take, and the stretches between their gaps."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from pulsewire.errors import InputError
from pulsewire.inputs import Recording
from pulsewire.inputs.series import Floats

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

MIN_DURATION_S = 3.0
_FLAT_SHARE = 1e-12  # of the level; a change below this is rounding


def checked_ppg(ppg: ArrayLike, fs: float) -> Floats:
    """A copy of the samples with NaN for every missing one, unless they are too few or flat."""
    if not isinstance(fs, Real):
        raise InputError(f"fs must be a number of samples a second, not {fs!r}")
    if np.iscomplexobj(ppg):
        raise InputError("the PPG must hold real numbers, not complex ones")
    if np.ma.isMaskedArray(ppg):
        ppg = np.ma.asarray(ppg, np.float64).filled(np.nan)
    samples = Recording.from_arrays(fs, ppg={"the PPG": ppg}, polarity=1).ppg[0].samples
    present_s = np.count_nonzero(~np.isnan(samples)) / fs
    if present_s < MIN_DURATION_S:
        raise InputError(
            f"the PPG is too short: it has {present_s:.2f} s of samples, "
            f"and at least {MIN_DURATION_S:g} s are needed"
        )
    low, high = np.nanmin(samples), np.nanmax(samples)
    if high - low <= _FLAT_SHARE * abs(high):
        raise InputError(f"the PPG is flat: every sample is {high:g}")
    return samples


def stretches(samples: Floats) -> list[slice]:
    """Each run of samples without a NaN."""
    edges = np.flatnonzero(np.diff(~np.isnan(samples), prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def bridged(samples: Floats) -> Floats:
    """The samples with a straight line across each gap."""
    missing = np.isnan(samples)
    if not missing.any():
        return samples
    filled = samples.copy()
    filled[missing] = np.interp(
        np.flatnonzero(missing), np.flatnonzero(~missing), samples[~missing]
    )
    return filled


def smoothed(samples: Floats, fs: float, cutoff_hz: float, order: int = 4) -> Floats:
    """A Butterworth low-pass, run both ways. Gaps are bridged."""
    if cutoff_hz >= 0.45 * fs:
        return bridged(samples)
    sections = signal.butter(order, cutoff_hz, fs=fs, output="sos")
    padding = min(round(3 * fs / cutoff_hz), len(samples) - 1)
    return np.asarray(signal.sosfiltfilt(sections, bridged(samples), padlen=padding))

"""Checks on the arrays that the analyses take, and the stretches between their gaps."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from pulsewire.errors import InputError, check_positive
from pulsewire.recordings import Channel, Recording
from pulsewire.recordings.holes import Mended
from pulsewire.recordings.series import Floats, bridged

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

MIN_DURATION_S = 3.0  # for the methods that need a run of pulses
MIN_CLIP_S = 0.6  # for those that need one
CLIP_S = 8.0  # anything shorter is a clip, in which one whole pulse is enough
_FLAT_SHARE = 1e-12  # of the level; a change below this is rounding


def ppg_channels(recording: Recording) -> tuple[Channel, ...]:
    """The recording's PPG channels, of which there must be one."""
    if not recording.ppg:
        raise InputError(f"{recording.name} has no PPG channel; name one with --ppg")
    return recording.ppg


def checked_ppg(
    ppg: ArrayLike, fs: float, *, keep_holes: bool = False, least_s: float = MIN_DURATION_S
) -> Floats:
    """A copy with brief holes bridged and NaN in gaps, unless the samples are too few or flat."""
    check_positive("fs", fs)
    if np.iscomplexobj(ppg):
        raise InputError("the PPG must hold real numbers, not complex ones")
    if np.ma.isMaskedArray(ppg):
        ppg = np.ma.asarray(ppg, np.float64).filled(np.nan)
    samples = Recording.from_arrays(fs, ppg={"the PPG": ppg}, polarity=1).ppg[0].samples
    present_s = np.count_nonzero(~np.isnan(samples)) / fs
    if present_s < least_s:
        raise InputError(
            f"the PPG is too short: it has {present_s:.2f} s of samples, "
            f"and at least {least_s:g} s are needed"
        )
    low, high = np.nanmin(samples), np.nanmax(samples)
    if high - low <= _FLAT_SHARE * abs(high):
        raise InputError(f"the PPG is flat: every sample is {high:g}")
    return samples if keep_holes else Mended(samples, float(fs))[:]


def stretches(samples: Floats) -> list[slice]:
    """Each run of samples without a NaN."""
    edges = np.flatnonzero(np.diff(~np.isnan(samples), prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def smoothed(
    samples: Floats, fs: float, cutoff_hz: float, order: int = 4, *, mirror: bool = False
) -> Floats:
    """A Butterworth low-pass, run both ways. Gaps are bridged.

    The ends keep their values and slopes, unless ``mirror`` lets them be smoothed too.
    """
    if cutoff_hz >= 0.45 * fs:
        return bridged(samples)
    sections = signal.butter(order, cutoff_hz, fs=fs, output="sos")
    padding = min(round(3 * fs / cutoff_hz), len(samples) - 1)
    kind = "even" if mirror else "odd"
    return np.asarray(signal.sosfiltfilt(sections, bridged(samples), padtype=kind, padlen=padding))

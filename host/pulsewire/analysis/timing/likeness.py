"""How far each beat's shape is from the usual one."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pulsewire.analysis.peaks import row_medians
from pulsewire.analysis.samples import Flags
from pulsewire.recordings import Channel
from pulsewire.recordings.series import CHUNK, Floats

_BIN_S = 0.02  # a mean over this long has little mains hum in it
_SPANS_S = {"ecg": (-0.09, 0.16), "ppg": (-0.12, 0.2)}  # around the R peak, or the upslope
_BLOCK = 600  # beats that share one usual shape


def _outlines(channel: Channel, time_s: Floats) -> Floats:
    """A row of means around each beat; NaN where samples are missing."""
    width = max(round(_BIN_S * channel.rate_hz), 1)
    first, stop = (round(at_s * channel.rate_hz / width) for at_s in _SPANS_S[channel.kind])
    first, stop = min(first, -1), max(stop, 2)
    places = np.rint((time_s + channel.delay_s) * channel.rate_hz).astype(np.intp)
    places = places.clip(0, len(channel.series) - 1)
    rows, means = [], np.eye(stop - first).repeat(width, axis=0) / width
    for some in np.split(places, np.flatnonzero(np.diff(places // CHUNK)) + 1):
        start, end = some[0] + first * width, some[-1] + stop * width
        samples = channel.series[max(start, 0) : end]
        if beyond := end - start - len(samples):
            samples = np.pad(samples, (max(-start, 0), beyond - max(-start, 0)), "edge")
        rows.append(sliding_window_view(samples, len(means))[some - some[0]] @ means)
    return np.asfortranarray(np.concatenate(rows))  # short rows are reduced faster so


def shapes(channel: Channel, time_s: Floats, typical: Flags) -> tuple[Floats, Floats]:
    """Each beat's unlikeness (1 less its correlation with the usual beat), and its height.

    The usual beat is the median of the ``typical`` ones nearby. ``time_s`` counts from the
    channel's first sample. NaN is unknown.
    """
    rows = _outlines(channel, time_s)
    heights = np.ptp(rows, axis=1)
    rows -= rows.mean(axis=1, keepdims=True)
    if channel.kind == "ecg":  # a sloping baseline is no part of a QRS
        ramp = np.linspace(-1, 1, rows.shape[1])
        rows -= np.outer(rows @ ramp / (ramp @ ramp), ramp)
    rows /= np.where(heights > 0, np.linalg.norm(rows, axis=1) + 1e-300, np.nan)[:, None]
    unlike = np.full(len(rows), np.nan)
    for block in np.array_split(np.arange(len(rows)), len(rows) // _BLOCK + 1):
        if len(models := rows[block[typical[block] & (heights[block] > 0)]]):
            usual = row_medians(models.T)
            unlike[block] = 1 - rows[block] @ usual / (np.linalg.norm(usual) + 1e-300)
    return unlike, heights

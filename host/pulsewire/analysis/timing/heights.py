"""Each pulse's amplitude."""

import numpy as np

from pulsewire.analysis.peaks import around
from pulsewire.recordings import Channel
from pulsewire.recordings.series import CHUNK, Floats, bridged

_REACH_S = 0.008  # on each side of a landmark, so that one noisy sample does not set its level


def amplitudes(channel: Channel, foot_s: Floats, peak_s: Floats) -> Floats:
    """The rise from each foot to its peak, in the channel's unit; NaN if unknown."""
    found = np.full(len(foot_s), np.nan)
    known = np.flatnonzero(np.isfinite(foot_s + peak_s))
    times_s = np.array([foot_s[known], peak_s[known]]) + channel.delay_s
    places = np.clip(np.rint(times_s * channel.rate_hz), 0, len(channel.series) - 1).astype(np.intp)
    reach = int(_REACH_S * channel.rate_hz)
    for chunk in np.unique(places[0] // CHUNK):
        mine = places[0] // CHUNK == chunk
        first = max(places[:, mine].min() - reach, 0)
        samples = bridged(channel.series[first : places[:, mine].max() + reach + 1])
        feet, peaks = (around(samples, at - first, -reach, reach + 1) for at in places[:, mine])
        found[known[mine]] = channel.polarity * (peaks - feet).mean(axis=1)
    return found

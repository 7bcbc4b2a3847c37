"""What breathing moves from beat to beat: the interval, the waves' heights and levels, the PAT."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pulsewire.analysis.peaks import around
from pulsewire.analysis.timing.heights import amplitudes
from pulsewire.analysis.timing.tracks import Track
from pulsewire.recordings import Channel
from pulsewire.recordings.series import CHUNK, Floats

_QRS_S = 0.06  # to each side of an R peak
_FOOT_S = 0.02


class Sign(NamedTuple):
    """One quantity at a channel's usable beats."""

    kind: str  # signs of one kind, from several channels, have one vote between them
    time_s: Floats
    values: Floats
    covered_s: Floats  # the running total of the time that these beats account for


def _stretches(channel: Channel, time_s: Floats, reach_s: float) -> Iterator[tuple[slice, Floats]]:
    """A row of samples around each time, a chunk of the channel at a time."""
    places = np.rint((time_s + channel.delay_s) * channel.rate_hz).astype(np.intp)
    places, reach = places.clip(0, len(channel.series) - 1), round(reach_s * channel.rate_hz)
    starts = np.flatnonzero(np.diff(places // CHUNK, prepend=-1))
    for start, stop in zip(starts, np.append(starts, len(places))[1:], strict=True):
        mine = places[start:stop]
        first = max(mine.min() - reach, 0)
        samples = channel.series[first : mine.max() + reach + 1]
        yield slice(start, stop), around(samples, mine - first, -reach, reach + 1)


def wave_signs(track: Track, channel: Channel, origin_s: float) -> dict[str, Floats]:
    """The signs that are read from the waveform, with a value for each beat."""
    first, second = np.full((2, len(track)), np.nan)
    if track.kind == "r":
        for some, rows in _stretches(channel, track.time_s - origin_s, _QRS_S):
            # The RMS, unlike the peak, hardly depends on where the samples fall.
            first[some], second[some] = rows.std(axis=1), rows[:, [0, -1]].mean(axis=1)
        return {"R height": first, "ECG level": second}
    foot_s = np.fmin(track.foot_s, track.time_s) - origin_s
    for some, rows in _stretches(channel, foot_s, _FOOT_S):
        first[some] = rows.mean(axis=1)
    heights = amplitudes(channel, track.foot_s - origin_s, track.peak_s - origin_s)
    return {"pulse height": heights, "pulse level": first}


def signs_of(track: Track, normal: Floats, columns: dict[str, Floats]) -> list[Sign]:
    """The columns at the beats that end a normal interval; ``normal`` has it in ms, or NaN."""
    columns = {"interval": normal, "rise time": 1000 * (track.peak_s - track.foot_s), **columns}
    signs = []
    for kind, values in columns.items():
        if (kept := np.isfinite(values + normal)).sum() > 1:
            signs.append(Sign(kind, track.time_s[kept], values[kept], normal[kept].cumsum() / 1000))
    return signs

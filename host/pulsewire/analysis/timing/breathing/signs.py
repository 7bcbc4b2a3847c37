"""What breathing moves from beat to beat: the interval, the waves' heights and levels, the PAT."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pulsewire.analysis.peaks import around
from pulsewire.analysis.samples import Flags
from pulsewire.analysis.timing.tracks import Track
from pulsewire.recordings import Channel, Recording
from pulsewire.recordings.gravity import measure_gravity
from pulsewire.recordings.series import CHUNK, Floats

TIMINGS = ("interval", "PAT", "rise time")  # in ms
OF_THE_CHEST = ("R height", "ECG level")  # moved by the chest itself, and not through a reflex
_QRS_S, _LANDMARK_S, _MOVEMENT_S = 0.06, 0.02, 0.5  # to each side
_MOVING_G = 0.1  # RMS
_FINEST_MS, _FINEST_SHARE = 0.5, 0.002  # of a height; sampling alone makes patterns that small


class Sign(NamedTuple):
    """One quantity at the times at which it is known."""

    kind: str  # signs of one kind, from several channels, have one vote between them
    time_s: Floats
    values: Floats
    covered_s: Floats  # the running total of the time that the values account for
    grain: float  # a scatter that it is taken to have at the least

    def during(self, start_s: float, end_s: float) -> "Sign":
        """The values between two times, and the one beyond each."""
        first, last = self.time_s.searchsorted([start_s, end_s])
        own = slice(max(first - 1, 0), last + 1)
        return Sign(self.kind, self.time_s[own], self.values[own], self.covered_s[own], self.grain)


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


def _measured(channel: Channel, time_s: Floats, reach_s: float) -> Floats:
    """The samples around each time: their mean, their RMS about it, and the mean of their ends."""
    found, known = np.full((3, len(time_s)), np.nan), np.flatnonzero(np.isfinite(time_s))
    for some, rows in _stretches(channel, time_s[known], reach_s):
        found[:, known[some]] = rows.mean(axis=1), rows.std(axis=1), (rows[:, 0] + rows[:, -1]) / 2
    return found


def _moving(recording: Recording, time_s: Floats) -> Flags:
    """At which times the accelerometer, if there is one, shows more than a tremor."""
    if not recording.motion:
        return np.zeros(len(time_s), bool)
    one_g = 1.0 if recording.board else measure_gravity(recording.motion)[1]  # a board's is in g
    sway = [_measured(axis, time_s, _MOVEMENT_S)[1] for axis in recording.motion]
    return np.asarray(np.linalg.norm(sway, axis=0) > _MOVING_G * one_g)


def recorded_columns(recording: Recording, track: Track) -> dict[str, Floats]:
    """What the samples or the table of beats show at each beat. "moving" is 1 or 0."""
    if listed := recording.listed:
        heights = [beat.amplitude for beat in listed.beats if beat.channel == track.name]
        return {"pulse height": np.array(heights, np.float64)} if track.kind == "pulse" else {}
    channel = next(one for one in recording.channels if one.name == track.name)
    time_s, *ends_s = np.array([track.time_s, track.foot_s, track.peak_s]) - recording.start_s
    moving = _moving(recording, time_s).astype(np.float64)
    if track.kind == "r":
        # The RMS of a QRS, unlike its peak, hardly depends on where the samples fall.
        _, height, level = _measured(channel, time_s, _QRS_S)
        return {"R height": height, "ECG level": level, "moving": moving}
    foot, peak = (_measured(channel, at_s, _LANDMARK_S)[0] for at_s in ends_s)
    height = np.abs(peak - foot)
    return {"pulse height": height, "foot level": foot, "peak level": peak, "moving": moving}


def signs_of(
    track: Track, normal_ms: Floats, columns: dict[str, Floats], erratic: Flags
) -> list[Sign]:
    """The columns at the beats that end a normal interval; at others, ``normal_ms`` is NaN.

    Where the rhythm is ``erratic``, as in fibrillation, breathing does not set the intervals.
    Each pulse then echoes its interval, so only the ECG's waves count.
    """
    columns = {"interval": normal_ms, "rise time": 1000 * (track.peak_s - track.foot_s), **columns}
    # Steps, seen once a beat, look like a slow rhythm.
    usable = np.isfinite(normal_ms) & (columns.pop("moving", 0) != 1)
    signs, grain = [], 0.0
    for kind, column in columns.items():
        kept = usable & np.isfinite(column) & ~(erratic & (kind not in OF_THE_CHEST))
        if kept.sum() < 2:
            continue
        values = column[kept]
        if kind in TIMINGS:  # a coarse clock turns a steady rhythm into a pattern of two values
            steps = np.abs(np.diff(values))
            coarse = steps[steps > _FINEST_MS]
            grain = float(coarse.min()) if len(coarse) else _FINEST_MS
        elif kind.endswith("height"):  # the levels that follow it have the same unit
            grain = _FINEST_SHARE * float(np.median(np.abs(values)))
        signs.append(Sign(kind, track.time_s[kept], values, normal_ms[kept].cumsum() / 1000, grain))
    return signs

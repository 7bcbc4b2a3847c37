"""Oxygen from the trusted pulses of a sensor's red and infrared light."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pulsewire.analysis.samples import Flags
from pulsewire.analysis.timing.excluding import touches
from pulsewire.analysis.timing.tracks import Track
from pulsewire.beats.oxygen import (
    STEPPED,
    SWAPPED,
    SWAPPED_RATIO,
    UNLIKE,
    UNTRUSTED,
    Curve,
    OxygenReading,
)
from pulsewire.recordings import Channel, Recording
from pulsewire.recordings.excluded import excluded_spans
from pulsewire.recordings.lights import lost_level, rail_of
from pulsewire.recordings.names import red_and_infrared
from pulsewire.recordings.series import Floats

_SMOOTH_S = 0.025  # the deviation of a Gaussian, which passes 5 Hz at half the power
_SHARP_S = 0.008  # the same for the perfusion, which that much smoothing would lower by a tenth
_POINTS = 16  # at which a pulse's rise is read, from its foot to its peak
_MARGIN_S = 0.1  # around a rise; the smoothing reaches this far
_BATCH_S = 300
_REACH_S = 4.0  # a reading is the median of the pulses this near
_STEP = 3.0  # pulse heights, by which the level must move from one pulse to the next
_FEWEST = 2  # pulses in a reading
_LEAST_LIKENESS = 0.8  # the correlation of the two lights' rises
_SAME_PULSE_S = 0.1
_TURNED = "the light rises with each pulse, so its level may not be the sensor's own"


class Oxygen(NamedTuple):
    """A sensor's readings in time order: offline, one for each pulse."""

    channels: tuple[str, ...] = ()  # red and infrared; empty if no channel is named as either
    readings: Sequence[OxygenReading] = ()
    reason: str = ""  # why there can be no reading
    caution: str = ""


class Lights(NamedTuple):
    """What is measured of red and infrared once, before any edit."""

    channels: Sequence[Channel] = ()
    rails: Sequence[float] = ()
    reason: str = ""  # why they can give no oxygen

    @classmethod
    def of(cls, recording: Recording) -> "Lights":
        """Empty unless the recording has both waveforms."""
        places = red_and_infrared([one.name for one in recording.ppg])
        if recording.listed or places is None:
            return cls()
        both = [recording.ppg[place] for place in places]
        return cls(both, list(map(rail_of, both)), "" if recording.board else lost_level(*both))


def oxygen_of(
    recording: Recording, lights: Lights, tracks: Mapping[str, Track], found: Mapping[str, Track]
) -> Oxygen:
    """The readings that a table lists, or else the waveforms'. ``found`` is before any edit."""
    if recording.listed:
        return _listed(recording, tracks)
    names = tuple(one.name for one in lights.channels if one.name in tracks)
    if lights.reason or not names:
        return Oxygen(names, (), lights.reason)
    red, infrared = names
    own, other = (infrared, red) if found[infrared].trusted.any() else (red, infrared)
    track, spans = tracks[own], [excluded_spans(recording, name) for name in names]
    removed_s = found[other].time_s[found[other].places_in(tracks[other]) < 0]
    left_out = [*spans, removed_s[:, None] + [-_SAME_PULSE_S, _SAME_PULSE_S]]
    kept = ~np.any([touches(one, track.foot_s, track.time_s, track.peak_s) for one in left_out], 0)
    rows = _rises(lights, track, kept, recording.start_s)
    readings = _readings(track, rows, np.concatenate(spans)[:, 0], Curve.of(recording.oxygen_curve))
    ratios = [one.ratio for one in readings if one.ratio is not None]
    if ratios and np.median(ratios) > SWAPPED_RATIO:  # or a dip to 85 % would be shown as 74 %
        readings = [one._replace(spo2_percent=None, note=SWAPPED) for one in readings]
    pairs = zip(lights.channels, rows[3:, np.isfinite(rows).all(axis=0)], strict=True)
    turned = any(len(levels) and light.polarity * np.median(levels) > 0 for light, levels in pairs)
    return Oxygen(names, list(compress(readings, kept)), caution=_TURNED * turned)


def _listed(recording: Recording, tracks: Mapping[str, Track]) -> Oxygen:
    """A curve that was given replaces the one that the table was written with."""
    curve, first_s = recording.oxygen_curve, recording.start_s
    for name, readings in recording.listed.oxygen.items() if recording.listed else ():
        if name in tracks and readings:
            times_s = np.array([one.time_s for one in readings])
            kept = (times_s >= first_s) & (times_s <= first_s + recording.duration_s)
            kept &= ~touches(excluded_spans(recording, name), times_s)
            own = list(compress(readings, kept))
            return Oxygen((name,), list(map(curve.applied, own)) if curve else own)
    return Oxygen()


def _smooth(light: Channel, rail: float, times_s: Floats, width_s: float = _SMOOTH_S) -> Floats:
    """The light at these times; NaN near a missing sample, or a clipped one."""
    places = (times_s + light.delay_s) * light.rate_hz
    reach = 2 * _MARGIN_S * light.rate_hz
    first = int(np.clip(places.min() - reach, 0, len(light.series) - 1))
    samples = light.series[first : max(int(places.max() + reach) + 2, first + 1)]
    samples = np.where(np.abs(samples) >= rail, np.nan, samples)
    smooth = gaussian_filter1d(samples, width_s * light.rate_hz, mode="nearest")
    return np.asarray(np.interp(places - first, np.arange(len(smooth)), smooth))


def _rises(lights: Lights, track: Track, kept: Flags, start_s: float) -> Floats:
    """Rows of each trusted pulse's ratio, perfusion and likeness, and each light's level."""
    rows = np.full((5, len(track)), np.nan)
    known = np.flatnonzero(kept & track.trusted & (track.peak_s > track.foot_s))
    batches = track.time_s[known] // _BATCH_S
    for own in np.split(known, np.flatnonzero(np.diff(batches)) + 1) if len(known) else ():
        times_s = np.linspace(track.foot_s[own], track.peak_s[own], _POINTS, axis=1) - start_s
        waves = np.array([_smooth(*one, times_s) for one in zip(*lights[:2], strict=True)])
        levels = waves.mean(axis=2, keepdims=True)
        ends = _smooth(lights.channels[1], lights.rails[1], times_s[:, [0, -1]], _SHARP_S)
        with np.errstate(divide="ignore", invalid="ignore"):
            red, infrared = waves / levels - 1
            sizes = np.linalg.norm([red, infrared], axis=2)
            likeness = (red * infrared).sum(axis=1) / sizes.prod(axis=0)
            perfusion = np.ptp(ends / levels[1], axis=1)
            rows[:, own] = sizes[0] / sizes[1], perfusion, likeness, *levels[..., 0]
    return rows


def _steps(times_s: Floats, rows: Floats) -> Flags:
    """Which pulses hold a step of either light's level, or come first after one."""
    ratio, perfusion, _, *levels = rows
    heights = np.array([ratio * perfusion, perfusion])
    usual = np.array([_near_medians(times_s, one, np.zeros(len(one)))[0] for one in heights])
    logs = np.log(np.abs(levels))
    moves = np.abs(np.diff(logs, prepend=logs[:, :1]))
    return np.asarray((np.maximum(moves, heights) > _STEP * usual.max(axis=0)).any(axis=0))


def _near_medians(times_s: Floats, values: Floats, stretch: Floats) -> tuple[Floats, Floats]:
    """The median and the count of the values near each one, within its stretch."""
    apart_s = times_s + 3 * _REACH_S * stretch
    first, stop = np.searchsorted(apart_s, [apart_s - _REACH_S, apart_s + _REACH_S])
    counts, each = stop - first, np.arange(len(values))
    places = first[:, None] + np.arange(counts.max(initial=1))
    near = np.sort(np.where(places < stop[:, None], values.take(places, mode="clip"), np.inf))
    return (near[each, (counts - 1) // 2] + near[each, counts // 2]) / 2, counts


def _readings(track: Track, rows: Floats, breaks_s: Floats, curve: Curve) -> list[OxygenReading]:
    notes = np.full(len(track), UNTRUSTED, object)
    known = np.flatnonzero(np.isfinite(rows).all(axis=0))
    steps = _steps(track.time_s[known], rows[:, known]) if len(known) else np.zeros(0, bool)
    unlike = rows[2, known] < _LEAST_LIKENESS
    notes[known[unlike]], notes[known[steps]] = UNLIKE, STEPPED
    used = known[~steps & ~unlike]
    times_s = track.time_s[used]
    edges_s = np.sort([*breaks_s, *track.gaps_s, *track.time_s[known[steps]]])
    stretch = np.searchsorted(edges_s, times_s).astype(np.float64)
    ratios, counts = _near_medians(times_s, rows[0, used], stretch)
    perfusions, _ = _near_medians(times_s, 100 * rows[1, used], stretch)
    each = zip(track.time_s.tolist(), notes, strict=True)
    readings = [OxygenReading(time_s, note=note) for time_s, note in each]
    for place, ratio, perfusion, count in zip(used, ratios, perfusions, counts, strict=True):
        if count >= _FEWEST:
            figures = float(ratio), float(perfusion), int(track.quality[place])
            readings[place] = curve.reading(readings[place].time_s, *figures)
    return readings

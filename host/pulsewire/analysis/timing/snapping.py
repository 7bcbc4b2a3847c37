"""Times a beat that a person points at, as the finder would have timed it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pulsewire.analysis.peaks import around, levelling, summits
from pulsewire.analysis.samples import Indices
from pulsewire.analysis.timing.judging import odd_shapes
from pulsewire.analysis.timing.landmarks import pulse_at, slopes_of
from pulsewire.analysis.timing.pieces import Piece
from pulsewire.analysis.timing.rpeaks import qrs_bands, r_peaks_like
from pulsewire.analysis.timing.tracks import Track
from pulsewire.beats.matching import TOLERANCE_S
from pulsewire.recordings import Channel
from pulsewire.recordings.holes import Mended
from pulsewire.recordings.resample import Resampler
from pulsewire.recordings.series import Floats
from pulsewire_fw.constants import RATE_HZ

BESIDE_S = 0.05  # before a pulse's foot or after its peak, a time still means that pulse
_SIDE = 12 * RATE_HZ  # samples read to each side
_REACH = round(TOLERANCE_S * RATE_HZ)
_ON = 7  # samples; a time this near a wave means it, whatever is beside it
_RISE = 100  # samples from an upslope to its foot or its peak, at most
_SHAPE_BEATS = 40  # to each side, for the usual shape


class Wave(NamedTuple):
    """A beat's times, and its ``odd_shape``."""

    time_s: float
    foot_s: float = np.nan
    accel_s: float = np.nan
    peak_s: float = np.nan
    oddness: float = np.nan


def _piece(channel: Channel, gaps: Floats, middle: int) -> Piece:
    """The samples around a place, upright and at 250 Hz. ``gaps`` are places too."""
    first = max(middle - _SIDE, 0)
    stop = min(middle + _SIDE, int((len(channel.series) - 1) / channel.rate_hz * RATE_HZ) + 1)
    resampler = Resampler(Mended(channel.series, channel.rate_hz), channel.rate_hz, RATE_HZ)
    values = resampler.read(first, stop) * channel.polarity
    values[np.searchsorted(gaps, np.arange(first, stop) + 0.5) % 2 == 1] = np.nan
    return Piece(values, first, slice(0, stop - first))


def _crests(values: Floats) -> Indices:
    middle = values[1:-1]
    return np.flatnonzero((middle > values[:-2]) & (middle >= values[2:]) & (middle > 0)) + 1


def _meant(place: float, tops: Floats, sizes: Floats, zones: Floats) -> float | None:
    """The largest wave whose zone holds the place. One in a larger one's zone is part of that."""
    holds = (zones[0] <= tops[:, None]) & (tops[:, None] <= zones[1])
    own = ~(holds & (sizes > sizes[:, None])).any(axis=1)
    tops, sizes, (low, high) = tops[own], sizes[own], zones[:, own]
    away = np.abs(tops - place)
    for chosen in (away <= _ON, (low <= place) & (place <= high), away <= 2 * _REACH):
        if chosen.any():
            return float(tops[chosen][sizes[chosen].argmax()])
    return None


def _r_peak(piece: Piece, place: float, known: Floats) -> float | None:
    filtered, qrs = qrs_bands(piece)
    sizes = np.abs(qrs) * ~np.isnan(piece.values)
    centres = _crests(sizes)
    centres = centres[sizes[centres] == ndimage.maximum_filter1d(sizes, _REACH)[centres]]
    tops = r_peaks_like(filtered, centres, known)
    return _meant(place, tops, sizes[centres], np.array([tops - _REACH, tops + _REACH]))


def _upslope(piece: Piece, place: float) -> float | None:
    _, smooth, shape, _ = slopes_of(piece, piece.steadied())
    tops = _crests(smooth)
    reach, beside = np.full(len(tops), _RISE), BESIDE_S * RATE_HZ
    back = levelling(around(shape, tops, -_RISE, 1)[:, ::-1], reach // 2) + beside
    on = levelling(around(shape, tops, 0, _RISE + 1), reach) + beside
    zones = tops + np.maximum([back, on], _REACH) * np.array([[-1.0], [1.0]])
    return _meant(place, summits(around(smooth, tops, -1, 2)) - 1 + tops, smooth[tops], zones)


def _oddness(channel: Channel, origin_s: float, track: Track, time_s: float) -> float:
    at = int(np.searchsorted(track.time_s, time_s))
    first = max(at - _SHAPE_BEATS, 0)
    near = slice(first, at + _SHAPE_BEATS)
    times_s = np.insert(track.time_s[near], at - first, time_s)
    among = replace(
        track,
        time_s=times_s,
        interval_ms=1000 * np.diff(times_s, prepend=np.nan),
        quality=np.insert(track.quality[near], at - first, 100),
    )
    return float(odd_shapes(among, channel, origin_s)[at - first])


def wave_at(channel: Channel, origin_s: float, track: Track, time_s: float) -> Wave | None:
    """The R peak or the pulse that a time points at, among a track's beats as they were found.

    The channel starts at ``origin_s`` in its file. It is None where the signal has no wave.
    """
    zero_s = origin_s - channel.delay_s
    gaps = (np.array(track.gaps_s) - origin_s) * RATE_HZ
    trusted = (track.time_s[track.trusted] - zero_s) * RATE_HZ

    def read(place: float) -> tuple[Piece, float, Floats]:
        piece = _piece(channel, gaps, round(place))
        known = trusted - piece.first
        return piece, place - piece.first, known[(known > _RISE) & (known < 2 * _SIDE - _RISE)]

    piece, place, known = read((time_s - zero_s) * RATE_HZ)
    if np.isnan(piece.values).all():
        return None
    top = _r_peak(piece, place, known) if track.kind == "r" else _upslope(piece, place)
    if top is None:
        return None
    # Read again around the wave itself, so that its time does not depend on where one pointed.
    piece, place, known = read(round(piece.first + top))
    if track.kind == "r":
        marks = np.array([_r_peak(piece, place, known)], np.float64)
    else:
        marks = pulse_at(piece, round(place), known)
    if not piece.is_whole(marks[:1], marks[:1])[0]:
        return None
    wave = Wave(*((marks + piece.first) / RATE_HZ + zero_s).tolist())
    return wave._replace(oddness=_oddness(channel, origin_s, track, wave.time_s))

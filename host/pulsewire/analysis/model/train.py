"""A run of pulses as one train: where each starts, and the means of several.

Between two origins, a pulse and the tails of all those before it are sums of the same three terms.
So is any mean of such stretches, whatever their heights and periods, and it has the same poles.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import interpolate, ndimage, signal

from pulsewire.analysis.peaks import summits
from pulsewire.analysis.pulses import Pulses
from pulsewire.analysis.samples import Flags, smoothed
from pulsewire.recordings.series import Floats

NEIGHBOURS = 7  # on each side of a beat
_TAPER = signal.windows.hann(2 * NEIGHBOURS + 3)[1:-1]
_STRAY_WEIGHT = 1e-3  # so that a stray pulse counts only where all its neighbours are stray too
_REACHING = 0.25
_LEAD_S = 0.3  # the most from an origin to its steepest upslope
_EARLY_S = 0.04  # the most that an origin lies before its foot
_ORIGIN_SLOPE = 0.15  # of the steepest
_SMOOTH_HZ = 15.0
_CORNER_S, _CORNER_SAMPLES = 0.008, 1.5


@dataclass(frozen=True, eq=False)
class Train:
    """Pulses from their origins, without the drift.

    Means are taken of steps and not of levels, so that they do not jump where a short pulse ends.
    """

    pulses: Pulses  # cut at the train's origins; `start_s` is still the foot
    steps: Floats  # pulse, sample; 0 where not `present`
    present: Flags
    weights: Floats
    blurred: int  # samples on each side of an origin, which the errors of the origins round off

    @classmethod
    def of(cls, pulses: Pulses, accepted: Flags) -> Self:
        """Align the pulses. Only the `accepted` ones shape the means."""
        smooth = smoothed(pulses.samples, pulses.fs, _SMOOTH_HZ)
        weights = np.where(accepted, 1, _STRAY_WEIGHT)
        origins = _origins(pulses, smooth, weights)
        joined = np.append(pulses.stop[:-1] == pulses.start[1:], False)
        ends = np.where(joined, np.roll(origins, -1), pulses.stop)
        counts = (ends - origins).astype(np.intp)
        blurred = _blurred(pulses.fs)
        counts = np.minimum(counts, int(np.percentile(counts, 99)))  # a pause widens every row
        places = np.minimum(origins[:, None] + np.arange(counts.max() + 1), ends[:, None])
        rows = _at(pulses.samples, places)
        present = np.arange(counts.max()) < counts[:, None] - blurred
        # The drift is a spline through the origins, but one is also lower after a long period.
        fallen = _climbed(weights @ (np.diff(rows) * present), weights @ present)[counts]
        fallen -= np.average(fallen, weights=weights)
        for run in np.split(np.arange(len(origins)), np.flatnonzero(~joined)[:-1] + 1):
            knots = np.append(origins[run], ends[run[-1]])
            levels = _at(smooth, knots) - np.append(0, fallen[run])
            rows[run] -= interpolate.CubicSpline(knots, levels, bc_type="natural")(places[run])
        start, stop = (np.ceil(at).astype(np.intp) for at in (origins, ends))
        cut = replace(pulses, start=start, stop=stop)
        return cls(cut, np.diff(rows) * present, present, weights, blurred)

    @property
    def origin_s(self) -> Floats:
        """Where each pulse's model has t = 0, on the file's clock."""
        return self.pulses.clock.to_file(self.pulses.start / self.pulses.fs)

    @property
    def count(self) -> int:
        """The number of pulses that shape the means."""
        return int(np.sum(self.weights == 1))

    @property
    def local_counts(self) -> Floats:
        """How many pulses of equal weight each of the `local_means` is worth."""
        squares = ndimage.convolve1d(self.weights**2, _TAPER**2, mode="constant")
        return np.asarray(_near(np.ones((len(squares), 1)), self.weights)[:, 0] ** 2 / squares)

    def mean(self, weights: Floats) -> Floats:
        """The mean pulse, as far as a quarter of the pulses reach. Rows of weights give rows."""
        count = np.count_nonzero(self.weights @ self.present >= _REACHING * self.weights.sum())
        return _climbed(weights @ self.steps[:, :count], weights @ self.present[:, :count])

    def local_means(self) -> list[Floats]:
        """For each pulse, the mean of it and its neighbours."""
        weights = _near(self.present, self.weights)
        curves = _climbed(_near(self.steps, self.weights), weights)
        counts = np.count_nonzero(weights >= _REACHING * weights[:, :1], axis=1)
        return [curve[: count + 1] for curve, count in zip(curves, counts, strict=True)]


def from_origin(pulse: Floats, fs: float) -> Floats:
    """What a train would fit of a lone pulse: without the valley and the corner before its rise."""
    slopes = np.diff(smoothed(pulse, fs, _SMOOTH_HZ))[: len(pulse) // 2]
    rise = pulse[: slopes.argmax() + 1]
    origin = int(np.argmax(_ORIGIN_SLOPE * slopes.max() * np.arange(len(rise)) - rise))
    return pulse[min(origin + _blurred(fs), len(pulse) // 2) :]


def _blurred(fs: float) -> int:
    return int(np.ceil(max(_CORNER_S * fs, _CORNER_SAMPLES)))


def _at(samples: Floats, places: Floats) -> Floats:
    return np.asarray(ndimage.map_coordinates(samples, places[None], order=1, mode="nearest"))


def _climbed(steps: Floats, weights: Floats) -> Floats:
    heights = np.cumsum(steps / np.where(weights > 0, weights, 1), axis=-1)
    return np.insert(heights, 0, 0, axis=-1)


def _near(rows: Floats | Flags, weights: Floats) -> Floats:
    return np.asarray(ndimage.convolve1d(rows * weights[:, None], _TAPER, axis=0, mode="constant"))


def _origins(pulses: Pulses, smooth: Floats, weights: Floats) -> Floats:
    """Where each upstroke leaves the wave before it, between samples.

    The foot will not do: in a flat valley it wanders by tenths of a second. This is where
    a slanted line touches the neighbours' mean upstroke from below.
    """
    upslopes = pulses.clock.from_file(pulses.upslope_s) * pulses.fs
    reach = max(round(min(_LEAD_S, np.median(pulses.duration_s) / 2) * pulses.fs), 2)
    places = upslopes[:, None] + np.arange(-reach, 1)
    rises = _at(pulses.samples, places)
    rises = np.where(np.isnan(rises), _at(smooth, places), rises)
    steepest = _at(smooth, upslopes[:, None] + [-0.5, 0.5]) @ [-1, 1]
    slanted = _ORIGIN_SLOPE * steepest[:, None] * np.arange(reach + 1) - (rises - rises[:, -1:])
    origins = upslopes - reach + summits(_near(slanted, weights))
    # A sharp corner can lie just before the foot, but an origin stays clear of any gap.
    follows = np.append(False, pulses.stop[:-1] == pulses.start[1:])
    earliest = pulses.start - np.maximum(follows * _EARLY_S * pulses.fs, 1)
    return np.asarray(np.clip(origins, earliest, (pulses.start + pulses.stop) / 2 - 1))

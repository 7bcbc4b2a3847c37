"""A second look at the stretches of an ECG in which the firmware's detector doubts its beats.

The stretch's usual QRS becomes a filter that is matched to it in that stretch's noise. The
filter's peaks and the detector's beats then compete for a place in the most credible train.
Lengths are in samples at 125 Hz, and intervals are compared as logarithms.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage

from pulsewire.analysis.peaks import around, nearby, row_medians
from pulsewire.analysis.samples import Indices
from pulsewire.recordings.series import Floats
from pulsewire_fw.constants import TRUSTED_QUALITY

EVIDENT = TRUSTED_QUALITY - 1  # a quality that shows a heart; the firmware never gives it
_PACE, _RUN, _SIZES = 31, 9, 61  # beats that give the period, the trust, and the usual sizes
_SETTLED = 0.6  # beats stand if this share is trusted: of _PACE, or of all
_FEWEST = 5
_HALF = 24  # of the filter
_CELL, _CELLS = 10, 15  # the noise is the median power of so many cells
_LOADING = 0.05  # of the noise's power, lest the filter favour a band that is empty
_ROUNDS = 3  # each learns the QRS and the period from the train before
_SLACK, _SAME, _CLOSEST = 2, 6, 28  # between two timings of a wave, two waves, and two beats
_FAINTEST, _SPREAD, _CLEAN = 0.35, 0.15, 0.08  # of the usual height: a peak, beats' scatter, noise
_PEAK_TOLL, _OWN_TOLL, _OWN_LEAST, _SURE = 0.7, 0.4, 0.3, 5.0  # merits
_TWIN = 0.75  # likeness of two beats in a row
_STRAIN, _LOOSE = 0.2, 0.2  # an odd interval's cost, and the scatter that any rhythm may have
_BEFORE = 10  # candidates that may come before each
_CHANCE, _MARKED, _CLEAR = 4.5, 6.0, 10.0  # contrast; the peaks of Gaussian noise reach about 3
_LIKE, _OWN_LIKE, _CLEAR_LIKE = 0.65, 0.75, 0.9
_SHARPEST, _ALIKE = 0.45, 0.86  # steady jolts reach neither this sharpness nor this likeness
_STEADY, _ON_TIME, _OWN_SIZE = 0.08, 0.1, 0.5  # how far from the usual, as logarithms
_SHARP, _LEVEL = 0.26, 0.17  # of a wave's height: its part above 16 Hz, and the step across it


def _unit(rows: Floats) -> Floats:
    return np.asarray(rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + 1e-20))


def _power(values: Floats) -> Floats:
    return np.asarray(np.add.reduceat(values * values, np.arange(0, len(values), _CELL)) / _CELL)


def _covariance(slope: Floats) -> Floats:
    """At each of the filter's lags. A burst counts no more than a quiet stretch."""
    loud = np.sqrt(ndimage.uniform_filter1d(_power(slope), _CELLS).clip(0)) + 1e-3
    even = slope / loud.repeat(_CELL)[: len(slope)]
    lags = np.correlate(np.pad(even, (0, 2 * _HALF)), even).astype(np.float64)
    lags[0] = lags[0] * (1 + _LOADING) + 1e-9
    return lags


@dataclass(frozen=True, eq=False)
class _Fit:
    """The filter that is matched to some beats."""

    beats: Indices
    usual: Floats
    output: Floats
    noise: Floats  # in each cell

    @classmethod
    def of(cls, slope: Floats, covariance: Floats, beats: Indices) -> "_Fit":
        usual = _unit(row_medians(_unit(around(slope, beats, -_HALF, _HALF + 1)).T))
        taps = _unit(linalg.solve_toeplitz(covariance, usual)).astype(slope.dtype)
        output = np.correlate(slope, taps, "same")
        return cls(beats, usual, output, np.sqrt(nearby(_power(output), _CELLS)) + 1e-6)

    def _heights(self, places: Indices, reach: int = _SLACK) -> Floats:
        return np.asarray(around(self.output, places, -reach, reach + 1).max(axis=1))

    def _usual_heights(self, places: Indices) -> Floats:
        usual = nearby(self._heights(self.beats), _SIZES).clip(1e-6)
        return np.asarray(np.interp(places, self.beats, usual))

    def peaks(self) -> Indices:
        """Where the output is high enough for a beat."""
        output = self.output
        tops = np.flatnonzero((output[1:-1] > output[:-2]) & (output[1:-1] >= output[2:])) + 1
        tops = tops[output[tops] > _FAINTEST * self._usual_heights(tops)]
        return tops[output[tops] >= self._heights(tops, _SAME)]

    def measure(self, places: Indices) -> tuple[Floats, Floats]:
        """The output and its noise, as shares of the usual beat's."""
        usual = self._usual_heights(places)
        return self._heights(places) / usual, self.noise[places // _CELL] / usual


def _best_train(places: Indices, merit: Floats, beats: Indices) -> Indices:
    """The candidates with the most merit, less a cost for straying from the pace of ``beats``."""
    intervals = np.log(np.diff(beats).clip(1))
    level = nearby(intervals, _PACE)
    scatter = nearby(np.abs(intervals - level), _SIZES)
    period, scatter = (np.interp(places, beats[1:], one) for one in (level, scatter))
    weight = _STRAIN / (scatter**2 + _LOOSE**2)
    apart = places[:, None] - around(places.astype(float), np.arange(len(places)), -_BEFORE, 0)
    strain = np.minimum((np.log(apart.clip(1)) - period[:, None]) ** 2, 1)
    gains = np.where(apart < _CLOSEST, -np.inf, merit[:, None] - weight[:, None] * strain)
    firsts = merit - weight * (places > 1.5 * np.exp(period))
    totals, previous = [-np.inf] * _BEFORE, []
    record, leader = 0.0, -1  # the best train that ends too early for ``gains`` to reach
    for index, (first, row) in enumerate(zip(firsts.tolist(), gains.tolist(), strict=True)):
        options = [total + gain for total, gain in zip(totals[index:], row, strict=True)]
        best = max(options)
        joins = best >= record + first
        previous.append(index - _BEFORE + options.index(best) if joins else leader)
        totals.append(best if joins else record + first)
        if totals[index] > record:
            record, leader = totals[index], index - _BEFORE
    chosen = [int(np.argmax(totals)) - _BEFORE]
    while previous[chosen[-1]] >= 0:
        chosen.append(previous[chosen[-1]])
    return np.array(chosen[::-1], np.intp)


def _graded(bands: Floats, slope: Floats, fit: _Fit, beats: Indices) -> Floats:
    """Trusted for QRS complexes that plainly repeat, EVIDENT where they only stand out, or 0.

    A moving electrode's jolts repeat too, but they are blunt, and leave a step.
    """
    size, noise = fit.measure(beats)
    contrast, like = size / noise, _unit(around(slope, beats, -_HALF, _HALF + 1)) @ fit.usual
    intervals = np.log(np.diff(beats))
    off = np.abs(intervals - nearby(intervals, _PACE))
    off = np.maximum(np.append(off, 0), np.append(0, off))
    edges, waves = (around(band, beats, -_HALF // 2, _HALF // 2 + 1) for band in bands)
    height = np.ptp(waves, axis=1) + 1e-9
    sharp = nearby(np.ptp(edges, axis=1) / height, _PACE)
    level = nearby(np.abs(waves[:, -1] - waves[:, 0]) / height, _PACE) < _LEVEL
    run_contrast, run_like = nearby(contrast, _RUN), nearby(like, _RUN)
    steady = (nearby(off, _RUN) < _STEADY) & (run_contrast > _CHANCE) & (run_like > _LIKE)
    unmistakable = (sharp > _SHARPEST) | (run_like > _ALIKE)
    plain = steady & unmistakable & (off < _ON_TIME) & (like > _OWN_LIKE)
    plain |= (contrast > _CLEAR) & (like > _CLEAR_LIKE)
    plain &= np.abs(np.log(size.clip(1e-3))) < _OWN_SIZE
    evident = steady | (run_contrast > _MARKED) & (run_like > _LIKE)
    is_qrs = (sharp > _SHARP) | level
    evident = (evident & is_qrs) | (steady & (run_like > _CLEAR_LIKE))
    return np.select([plain & is_qrs, evident], [TRUSTED_QUALITY, EVIDENT])


def _stretch(bands: Floats, found: Indices, quality: Floats) -> tuple[Indices, Floats]:
    bands, own = bands[:, ::2], found // 2
    slope = np.gradient(bands[1])
    covariance, beats = _covariance(slope), own
    shapes = _unit(around(slope, own, -_HALF, _HALF + 1))
    twins = np.einsum("ij,ij->i", shapes[1:], shapes[:-1]) > _TWIN  # as in a ventricular run
    kept = (quality >= TRUSTED_QUALITY) | np.append(twins, False) | np.append(False, twins)
    for _ in range(_ROUNDS):
        fit = _Fit.of(slope, covariance, beats)
        peaks = np.setdiff1d(fit.peaks(), own[:, None] + np.arange(-_SLACK, _SLACK + 1))
        places = np.append(own, peaks)
        size, noise = fit.measure(places)
        spread = 2 * (noise**2 + _SPREAD**2)
        merit = np.log((spread + size**2) / (spread + (size - 1) ** 2))
        # The detector's beats may be ventricular, so a poor fit is not held against them.
        sure = kept | (noise[: len(own)] < _CLEAN)
        merit[: len(own)] = np.maximum(merit[: len(own)] - _OWN_TOLL, _OWN_LEAST) + _SURE * sure
        merit[len(own) :] -= _PEAK_TOLL
        order = places.argsort(kind="stable")
        chosen = order[_best_train(places[order], merit[order], beats)]
        beats = places[chosen]
        if len(beats) < _FEWEST:
            return found, quality
    grades = _graded(bands, slope, fit, beats)
    if not grades.any():  # in mere noise, the train's rhythm would be of our own making
        return found, quality
    theirs = np.append(quality, np.zeros(len(peaks)))[chosen]
    return np.append(found, 2 * peaks)[chosen], np.maximum(theirs, grades)


def reconsider(bands: Floats, found: Indices, quality: Floats) -> tuple[Indices, Floats]:
    """The places and qualities of the beats, given the detector's. Places are at 250 Hz.

    ``bands`` has two rows: the ECG's part from 16 to 31 Hz, and the ECG as it is timed.
    """
    trusted = 1.0 * (quality >= TRUSTED_QUALITY)
    if trusted.mean() > _SETTLED:  # what is doubted in such an ECG is mostly ectopic
        return found, quality
    share = ndimage.uniform_filter1d(trusted, _PACE, mode="mirror")
    doubted = ndimage.maximum_filter1d(share < _SETTLED, _PACE)
    turns = np.flatnonzero(np.diff(doubted)) + 1
    ends = np.concatenate([[0], (found[turns - 1] + found[turns]) // 2, [bands.shape[1]]])
    parts = list(zip(np.split(found, turns), np.split(quality, turns), strict=True))
    for at in range(0 if doubted[0] else 1, len(parts), 2):
        places, theirs = parts[at]
        if len(places) >= _FEWEST:
            places, theirs = _stretch(bands[:, ends[at] : ends[at + 1]], places - ends[at], theirs)
            parts[at] = places + ends[at], theirs
    return np.concatenate([one for one, _ in parts]), np.concatenate([one for _, one in parts])

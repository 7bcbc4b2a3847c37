"""The figures that need a whole series of beats, such as its spectrum (Task Force, 1996)."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, signal

from pulsewire.beats.events import Beat
from pulsewire.beats.figures import BANDS
from pulsewire.beats.intervals import Interval
from pulsewire.beats.tally import Tally

Floats = NDArray[np.float64]

_RATE_HZ = 4.0
_LONGEST_SEGMENT_S = 300.0
_LEAST_SHARE = 0.75  # of the intervals' time; a band's power in less would not be the span's
_LONGEST_HOLE = 4.5  # intervals, from one normal interval's end to the next


class Spectrum(NamedTuple):
    """One band's power, in bins."""

    edges_hz: Floats
    ms2_per_hz: Floats


class Series:
    """A span's beats and normal intervals, in order. ``FIGURES`` says when they are enough."""

    def __init__(self, beats: Sequence[Beat], intervals: Sequence[Interval]) -> None:
        self.beats = beats
        normal = [(one.ms, one.end_s, one.step_ms) for one in intervals if one.normal]
        self.ms, self.end_s, steps_ms = np.array(normal, np.float64).reshape(-1, 3).T
        follows = np.isfinite(steps_ms[1:])
        self.earlier_ms, self.later_ms = self.ms[:-1][follows], self.ms[1:][follows]

    def tally(self, field: str) -> Tally:
        """One field of the trusted beats."""
        return Tally(getattr(beat, field) for beat in self.beats if beat.trusted)

    def pnn50(self) -> float:
        """The percentage of intervals that differ from the one before by over 50 ms."""
        steps_ms = np.abs(self.later_ms - self.earlier_ms).round(6)
        return float(100 * np.sum(steps_ms > 50) / (len(steps_ms) + 1))

    def poincare_ms(self, sign: int) -> float:
        """The Poincaré plot's spread across its diagonal (-1, SD1) or along it (+1, SD2)."""
        return float((self.later_ms + sign * self.earlier_ms).std(ddof=1) / math.sqrt(2))

    @cached_property
    def spectra(self) -> dict[str, Spectrum]:
        """The spectrum in each of ``BANDS`` for which the series is long enough."""
        return _spectra(self.ms, self.end_s)

    @cached_property
    def powers_ms2(self) -> dict[str, float]:
        """The area of each of those spectra."""
        return {name: float(np.diff(hz) @ power) for name, (hz, power) in self.spectra.items()}


def _spectra(ms: Floats, ends: Floats) -> dict[str, Spectrum]:
    """Welch's method on each run without a long hole, weighted by the runs' lengths.

    A spline bridges a premature beat well enough, but would invent slow waves in a longer hole.
    """
    holes = np.flatnonzero(1000 * np.diff(ends) > _LONGEST_HOLE * np.median(ms)) + 1
    found: dict[str, list[tuple[Floats, float]]] = {}
    for values, times in zip(np.split(ms, holes), np.split(ends, holes), strict=True):
        length_s = times[-1] - times[0]
        if not (bands := {name: band for name, band in BANDS.items() if length_s >= band[2]}):
            continue
        even = interpolate.CubicSpline(times, values)(np.arange(times[0], times[-1], 1 / _RATE_HZ))
        size = min(len(even) // 2, round(_LONGEST_SEGMENT_S * _RATE_HZ)) // 2 * 2
        hz, density = signal.welch(even, _RATE_HZ, nperseg=size, nfft=8 * size, detrend="linear")
        for name, (low, high, _) in bands.items():
            powers = density[(hz >= low) & (hz < high)] * hz[1]
            found.setdefault(name, []).append((powers, length_s))
    return {
        name: _pooled(runs, *BANDS[name][:2])
        for name, runs in found.items()
        if sum(length_s for _, length_s in runs) >= _LEAST_SHARE * ms.sum() / 1000
    }


def _pooled(runs: Sequence[tuple[Floats, float]], low_hz: float, high_hz: float) -> Spectrum:
    """The runs' bins differ in width, so each run's power is shared out among the finest."""
    edges_hz = np.linspace(low_hz, high_hz, max(len(powers) for powers, _ in runs) + 1)
    below = [
        np.interp(edges_hz, np.linspace(low_hz, high_hz, len(one) + 1), np.append(0, one.cumsum()))
        for one, _ in runs
    ]
    mean = np.average(below, axis=0, weights=[length_s for _, length_s in runs])
    return Spectrum(edges_hz, np.diff(mean) / np.diff(edges_hz))

"""The standard figures of heart rate variability (Task Force, 1996), from normal intervals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import interpolate, signal

from pulsewire.beats.intervals import FEWEST_FOR_VARIABILITY

Floats = NDArray[np.float64]

# Each band's edges in Hz, and the seconds that it needs: 1 and 2 minutes, less a few beats.
BANDS = {"lf_ms2": (0.04, 0.15, 110.0), "hf_ms2": (0.15, 0.4, 55.0)}
_RATE_HZ = 4.0
_LONGEST_SEGMENT_S = 300.0
_LEAST_SHARE = 0.75  # of the intervals' time; a band's power in less would not be the span's
_LONGEST_HOLE = 4.5  # intervals, from one normal interval's end to the next


class Variability(NamedTuple):
    """Each figure is None if there is too little to base it on."""

    mean_nn_ms: float | None = None
    sdnn_ms: float | None = None
    rmssd_ms: float | None = None
    pnn50: float | None = None  # percent
    lf_ms2: float | None = None
    hf_ms2: float | None = None
    lf_hf: float | None = None
    sd1_ms: float | None = None
    sd2_ms: float | None = None


def variability(intervals_ms: ArrayLike, end_s: ArrayLike | None = None) -> Variability:
    """The figures of normal intervals.

    ``end_s`` gives the time at which each ends. Where one does not start as the one before ends,
    the two are not compared. Without it, they all follow each other.
    """
    ms = np.asarray(intervals_ms, np.float64)
    if len(ms) < FEWEST_FOR_VARIABILITY:
        return Variability()
    ends = np.cumsum(ms) / 1000 if end_s is None else np.asarray(end_s, np.float64)
    figures = {"mean_nn_ms": ms.mean(), "sdnn_ms": ms.std(ddof=1)}
    adjacent = 1000 * np.diff(ends) < 1.25 * ms[1:]
    steps, sums = np.diff(ms)[adjacent], (ms[1:] + ms[:-1])[adjacent]
    if len(steps) >= FEWEST_FOR_VARIABILITY:
        figures["rmssd_ms"] = math.sqrt(np.mean(steps**2))
        figures["pnn50"] = 100 * np.sum(np.abs(steps).round(6) > 50) / (len(steps) + 1)
        figures["sd1_ms"] = steps.std(ddof=1) / math.sqrt(2)
        figures["sd2_ms"] = sums.std(ddof=1) / math.sqrt(2)
    figures |= _band_powers(ms, ends)
    if "lf_ms2" in figures and figures["hf_ms2"]:
        figures["lf_hf"] = figures["lf_ms2"] / figures["hf_ms2"]
    return Variability(**{name: float(value) for name, value in figures.items()})


def _band_powers(ms: Floats, ends: Floats) -> dict[str, float]:
    """Welch's method on each run without a long hole, weighted by the runs' lengths.

    A spline bridges a premature beat well enough, but would invent slow waves in a longer hole.
    """
    holes = np.flatnonzero(1000 * np.diff(ends) > _LONGEST_HOLE * np.median(ms)) + 1
    found: dict[str, list[tuple[float, float]]] = {}
    for values, times in zip(np.split(ms, holes), np.split(ends, holes), strict=True):
        length_s = times[-1] - times[0]
        if not (bands := {name: band for name, band in BANDS.items() if length_s >= band[2]}):
            continue
        even = interpolate.CubicSpline(times, values)(np.arange(times[0], times[-1], 1 / _RATE_HZ))
        size = min(len(even) // 2, round(_LONGEST_SEGMENT_S * _RATE_HZ)) // 2 * 2
        hz, density = signal.welch(even, _RATE_HZ, nperseg=size, nfft=8 * size, detrend="linear")
        for name, (low, high, _) in bands.items():
            power = density[(hz >= low) & (hz < high)].sum() * hz[1]
            found.setdefault(name, []).append((power, length_s))
    pooled = {name: np.array(runs).T for name, runs in found.items()}
    return {
        name: np.average(powers, weights=lengths)
        for name, (powers, lengths) in pooled.items()
        if lengths.sum() >= _LEAST_SHARE * ms.sum() / 1000
    }

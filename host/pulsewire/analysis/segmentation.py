"""The five published ways to cut a PPG into pulses.

Every method takes samples whose pulses point up, NaN where missing, and returns the times in
seconds at which segments start. None filters its input, and each starts afresh after a gap.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pywt
from numpy.typing import ArrayLike
from scipy import ndimage

from pulsewire.analysis.many import for_each
from pulsewire.analysis.pulses import Ppg, PpgOptions, one_ppg, warned_heartbeats
from pulsewire.analysis.samples import Flags, Indices, checked_ppg, stretches
from pulsewire.analysis.timing.heartbeats import Heartbeats
from pulsewire.errors import InputError, check_ranges
from pulsewire.recordings.edits import chosen_edits
from pulsewire.recordings.excluded import excluded_spans
from pulsewire.recordings.series import Floats

REFRACTORY_S = 0.25


def _each_stretch(samples: Floats, fs: float, cut: Callable[[Floats], Indices]) -> Floats:
    starts = [part.start + cut(samples[part]) for part in stretches(samples)]
    return np.asarray(np.concatenate(starts) / fs)


def _crossings(above: Flags, refractory: float) -> Indices:
    kept: list[int] = []
    for place in (np.flatnonzero(above[1:] & ~above[:-1]) + 1).tolist():
        if not kept or place - kept[-1] >= refractory:
            kept.append(place)
    return np.array(kept, np.intp)


def _minima(values: Floats) -> Indices:
    """The last sample of each trough; a step on a slope is none."""
    steps = np.diff(values)
    moving = np.flatnonzero(steps)
    rising = steps[moving] > 0
    return moving[1:][rising[1:] & ~rising[:-1]]


def fixed_threshold(
    ppg: ArrayLike, fs: float, level: float | None = None, refractory_s: float = REFRACTORY_S
) -> Floats:
    """Start a segment at each upward crossing of one level.

    Parameters
    ----------
    level
        In the samples' unit. By default their mean, which suits each recording.
    refractory_s
        Crossings this soon after a start are ignored; 0 is the published form.
    """
    samples = checked_ppg(ppg, fs)
    check_ranges(refractory_s=(refractory_s, 0, 2))
    threshold = float(np.nanmean(samples)) if level is None else level
    check_ranges(level=(threshold, float(np.nanmin(samples)), float(np.nanmax(samples))))
    return _each_stretch(samples, fs, lambda part: _crossings(part > threshold, refractory_s * fs))


def moving_average_threshold(
    ppg: ArrayLike, fs: float, window_s: float = 1.0, refractory_s: float = REFRACTORY_S
) -> Floats:
    """Start a segment at each upward crossing of the mean of the last ``window_s`` seconds."""
    samples = checked_ppg(ppg, fs)
    check_ranges(window_s=(window_s, 2 / fs, 60))
    check_ranges(refractory_s=(refractory_s, 0, 2))
    width = round(window_s * fs)

    def cut(part: Floats) -> Indices:
        part = part - part[0]
        mean = ndimage.uniform_filter1d(part, width, mode="nearest", origin=(width - 1) // 2)
        return _crossings(part > mean, refractory_s * fs)

    return _each_stretch(samples, fs, cut)


def asymptotic_mean(
    ppg: ArrayLike, fs: float, refractory_s: float = REFRACTORY_S, timeout_s: float = 3.0
) -> Floats:
    """Start a segment at each upward crossing of (X + y₁ + … + yₙ) / (n + 1).

    X is the previous segment's mean, and y the samples of this one. After ``timeout_s`` without a
    crossing the threshold restarts, but no segment does.
    """
    samples = checked_ppg(ppg, fs)
    check_ranges(refractory_s=(refractory_s, 0, 2))
    check_ranges(timeout_s=(timeout_s, refractory_s + 2 / fs, 60))
    shortest, longest = max(math.ceil(refractory_s * fs), 1), round(timeout_s * fs)
    divisors = np.arange(2, longest + 2)

    def cut(part: Floats) -> Indices:
        part = part - part[0]
        starts, begin, mean, wait = [], 0, 0.0, 1
        while begin < len(part):
            values = part[begin : begin + longest]
            totals = values.cumsum()
            above = values * divisors[: len(values)] > mean + totals
            crossings = np.flatnonzero(above[wait:] & ~above[wait - 1 : -1])
            length = int(crossings[0]) + wait if len(crossings) else len(values)
            begin, mean, wait = begin + length, totals[length - 1] / length, 1
            if len(crossings):
                starts.append(begin)
                wait = shortest
        return np.array(starts, np.intp)

    return _each_stretch(samples, fs, cut)


def local_minima(ppg: ArrayLike, fs: float) -> Floats:
    """Start a segment at every local minimum, so also at each dicrotic notch and ripple."""
    return _each_stretch(checked_ppg(ppg, fs), fs, _minima)


def haar_level(fs: float) -> int:
    """The level whose approximation reaches nearest to 3 Hz, the fastest usual pulse rate."""
    check_ranges(fs=(fs, 10, math.inf))
    return max(round(math.log2(fs / (2 * 3))), 1)


def haar_minima(ppg: ArrayLike, fs: float, level: int | None = None) -> Floats:
    """Start a segment at each minimum of the Haar approximation.

    Parameters
    ----------
    level
        The approximation covers 0 to fs / 2^(level + 1). Published is 3; the default is
        ``haar_level(fs)``.
    """
    samples = checked_ppg(ppg, fs)
    depth = haar_level(fs) if level is None else level
    if depth not in range(1, int(math.log2(fs)) + 1):
        raise InputError(
            f"level must be a whole number from 1 to {int(math.log2(fs))}, not {level}"
        )
    width = 1 << int(depth)

    def cut(part: Floats) -> Indices:
        if len(part) < 3 * width:
            return np.zeros(0, np.intp)
        means = pywt.downcoef("a", part[: len(part) // width * width], "haar", level=int(depth))
        return _minima(means) * width + width // 2

    return _each_stretch(samples, fs, cut)


@dataclass(frozen=True)
class Method:
    """A method's name, and its published α and β."""

    title: str
    alpha: str
    beta: str


METHODS = {
    "fixed": Method("Fixed threshold", "0.376", "0.664"),
    "moving": Method("Moving-average threshold", "0.943", "0.163"),
    "asymptotic": Method("Asymptotic mean", "0.993", "0.014"),
    "minima": Method("Local minima", "1", ">> 1"),
    "haar": Method("Haar minima", "0.982", "0.021"),
}


@for_each()
def segment(
    ppg: Ppg,
    fs: float | None = None,
    *,
    refractory_s: float = REFRACTORY_S,
    level: int | None = None,
    **options: Unpack[PpgOptions],
) -> dict[str, Floats]:
    """The starts by every method, under the keys of ``METHODS``.

    Parameters
    ----------
    ppg, fs, options
        As for ``find_pulses``. A recording's starts are on its file's clock, and none lies in a
        span that is marked BAD_ or excluded by an edit.
    refractory_s
        For the three thresholds.
    level
        For the Haar approximation.
    """
    recording, channel = one_ppg(ppg, fs, **options)
    if isinstance(ppg, Heartbeats) or chosen_edits(recording.edits, recording.files)[0]:
        recording = warned_heartbeats(ppg, recording).recording  # which has the excluded spans
    ppg, fs = channel.closed_up().samples * channel.polarity, channel.rate_hz
    starts_s = {
        "fixed": fixed_threshold(ppg, fs, refractory_s=refractory_s),
        "moving": moving_average_threshold(ppg, fs, refractory_s=refractory_s),
        "asymptotic": asymptotic_mean(ppg, fs, refractory_s),
        "minima": local_minima(ppg, fs),
        "haar": haar_minima(ppg, fs, level),
    }
    shift_s = recording.start_s - channel.delay_s
    starts_s = {key: channel.cuts.restored_s(own_s) + shift_s for key, own_s in starts_s.items()}
    edges_s = excluded_spans(recording, channel.name).ravel()
    return {key: at_s[np.searchsorted(edges_s, at_s) % 2 == 0] for key, at_s in starts_s.items()}

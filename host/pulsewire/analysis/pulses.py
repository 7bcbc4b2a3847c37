"""Cuts a PPG into pulses, foot to foot, and refuses one that holds none.

The firmware's detector finds the upstrokes. It also fires on noise, and trusts noise that is
confined to the heart's band, so each stretch must show what Gaussian noise cannot: pulses that
rise faster than they fall, have a narrow peak, or keep their height from one to the next.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from pulsewire.analysis.peaks import summits
from pulsewire.analysis.samples import Flags, Indices, checked_ppg, smoothed
from pulsewire.errors import InputError
from pulsewire.recordings import Recording
from pulsewire.recordings.series import Floats
from pulsewire.targets.replaying import replay
from pulsewire_fw.constants import TRUSTED_QUALITY

MIN_PULSES = 3
_DURATION_S = (0.2, 2.5)  # 300 to 24 a minute
_FOOT_HZ = 15.0
_FOOT_REACH_S = 0.3  # before the upslope
_UPSLOPE_REACH_S = 0.05
_SHAPE_HZ = 10.0
_STRETCH_PULSES = 31
_BATCH = 128  # waves that are measured at once
# The median skew of the slope stays under 0.3 in noise of any band, with a chance excess that
# falls as the root of the count. Fingers give 0.5 to 2.2.
_NOISE_SKEW, _CHANCE_SKEW = 0.3, 0.7
_NARROW_FACTOR = 2.0  # on that limit, for the skew of the level, which AC-coupled sensors keep
_STEADY_CHANGE = 0.07  # in height, from pulse to pulse; a narrow band of noise has 0.15 and more
_STEP_SHARE = 0.8  # of its range; a wave that ends this far from its start is a step, not a pulse


@dataclass(frozen=True, eq=False, repr=False)
class Pulses:
    """Whole pulses in time order. Pulse ``i`` is ``samples[start[i] : stop[i] + 1]``.

    Both feet are included, so ``stop[i] == start[i + 1]`` unless a gap or noise lies between.
    """

    fs: float
    samples: Floats  # the whole PPG, unfiltered, with brief holes bridged
    start: Indices
    stop: Indices
    upslope_s: Floats
    quality: Indices  # the firmware's, from 0 to 100

    def __len__(self) -> int:
        return len(self.start)

    def __repr__(self) -> str:
        return f"<Pulses: {len(self)} at {self.fs:g} Hz>"

    def __iter__(self) -> Iterator[Floats]:
        return (self.pulse(index) for index in range(len(self)))

    @property
    def start_s(self) -> Floats:
        """The time of each pulse's first foot."""
        return self.start / self.fs

    @property
    def duration_s(self) -> Floats:
        """The time from foot to foot."""
        return (self.stop - self.start) / self.fs

    def pulse(self, index: int, *, level: bool = True) -> Floats:
        """One pulse; with ``level``, less the line between its feet, so that both ends are 0."""
        values = self.samples[self.start[index] : self.stop[index] + 1]
        return levelled(values) if level else values.copy()


def levelled(values: Floats) -> Floats:
    """The values, less the line from the first to the last."""
    return values - np.linspace(values[0], values[-1], len(values))


def find_pulses(ppg: ArrayLike, fs: float) -> Pulses:
    """Cut a PPG at its feet.

    Holes of up to 20 ms are bridged, and no pulse spans a longer gap. Long stretches of noise are
    left out, but pulses that a few seconds of movement have spoiled are not: ``quality`` and
    ``ensemble_average`` tell those apart.

    Parameters
    ----------
    ppg
        Samples whose pulses point up (``channel.samples * channel.polarity``), NaN where missing.
    fs
        The sampling rate in Hz.

    Raises
    ------
    InputError
        If the PPG is too short, flat or all noise.
    """
    samples = checked_ppg(ppg, fs)
    beats = replay(Recording.from_arrays(fs, ppg=samples, polarity=1), "reference").beats
    rows = [(b.time_s, b.foot_s or b.time_s, b.quality or 0, b.interval_ms or 0) for b in beats]
    upslope_s, foot_s, quality, interval_ms = np.array(rows, np.float64).reshape(-1, 4).T
    smooth = smoothed(samples, fs, _SHAPE_HZ, order=2)
    upslope_s = _steepest(smooth, fs, upslope_s)
    feet = _feet(smoothed(samples, fs, _FOOT_HZ), fs, upslope_s, foot_s)
    start, stop = feet[:-1], feet[1:]
    gaps = np.flatnonzero(np.isnan(samples))
    whole = np.flatnonzero(
        (np.searchsorted(gaps, start - 1) == np.searchsorted(gaps, stop + 2))
        & (start > 0)
        & (interval_ms[1:] > 0)  # none across a stuck stretch
        & (stop - start >= max(_DURATION_S[0] * fs, 3))
        & (stop - start <= _DURATION_S[1] * fs)
    )
    if len(whole) < MIN_PULSES:
        raise InputError(
            f"the PPG has {len(whole)} whole pulses in {len(samples) / fs:.1f} s, and at least "
            f"{MIN_PULSES} are needed: it is too short, too broken by gaps, or only noise or hum"
        )
    kept = whole[
        made_of_pulses(smooth, start[whole], stop[whole], quality[whole] >= TRUSTED_QUALITY)
    ]
    if len(kept) < MIN_PULSES:
        raise InputError(
            "the PPG is all noise or movement: nowhere do its waves have a pulse's shape "
            "or steady height"
        )
    return Pulses(
        float(fs), samples, start[kept], stop[kept], upslope_s[kept], quality[kept].astype(np.intp)
    )


def _steepest(smooth: Floats, fs: float, near_s: Floats) -> Floats:
    """The steepest point near each time, between samples. The detector's first one can be off."""
    reach = max(round(_UPSLOPE_REACH_S * fs), 1)
    places = np.rint(near_s * fs).astype(np.intp)[:, None] + np.arange(-reach, reach + 1)
    places = np.clip(places, 2, len(smooth) - 3)
    tops = places[np.arange(len(places)), (smooth[places + 1] - smooth[places - 1]).argmax(axis=1)]
    near = tops[:, None] + np.arange(-1, 2)
    slopes = smooth[near + 1] - smooth[near - 1]
    has_summit = np.diff(slopes, 2)[:, 0] < 0  # at the edge of the reach there may be none
    return np.asarray((tops + np.where(has_summit, summits(slopes) - 1, 0)) / fs)


def _feet(smooth: Floats, fs: float, upslope_s: Floats, foot_s: Floats) -> Indices:
    """The last minimum before each upslope; on a rise that has none, the detector's foot."""
    falling = np.diff(smooth) <= 0
    minima = np.append(0, np.flatnonzero(falling[:-1] & ~falling[1:]) + 1)
    upslopes = np.maximum(upslope_s * fs, 1)
    last = minima[np.searchsorted(minima, upslopes) - 1]
    reach = np.minimum(_FOOT_REACH_S * fs, np.diff(upslopes, prepend=-np.inf) / 2)
    feet = np.where(upslopes - last <= reach, last, np.rint(foot_s * fs))
    return np.asarray(np.clip(feet, 0, len(smooth) - 1), np.intp)


def _skews(values: Floats, counts: Indices) -> Floats:
    """The skew of each run of so many values."""
    firsts = counts.cumsum() - counts
    centred = values - np.repeat(np.add.reduceat(values, firsts) / counts, counts)
    squares = centred * centred
    spread = (np.add.reduceat(squares, firsts) / counts) ** 1.5
    return np.add.reduceat(squares * centred, firsts) / counts / np.where(spread, spread, 1.0)


def _describe(smooth: Floats, start: Indices, stop: Indices) -> tuple[Floats, ...]:
    """The skews of each wave's slope and level, its height, and how far it ends from its start."""
    counts = stop - start + 1
    firsts = counts.cumsum() - counts
    along = np.arange(counts.sum()) - np.repeat(firsts, counts)
    values = smooth[along + np.repeat(start, counts)]

    def ranges(waves: Floats) -> Floats:
        return np.asarray(np.maximum.reduceat(waves, firsts) - np.minimum.reduceat(waves, firsts))

    span, rise = ranges(values), smooth[stop] - smooth[start]
    span[span == 0] = 1.0
    line = along * np.repeat(rise / (counts - 1), counts) + np.repeat(smooth[start], counts)
    waves = (values - line) / np.repeat(span, counts)
    slopes, height = np.delete(np.diff(waves), firsts[1:] - 1), ranges(waves)
    skews = _skews(slopes, counts - 1), _skews(waves, counts)
    return *skews, np.where(height, height, 1.0) * span, np.abs(rise) / span


def made_of_pulses(smooth: Floats, start: Indices, stop: Indices, trusted: Flags) -> Flags:
    """Whether the stretch around each wave is made of pulses."""
    batches = (slice(at, at + _BATCH) for at in range(0, len(start), _BATCH))
    described = [_describe(smooth, start[batch], stop[batch]) for batch in batches]
    slope_skew, level_skew, height, step = np.hstack(described)
    change = np.abs(np.diff(np.log(height)))
    count = min(_STRETCH_PULSES, len(start))

    def typical(values: Floats) -> Floats:
        medians = np.median(sliding_window_view(values, count), axis=1)
        return np.pad(medians, ((count - 1) // 2, count // 2), "edge")

    limit = _NOISE_SKEW + _CHANCE_SKEW / np.sqrt(count)
    shaped = (typical(slope_skew) > limit) | (typical(level_skew) > _NARROW_FACTOR * limit)
    least_change = _STEADY_CHANGE * np.sqrt(count / _STRETCH_PULSES)
    steady = typical(np.append(change, change[-1])) < least_change
    steady &= typical(trusted.astype(np.float64)) > 0
    return np.asarray((shaped | steady) & (typical(step) < _STEP_SHARE))

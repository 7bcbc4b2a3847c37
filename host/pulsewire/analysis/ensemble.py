"""The coherent average of a PPG's pulses, without those that movement has spoiled."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack, overload

import numpy as np
from scipy import ndimage, signal

from pulsewire.analysis.cohort import Failure
from pulsewire.analysis.contour import Wave, find_waves
from pulsewire.analysis.many import Results, for_each
from pulsewire.analysis.pulses import (
    MIN_PULSES,
    Ppg,
    PpgOptions,
    Pulses,
    beats_and_ppg,
    find_pulses,
    levelled,
)
from pulsewire.analysis.samples import Flags, smoothed
from pulsewire.analysis.scatter import Scatter
from pulsewire.analysis.timing.heartbeats import Heartbeats
from pulsewire.errors import InputError
from pulsewire.plotting import Plottable
from pulsewire.recordings.conditions import (
    Condition,
    Events,
    asked_conditions,
    bounds_s,
    checked_events,
)
from pulsewire.recordings.events import table_notes
from pulsewire.recordings.series import Floats
from pulsewire.recordings.sources import Sources

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

ELLIPSE_SIZE = 4.0
_PASSES = 2
_EXTREMES_HZ = 15.0  # so that hum and hiss do not set an extreme
_BASELINE_PULSES = 15
_LEAST_SIGMA = 0.02  # of the typical height
_SHIFT_SHARE = 0.15  # of the typical pulse, either way
_NO_REFLECTION = "the averaged pulse falls without a second peak or a shoulder"


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Plottable):
    """Aligned pulses and their average. Heights are in the PPG's unit, above the feet."""

    fs: float
    average: Floats  # the mean of the accepted rows, foot to foot; both ends are 0
    pulses: Floats  # an aligned row for every pulse, the rejected ones too
    accepted: Flags
    start_s: Floats  # the time of each row's first sample: its foot, moved by the alignment
    minima: Scatter
    maxima: Scatter
    direct: Wave
    reflected: Wave | None
    foot_s: Floats = field(default_factory=lambda: np.zeros(0))  # of each row, as in BEATS.csv
    condition: Condition | None = None  # if it is not of the whole recording
    notes: tuple[str, ...] = ()  # what a reader of its figures should know

    def __repr__(self) -> str:
        kept = f"{self.accepted.sum()} of {len(self.accepted)} pulses"
        return f"<Ensemble of {kept}: amplitude {self.amplitude:.4g}>"

    def to_dataframe(self) -> "DataFrame":
        """A row for each sample of the average, with its spread."""
        import pandas

        return pandas.DataFrame(
            {name: getattr(self, name) for name in ("time_s", "average", "spread")}
        )

    def plot(self) -> "Figure":
        """The aligned pulses with their average, and the scatter plots that chose them."""
        return self._drawn()

    @property
    def time_s(self) -> Floats:
        """The time of each of the average's samples."""
        return np.arange(len(self.average), dtype=np.float64) / self.fs

    @property
    def spread(self) -> Floats:
        """The standard deviation of the accepted pulses at each sample."""
        return np.asarray(self.pulses[self.accepted].std(axis=0))

    @property
    def amplitude(self) -> float:
        """The height of the direct wave."""
        return self.direct.height

    @property
    def reflection_index(self) -> float | None:
        """The reflected wave's height over the direct one's (a ratio), if there is one."""
        return self.reflected.height / self.amplitude if self.reflected else None

    @property
    def reflection_reason(self) -> str | None:
        """Why there is no reflection index, or None if there is one."""
        return None if self.reflected else _NO_REFLECTION


@overload
def ensemble_average(
    ppg: list[str] | list[Path] | Mapping[str, Any], fs: float | None = None, **options: Any
) -> Results[Any]: ...
@overload
def ensemble_average(
    ppg: Ppg | Pulses,
    fs: float | None = None,
    *,
    ellipse_size: float | None = ...,
    **options: Unpack[PpgOptions],
) -> Ensemble: ...
@overload
def ensemble_average(
    ppg: Ppg, fs: float | None = None, *, events: Events, **options: Any
) -> Results[Ensemble]: ...
@overload
def ensemble_average(
    ppg: Ppg, fs: float | None = None, *, window_s: float, **options: Any
) -> Results[Ensemble]: ...
@overload
def ensemble_average(
    ppg: Ppg | Pulses | Sources, fs: float | None = None, **options: Any
) -> Any: ...
@for_each()
def ensemble_average(
    ppg: Ppg | Pulses,
    fs: float | None = None,
    *,
    ellipse_size: float | None = ELLIPSE_SIZE,
    events: Events | None = None,
    window_s: float | None = None,
    step_s: float | None = None,
    **options: Unpack[PpgOptions],
) -> Any:
    """Cut a PPG at its minima, drop the stray pulses, and align and average the rest.

    Parameters
    ----------
    ppg, fs, options
        As for ``find_pulses``: samples with their rate, a file, a Recording, a DataFrame or an
        earlier result.
    ellipse_size
        The half-axes of the scatter ellipses, in standard deviations. None keeps every pulse.
    events, window_s, step_s
        Conditions, as for ``summarize``.

    Returns
    -------
    An ``Ensemble``. With conditions, a dict of them by condition, whose ``errors`` say why any is
    missing.

    Raises
    ------
    InputError
        If the PPG is too short, flat or all noise, or too few of its pulses are alike.
    """
    conditions = checked_events(events, window_s, step_s)
    if not conditions and window_s is None:
        return average_pulses(find_pulses(ppg, fs, **options), ellipse_size=ellipse_size)
    if isinstance(ppg, Pulses):
        raise InputError("conditions need a recording or a result of analyze, not cut pulses")
    heartbeats, channel = beats_and_ppg(ppg, fs, **options)
    for note in table_notes(conditions):
        warnings.warn(note, stacklevel=3)
    asked = asked_conditions(heartbeats.recording, conditions, window_s, step_s)
    return Results.of(ensembles_of(heartbeats, channel, asked, ellipse_size))


def ensembles_of(
    heartbeats: Heartbeats,
    channel: str,
    conditions: Mapping[str, Condition | None],
    ellipse_size: float | None,
) -> Iterator[tuple[str, Ensemble | Failure]]:
    """Each condition's title, with one PPG's average in it or the reason why there is none."""
    for title, condition in conditions.items():
        try:
            span_s = bounds_s(heartbeats.recording, condition)
            ensemble = ensemble_of(heartbeats, channel, *span_s, ellipse_size)
            yield title, replace(ensemble, condition=condition)
        except InputError as error:
            where = f"channel {channel!r}" + f", {title}" * bool(title)
            yield title, Failure(title, None, f"{where}: {error}")


def ensemble_of(
    heartbeats: Heartbeats,
    channel: str,
    start_s: float = -math.inf,
    end_s: float = math.inf,
    ellipse_size: float | None = ELLIPSE_SIZE,
) -> Ensemble:
    """The average of one PPG's pulses between two times on the file's clock."""
    return average_pulses(heartbeats.pulses(channel, start_s, end_s), ellipse_size=ellipse_size)


def average_pulses(pulses: Pulses, *, ellipse_size: float | None = ELLIPSE_SIZE) -> Ensemble:
    """As ``ensemble_average``, for pulses that ``find_pulses`` has already cut."""
    accepted, minima, maxima, smooth = sort_pulses(pulses, ellipse_size)
    rows, shifts = _aligned(pulses, smooth, accepted)
    # The mean's own end samples would tilt it by their noise, so they are only pinned to 0.
    ends = [_heights(pulses, smooth, shifts + at)[accepted].mean() for at in (0, rows.shape[1] - 1)]
    rows -= np.linspace(ends[0], ends[1], rows.shape[1])
    rows[:, [0, -1]] -= rows[accepted][:, [0, -1]].mean(axis=0)
    average = rows[accepted].mean(axis=0)
    average[[0, -1]] = 0
    start_s = pulses.clock.to_file((pulses.start + shifts) / pulses.fs)
    shape = (minima, maxima, *find_waves(average, pulses.fs))
    return Ensemble(
        pulses.fs, average, rows, accepted, start_s, *shape, pulses.start_s, notes=pulses.notes
    )


def sort_pulses(
    pulses: Pulses, ellipse_size: float | None = ELLIPSE_SIZE
) -> tuple[Flags, Scatter, Scatter, Floats]:
    """Which pulses are alike, the two scatters that say so, and the smoothed PPG behind those."""
    if ellipse_size is not None and not 0 < ellipse_size < math.inf:
        raise InputError(f"the ellipse's size must be a number above 0, not {ellipse_size}")
    if len(pulses) < MIN_PULSES:
        raise InputError(
            f"the PPG has only {len(pulses)} whole pulse{'s' * (len(pulses) != 1)}, and an average "
            f"needs at least {MIN_PULSES}: use a longer recording. analyze and identify take fewer"
        )
    smooth = smoothed(pulses.samples, pulses.fs, _EXTREMES_HZ)
    minima, maxima = _extremes(pulses, smooth)
    accepted = np.ones(len(pulses), bool)
    least_sigma = _LEAST_SIGMA * float(np.median(maxima.points))
    if ellipse_size is not None:
        for _ in range(_PASSES):
            minima = minima.refined(accepted, ellipse_size, least_sigma)
            maxima = maxima.refined(accepted, ellipse_size, least_sigma)
            accepted = minima.inside & maxima.inside
            _require(int(accepted.sum()), len(pulses))
    return accepted, minima, maxima, smooth


def _require(count: int, total: int) -> None:
    if count < MIN_PULSES:
        raise InputError(
            f"only {count} of {total} pulses are alike enough to average, and at least "
            f"{MIN_PULSES} are needed: use a longer or quieter recording, or a larger ellipse"
        )


def _extremes(pulses: Pulses, smooth: Floats) -> tuple[Scatter, Scatter]:
    """Minima about the running median of the feet, and maxima above each pulse's own feet.

    Taken as recorded, both would scatter with the drift, and the ellipses would hold anything.
    """
    feet = np.column_stack([smooth[pulses.start], smooth[pulses.stop]])
    baseline = ndimage.median_filter(feet.mean(axis=1), _BASELINE_PULSES, mode="nearest")
    spans = zip(pulses.start, pulses.stop, strict=True)
    heights = np.array([levelled(smooth[start : stop + 1]).max() for start, stop in spans])
    following = np.append(heights[1:], heights[-2])  # the last pulse has only the one before
    return Scatter(feet - baseline[:, None], ()), Scatter(np.column_stack([heights, following]), ())


def _heights(pulses: Pulses, smooth: Floats, offsets: Floats) -> Floats:
    """Each pulse's height above the line between its feet, so many samples after the first."""
    places = np.clip(np.rint(pulses.start + offsets).astype(np.intp), pulses.start, pulses.stop)
    shares = (places - pulses.start) / (pulses.stop - pulses.start)
    line = (1 - shares) * smooth[pulses.start] + shares * smooth[pulses.stop]
    return np.asarray(smooth[places] - line)


def _aligned(pulses: Pulses, smooth: Floats, accepted: Flags) -> tuple[Floats, Floats]:
    """Rows of the typical length, each moved to differ least from their mean; and the moves.

    A row is 0 beyond its own pulse, so that an early next beat does not enter the average.
    """
    length = int(np.median((pulses.stop - pulses.start)[accepted])) + 1
    reach = max(round(_SHIFT_SHARE * length), 1)
    padded = np.zeros((len(pulses), length + 2 * reach))
    for row, start, stop in zip(padded, pulses.start, pulses.stop, strict=True):
        line = np.linspace(smooth[start], smooth[stop], stop - start + 1)
        values = (pulses.samples[start : stop + 1] - line)[: length + reach]
        row[reach : reach + len(values)] = values

    rows = padded[:, reach : reach + length].copy()
    shifts = np.zeros(len(pulses))
    for _ in range(_PASSES):  # the first mean is blurred by the errors of the feet
        # Unsmoothed, it would line up the hum, which would then survive the averaging.
        template = smoothed(rows[accepted].mean(axis=0), pulses.fs, _EXTREMES_HZ, mirror=True)
        shifts = np.array([_best_offset(row, template) for row in padded]) - reach
        shifts -= np.median(shifts[accepted])
        for row, source, shift in zip(rows, padded, shifts, strict=True):
            row[:] = ndimage.shift(source, -shift)[reach : reach + length]
    return rows, shifts


def _best_offset(values: Floats, template: Floats) -> float:
    """Where in ``values`` the template differs least in RMS, between samples.

    The template counts as 0 beyond its ends, so the squares of both sum to the same at every
    offset, and the least difference is the greatest correlation.
    """
    method = "direct" if len(template) < 2000 else "fft"
    scores = signal.correlate(values, template, "valid", method)
    best = int(scores.argmax())
    if best in (0, len(scores) - 1):
        return best
    left, middle, right = scores[best - 1 : best + 2]
    return float(best + (right - left) / (2 * (2 * middle - left - right)))

"""Figures of one PPG's wave: its noise band, its ensemble and its model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from pulsewire.analysis.ensemble import Ensemble
from pulsewire.analysis.model import AverageModel, PulseModel
from pulsewire.analysis.samples import Flags
from pulsewire.analysis.scatter import Scatter
from pulsewire.board.calibration.search import RANDOM_SHARE, NoiseBand
from pulsewire.recordings.jumps import Jumps
from pulsewire.recordings.series import Floats
from pulsewire.views.report import drawing
from pulsewire.views.report.drawing import BLUE, GREEN, GREY, INK, ORANGE, RED, SKY
from pulsewire.views.report.time_axis import shorten_jumps

MAX_DRAWN = 60  # pulses of each sort
# Each pole's title, and the factor that puts it in that unit.
POLES = {
    "f0": ("f₀ (Hz)", 1),
    "zeta": ("ζ (ratio)", 1),
    "T3": ("T₃ (ms)", 1000),
    "T1": ("T₁ (ms)", 1000),
    "T2": ("T₂ (ms)", 1000),
}
_AFTER_FOOT = "Time from the foot (ms)"


def noise_band(band: NoiseBand) -> Figure:
    """The cut-off search: how random the removed part is, and what power is left."""
    figure, (left, right) = drawing.panels(1, 2, height_in=2.2, sharex=True)
    left.plot(band.cutoffs_hz, 100 * np.array(band.sign_changes), ".-", color=INK)
    left.axhline(100 * RANDOM_SHARE, color=RED, linestyle="--", label="random from here up")
    left.set(title="What the low-pass removes", ylabel="Sign changes (%)", ylim=(0, None))
    right.plot(band.cutoffs_hz, band.power_db, ".-", color=INK)
    right.set(title="What the low-pass keeps", ylabel="Power (dB)")
    for axes in (left, right):
        axes.set(xscale="log", xlabel="Cut-off (Hz)")
        axes.set_xticks(ticks := [1, 2, 5, 10, 20, 50, 100], map(str, ticks))
        axes.set_xlim(0.9 * min(band.cutoffs_hz), 1.1 * max(band.cutoffs_hz))
        axes.minorticks_off()
        if band.edge_hz:
            span = band.edge_hz, 2 * max(band.cutoffs_hz)
            axes.axvspan(*span, color=SKY, alpha=0.25, linewidth=0, label="noise band")
        if band.half_power_hz:
            axes.axvline(band.half_power_hz, color=BLUE, linestyle=":", label="half power")
    drawing.legend(figure)
    return figure


def _some(rows: Floats) -> Floats:
    return rows[:: len(rows) // MAX_DRAWN + 1]


def ensemble(found: Ensemble, unit: str) -> Figure:
    """The aligned pulses with their average, and the two scatter plots that chose them."""
    figure, (waves, minima, maxima) = drawing.panels(1, 3, 2.7, width_ratios=(2, 1, 1))
    time_ms = 1000 * found.time_s
    sorts: tuple[tuple[str, Flags, dict[str, Any]], ...] = (
        ("rejected pulse", ~found.accepted, {"color": RED, "linestyle": (0, (4, 2)), "alpha": 0.7}),
        ("accepted pulse", found.accepted, {"color": SKY, "alpha": 0.5}),
    )
    for label, chosen, look in sorts:
        if rows := [np.column_stack([time_ms, row]) for row in _some(found.pulses[chosen])]:
            lines = LineCollection(rows, linewidth=0.7, label=label, **look)
            waves.add_collection(lines)
    waves.plot(time_ms, found.average, color=INK, linewidth=2, label="average")
    for label, wave, marker in (("direct", found.direct, "v"), ("reflected", found.reflected, "D")):
        if wave:
            place = 1000 * wave.time_s, wave.height
            waves.plot(*place, marker, color=INK, mfc="white", label=f"{label} wave")
    low, high = waves.get_ylim()  # one wild pulse must not flatten the rest
    waves.set_ylim(max(low, -1.0 * found.amplitude), min(high, 2.5 * found.amplitude))
    waves.set(xlabel=_AFTER_FOOT, ylabel=f"Height ({unit})")
    _scatter(minima, found.minima, found.accepted, f"minimum ({unit})")
    _scatter(maxima, found.maxima, found.accepted, f"maximum ({unit})")
    drawing.legend(figure)
    return figure


def _scatter(axes: Axes, scatter: Scatter, accepted: Flags, label: str) -> None:
    axes.plot(*scatter.points[accepted].T, "o", color=BLUE, ms=2.5, mew=0, label="accepted")
    if not accepted.all():
        axes.plot(*scatter.points[~accepted].T, "x", color=RED, ms=4, label="rejected")
    for ellipse in scatter.ellipses:
        axes.plot(*ellipse.outline().T, color=GREY, linewidth=1, label="scatter ellipses")
    axes.set(xlabel=f"This {label}", ylabel=f"Next {label}")
    axes.locator_params(nbins=4)


def model(fit: PulseModel, unit: str) -> Figure:
    """The pulse with its models, and those of the formula's terms that the data determine."""
    parted = [not {*names} & {*fit.undetermined} for names in (("k1", "k2"), ("k3", "phi"))]
    figure, panels = drawing.panels(1, 1 + any(parted), height_in=2.7, sharex=True)
    left, right = panels[0], panels[-1]
    time_ms = 1000 * fit.t
    left.plot(time_ms, fit.pulse, color="#cccccc", linewidth=5, label="averaged pulse")
    left.plot(time_ms, fit.curve_order12, ":", color=BLUE, label="order 12")
    left.plot(time_ms, fit.curve_fitted, color=INK, linewidth=1.2, label="fitted formula")
    slow, fast, wave = fit.components(fit.t)
    if any(parted):
        right.axhline(0, color="#dddddd", linewidth=1, zorder=0)
    if parted[0]:
        right.plot(time_ms, slow, color=GREEN, linestyle=(0, (6, 2)), label="slow exponential")
        right.plot(time_ms, fast, color=ORANGE, linestyle="-.", label="fast exponential")
    if parted[1]:
        right.plot(time_ms, wave, color=RED, linestyle=(0, (2, 1)), label="damped oscillation")
    for axes, title in zip(panels, ("Fit", "The terms that the data determine"), strict=False):
        axes.set(title=title, xlabel="Time from the model's origin (ms)", ylabel=f"Height ({unit})")
    drawing.legend(figure)
    return figure


def trend(
    poles: Mapping[str, Floats],
    average: AverageModel,
    jumps: Jumps = (),
    ends_s: Sequence[float] = (),
) -> Figure:
    """The beats' ``poles`` at their ``time_s``, against the averaged pulse's interval.

    A beat's pole is NaN where undetermined. f₀ and ζ always have a panel, and the others if the
    average determines them. ``jumps`` and ``ends_s`` are as in ``shorten_jumps``.
    """
    names = [name for name in POLES if name in ("f0", "zeta") or name not in average.undetermined]
    figure, panels = drawing.panels(len(names), height_in=1.15, sharex=True)
    for axes, name in zip(panels, names, strict=True):
        (title, scale), known = POLES[name], np.isfinite(poles[name])
        if name not in average.undetermined:
            low, high = (scale * end for end in average.intervals[name])
            band = "90 % interval of the averaged pulse"
            axes.axhspan(low, high, color=SKY, alpha=0.25, linewidth=0, label=band)
        look = drawing.dots(0, len(known))
        axes.plot(poles["time_s"], scale * poles[name], label="beat, with its neighbours", **look)
        axes.set(ylabel=title)
        if not known.all():
            count = f"{np.sum(~known):,} of {len(known):,}"
            axes.set_title(f"{title.split()[0]} is not determined in {count} beats", pad=2)
        if not known.any() and name in average.undetermined:
            axes.set_yticks([])
    panels[-1].set(xlabel="Time (s)")
    shorten_jumps(panels, jumps, ends_s, 1)
    figure.align_ylabels()
    drawing.legend(figure)
    return figure

"""An axis of a file's time, on which the jumps of its clock take little room."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pulsewire.recordings.jumps import Jumps
from pulsewire.recordings.runs import DAY_S, Run
from pulsewire.recordings.selection import some
from pulsewire.recordings.series import Floats

_JUMP_SHARE, _ALL_JUMPS_SHARE = 0.06, 0.25  # of the room that the recorded time has
_OFF_SHARE = 0.02  # the same for the time between two runs, whatever the table puts there
_MOST_TICKS = 10
_STEPS_S = tuple(60 * minutes for minutes in (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720))

Scale = Callable[[float], float]


def _shortened(
    rows: Sequence[Axes], edges: Floats, share: float, label: str
) -> tuple[Scale, float]:
    """Draw every second span as a narrow grey band. Return the new scale, and its length."""
    widths = np.diff(edges)
    widths[1::2] = widths[::2].sum() * min(share, _ALL_JUMPS_SHARE / max(len(widths) // 2, 1))
    shown = np.append(0, widths.cumsum())
    # A knot far beyond each end keeps the scale rising there.
    far = edges[-1] - edges[0]
    real, drawn = (np.r_[one[0] - far, one, one[-1] + far] for one in (edges, shown))
    scale = (lambda x: np.interp(x, real, drawn)), (lambda x: np.interp(x, drawn, real))
    for axes in rows:
        axes.set_xscale("function", functions=scale)
        if spans := list(zip(edges[1:-1:2], np.diff(edges)[1::2], strict=True)):
            across = axes.get_xaxis_transform()
            axes.broken_barh(spans, (0, 1), transform=across, color="0.9", label=label)
    rows[-1].set_xlim(edges[0], edges[-1])
    return scale[0], shown[-1]


def shorten_jumps(rows: Sequence[Axes], jumps: Jumps, ends: Sequence[float], unit_s: float) -> None:
    """Draw each jump as a narrow grey band. ``ends`` are the file's times, in seconds."""
    if not jumps:
        return
    edges = np.array([ends[0], *(ends[0] + np.ravel(jumps)), ends[1]]) / unit_s
    scale, length = _shortened(rows, edges, _JUMP_SHARE, "the clock jumps")
    step = np.diff(MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10]).tick_values(0, length))[0]
    ticks: list[float] = []
    for first, last in list(pairwise(edges))[::2]:
        for tick in np.arange(np.ceil(first / step), np.floor(last / step) + 1) * step:
            if not ticks or scale(tick) - scale(ticks[-1]) > 0.7 * step:
                ticks.append(tick)
    rows[-1].set_xticks(ticks, [f"{tick:,.10g}" for tick in ticks])


def show_runs(rows: Sequence[Axes], runs: Sequence[Run], unit_s: float) -> None:
    """Label a log's runs with the time of day, or else with the time since their start."""
    edges_s = np.ravel([(run.start_s, max(run.end_s, run.start_s + 1)) for run in runs])
    between = "between runs: an unknown time"
    scale, length = _shortened(rows, edges_s / unit_s, _OFF_SHARE, between)
    step_s = next((s for s in _STEPS_S if length * unit_s / s <= _MOST_TICKS), DAY_S)
    unit, size_s = ("h", 3600) if step_s >= 1800 else ("min", 60)
    ticks: dict[float, str] = {}
    for run in reversed(runs):  # the last is the one that may have a time of day
        zero_s = run.zero_s if run.midnight_s is None else run.midnight_s
        first, last = ((edge_s - zero_s) / step_s for edge_s in (run.start_s, run.end_s))
        for count in range(math.floor(last), math.ceil(first) - 1, -1):
            at_s = zero_s + count * step_s
            if not ticks or scale(min(ticks)) - scale(at_s / unit_s) > 0.7 * step_s / unit_s:
                since = f"+{count * step_s / size_s:g} {unit}"
                ticks[at_s / unit_s] = run.time_of_day(at_s) or since
    rows[-1].set_xticks(list(ticks)[::-1], list(ticks.values())[::-1])
    label = "Time of day"
    if without := [str(run.number) for run in runs if run.midnight_s is None]:
        label = f"Time of day; run {some(without)} has none, so + counts from its start"
        if len(without) > 1:
            label = f"Time of day; runs {some(without)} have none, so + counts from their starts"
        if len(without) == len(runs):
            label = "Time since the run's start; there is no time of day"
    rows[-1].set_xlabel(label)

"""An axis of a file's time, on which the jumps of its clock take little room."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pulsewire.recordings.jumps import Jumps

_JUMP_SHARE, _ALL_JUMPS_SHARE = 0.06, 0.25  # of the room that the recorded time has
_MOST_TICKS = 10


def shorten_jumps(rows: Sequence[Axes], jumps: Jumps, ends: Sequence[float], unit_s: float) -> None:
    """Draw each jump as a narrow grey band. ``ends`` are the file's times, in seconds."""
    if not jumps:
        return
    edges = np.array([ends[0], *(ends[0] + np.ravel(jumps)), ends[1]]) / unit_s
    widths = np.diff(edges)
    widths[1::2] = widths[::2].sum() * min(_JUMP_SHARE, _ALL_JUMPS_SHARE / len(jumps))
    shown = np.append(0, widths.cumsum())
    # A knot far beyond each end keeps the scale rising there.
    far = edges[-1] - edges[0]
    real, drawn = (np.r_[one[0] - far, one, one[-1] + far] for one in (edges, shown))
    scale = (lambda x: np.interp(x, real, drawn)), (lambda x: np.interp(x, drawn, real))
    step = np.diff(MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10]).tick_values(0, shown[-1]))[0]
    ticks: list[float] = []
    for first, last in list(pairwise(edges))[::2]:
        for tick in np.arange(np.ceil(first / step), np.floor(last / step) + 1) * step:
            if not ticks or scale[0](tick) - scale[0](ticks[-1]) > 0.7 * step:
                ticks.append(tick)
    for axes in rows:
        axes.set_xscale("function", functions=scale)
        spans = list(zip(edges[1:-1:2], np.diff(edges)[1::2], strict=True))
        across = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=across, color="0.9", label="the clock jumps")
    rows[-1].set_xticks(ticks, [f"{tick:,.10g}" for tick in ticks])
    rows[-1].set_xlim(edges[0], edges[-1])

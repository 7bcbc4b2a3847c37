"""Any figure as HTML that fits any width.

Only the data stretch. Titles, ticks, labels and the legend are the page's own text, so they keep
their size, and panels that stand side by side move below each other where there is no room.
"""

from html import escape
from itertools import groupby, pairwise

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from pulsewire.views.report.stretchy import Shapes, Stretchy

_PX_PER_IN = 96
_Y_TICK_PX = 25  # at least, from one to the next
_DIGIT_PX = 7.7  # in the widest of the usual fonts
_WIDTHS_PX = (150, 200, 250, 320, 450, 700)  # of an axis; style.css has a rule for each

Ticks = list[tuple[float, str]]  # each one's share of the way along its axis, and its label


def to_html(figure: Figure, shapes: Shapes) -> str:
    """The panels, column by column, and the legend. ``shapes`` gains the marks that they use."""
    shown = sorted((axes for axes in figure.axes if axes.get_visible()), key=_left)
    columns = (_column(list(some), shapes) for _, some in groupby(shown, _left))
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in shown))]
    keys = "".join(_keys(legend, shapes) for legend in legends)
    return f'<div class="panels">{"".join(columns)}</div><div class="legend">{keys}</div>'


def _left(axes: Axes) -> float:
    return float(axes.get_position(original=True).x0)


def _column(panels: list[Axes], shapes: Shapes) -> str:
    share = panels[0].get_position(original=True).width
    square = " square" if panels[0].get_box_aspect() else ""
    inside = "".join(_panel(axes, shapes) for axes in panels)
    return f'<div class="column{square}" style="flex-grow:{100 * share:.0f}">{inside}</div>'


def _panel(axes: Axes, shapes: Shapes) -> str:
    height_px = round(_PX_PER_IN * axes.bbox.height / axes.figure.dpi)
    for one in (axes, *axes.child_axes):
        one.apply_aspect()  # which gives a second scale its limits
        if isinstance(one.yaxis.get_major_locator(), MaxNLocator):
            one.locator_params("y", nbins=min(max(height_px // _Y_TICK_PX, 3), 6))
    across, up = _ticks(axes.xaxis), _ticks(axes.yaxis)
    canvas = Stretchy(axes.bbox, shapes)
    added = *axes.images, *axes.collections, *axes.patches, *axes.lines, *axes.texts, *axes.artists
    for artist in sorted(added, key=Artist.get_zorder):
        artist.draw(canvas)
    title = axes.get_title("left") or axes.get_title()
    rules = "".join(f'<hr style="bottom:{share:.1%}">' for share, _ in up)
    parts = [
        f'<div class="title">{escape(title)}</div>',
        _upright(axes.yaxis, up, "left", height_px),
        f'<div class="plot" style="--height:{height_px}px">{rules}{canvas}</div>',
        *(_upright(one.yaxis, _ticks(one.yaxis), "right", height_px) for one in axes.child_axes),
    ]
    if axes.get_xlabel():
        parts.append(f'<div class="across">{_thinned(across)}</div>')
        parts.append(f'<div class="below">{_label(axes.xaxis)}</div>')
    return "".join(parts)


def _ticks(axis: Axis) -> Ticks:
    places = axis.get_majorticklocs()
    labels = axis.get_major_formatter().format_ticks(list(places))
    scaled = axis.get_transform().transform
    low, high = scaled(axis.get_view_interval())
    shares = ((scaled(np.asarray(places, float)) - low) / (high - low)).tolist()
    return [tick for tick in zip(shares, labels, strict=True) if -1e-6 <= tick[0] <= 1 + 1e-6]


def _label(axis: Axis) -> str:
    factor = axis.get_major_formatter().get_offset()
    return escape(axis.get_label_text() + (f" × {factor}" if factor else ""))


def _upright(axis: Axis, ticks: Ticks, side: str, height_px: int) -> str:
    digits = max((len(label) for _, label in ticks), default=0)
    spans = "".join(f'<span style="bottom:{at:.1%}">{escape(label)}</span>' for at, label in ticks)
    label = f'<div class="name {side}" style="max-height:{height_px}px">{_label(axis)}</div>'
    scale = f'<div class="up {side}" style="min-width:{digits + 1}ch">{spans}</div>'
    return label + scale if side == "left" else scale + label


def _thinned(ticks: Ticks) -> str:
    """Every second label hides on an axis so narrow that they would touch, and so on."""
    classes = [""] * len(ticks)
    for step in (1, 2, 4):
        needs_px = [
            _DIGIT_PX * (1 + (len(one) + len(other)) / 2) / abs(there - here)
            for (here, one), (there, other) in pairwise(ticks[::step])
        ]
        if (need_px := max(needs_px, default=0)) > 0.8 * _WIDTHS_PX[0]:
            width = next((one for one in _WIDTHS_PX if one >= need_px), _WIDTHS_PX[-1])
            for index in range(step, len(ticks), 2 * step):
                classes[index] = f' class="from{width}"'
    return "".join(
        f'<span{hiding} style="left:{at:.2%}">{escape(label)}</span>'
        for (at, label), hiding in zip(ticks, classes, strict=True)
    )


def _keys(legend: Legend, shapes: Shapes) -> str:
    keys = []
    for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True):
        size = float(text.get_fontsize())
        canvas = Stretchy(Bbox.from_bounds(0, -0.25 * size, 2 * size, 1.2 * size), shapes)
        if handle:
            handle.draw(canvas)
        keys.append(f"<span>{canvas}{escape(text.get_text())}</span>")
    return "".join(keys)

"""What all the report's figures share. No series is told from another by colour alone."""

import gc
import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from pulsewire.beats.summary import printable
from pulsewire.recordings import Channel
from pulsewire.recordings.names import unit_in

# Okabe and Ito's palette for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY = "#222222", "#999999"
_COLOURS = (INK, BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, "#664400")
_MARKERS = "os^vDPX<>"
_WIDTH_IN = 10.0
_TICKS_PER_IN = 2.5
_DIGIT_IN, _LINE_IN = 0.085, 0.21  # a digit's width, and a line's height with its spacing
_STYLE: Any = {
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.titley": 1.0,  # or else Matplotlib measures every tick to place a title
    "text.parse_math": False,  # a channel's name is text, whatever signs it holds
    "svg.fonttype": "none",
    "svg.hashsalt": "pulsewire",
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "legend.frameon": False,
}


@contextmanager
def style() -> Iterator[None]:
    """Draw and save figures inside this.

    The garbage collector waits meanwhile, since Matplotlib's many objects keep setting it off.
    """
    collecting = gc.isenabled()
    gc.disable()
    try:
        with matplotlib.rc_context(_STYLE):
            yield
    finally:
        if collecting:
            gc.enable()


class _Shown(Figure):
    """A figure that a notebook shows, though pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        output = io.BytesIO()
        self.savefig(output, format="png")
        return output.getvalue()


def panels(
    rows: int, columns: int = 1, height_in: float = 2.0, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure with ``height_in`` for each row."""
    figure = _Shown((_WIDTH_IN, 0.6 + rows * height_in), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def dots(number: int, count: int) -> dict[str, Any]:
    """The look of a channel's ``count`` points. Many become a bitmap, to keep the page small."""
    look = {"color": _COLOURS[number], "marker": _MARKERS[number], "linestyle": ""}
    return {**look, "markersize": 3.5 if count < 300 else 2, "mew": 0, "rasterized": count > 300}


def _legend_columns(entries: int) -> int:
    return entries if entries <= 6 else 4


def legend(figure: Figure, marker_scale: float = 1.0) -> None:
    """One legend for the whole figure, below it, with each label once."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(
            entries.values(),
            entries,
            loc="outside lower center",
            ncols=_legend_columns(len(entries)),
            markerscale=marker_scale,
        )


def name_of(channel: Channel) -> str:
    """A channel's name as a label. Matplotlib would hide one that starts with an underscore."""
    name = printable(channel.name)
    return f" {name}" if name.startswith("_") else name


def axis_label(channel: Channel) -> str:
    """A channel's name with its unit, which the name may hold already."""
    return (
        name_of(channel) if unit_in(channel.name) else f"{name_of(channel)} ({channel.shown_unit})"
    )


def _lay_out(figure: Figure) -> None:
    """Set the margins by counting digits and lines.

    Matplotlib's own layout draws the figure once more to measure it, which doubles its cost.
    """
    figure.set_layout_engine(None)
    grid = figure.axes[0].get_gridspec()
    rows, columns = grid.get_geometry() if grid else (1, 1)
    width_in, height_in = figure.get_size_inches()
    for axes in figure.axes:  # or else the ticks would change with the margins
        for one in (axes, *axes.child_axes):
            one.locator_params("y", nbins=min(round(_TICKS_PER_IN * height_in / rows), 6))
    ticks = (
        axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
        for axes in figure.axes
    )
    digits_in = _DIGIT_IN * (2 + max(len(tick) for some in ticks for tick in some))
    for axes in figure.axes:
        beside = offset_copy(axes.transAxes, figure, x=-digits_in)
        axes.yaxis.set_label_coords(0, 0.5, beside)
        axes.xaxis.set_label_coords(0.5, 0, offset_copy(axes.transAxes, figure, y=-1.3 * _LINE_IN))
        axes.xaxis.set_visible(bool(axes.get_xlabel()))  # ticks are most of a figure's cost
    entries = sum(len(one.texts) for one in figure.legends)
    lines = math.ceil(entries / _legend_columns(entries)) if entries else 0
    left_in, bottom_in, edge_in = digits_in + _LINE_IN, (2.8 + lines) * _LINE_IN, 1.2 * _LINE_IN
    gap_in = left_in + _DIGIT_IN
    right_in = edge_in + 5 * _DIGIT_IN * any(axes.child_axes for axes in figure.axes)
    figure.subplots_adjust(
        left=left_in / width_in,
        right=1 - right_in / width_in,
        bottom=bottom_in / height_in,
        top=1 - edge_in / height_in,
        wspace=columns * gap_in / (width_in - left_in - right_in - (columns - 1) * gap_in),
        hspace=rows * _LINE_IN / (height_in - bottom_in - edge_in - (rows - 1) * _LINE_IN),
    )


def to_svg(figure: Figure) -> bytes:
    """The figure as an SVG file."""
    _lay_out(figure)
    output = io.BytesIO()
    with warnings.catch_warnings():
        # The file holds text, which the browser draws with any font that it has.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not sup")
        figure.savefig(output, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    return output.getvalue()

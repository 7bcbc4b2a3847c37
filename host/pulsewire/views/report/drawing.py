"""What all the report's figures share. No series is told from another by colour alone."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
_STYLE: Any = {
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
    """Draw and save figures inside this."""
    with matplotlib.rc_context(_STYLE):
        yield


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


def legend(figure: Figure, marker_scale: float = 1.0) -> None:
    """One legend for the whole figure, below it, with each label once."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        columns = len(entries) if len(entries) <= 6 else 4
        figure.legend(
            entries.values(),
            entries,
            loc="outside lower center",
            ncols=columns,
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


def to_svg(figure: Figure) -> bytes:
    """The figure as an SVG file."""
    output = io.BytesIO()
    figure.savefig(output, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    return output.getvalue()

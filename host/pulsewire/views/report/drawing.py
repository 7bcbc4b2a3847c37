"""What all the report's figures share. No series is told from another by colour alone."""

import gc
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
_KEY_PT = 7  # a mark's size in a legend, however small it is in the plot
_STYLE: Any = {
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.titley": 1.0,  # or else Matplotlib measures every tick to place a title
    "text.parse_math": False,  # a channel's name is text, whatever signs it holds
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
    """Draw figures inside this.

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
    """The look of a channel's ``count`` points."""
    look = {"color": _COLOURS[number], "marker": _MARKERS[number], "linestyle": ""}
    return {**look, "markersize": 3.5 if count < 300 else 2, "mew": 0}


def legend(figure: Figure) -> None:
    """One legend for the whole figure, below it, with each label once."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        made = figure.legend(
            entries.values(),
            entries,
            loc="outside lower center",
            ncols=len(entries) if len(entries) <= 6 else 4,
        )
        for line in made.get_lines():
            line.set_markersize(_KEY_PT)


def name_of(channel: Channel) -> str:
    """A channel's name as a label. Matplotlib would hide one that starts with an underscore."""
    name = printable(channel.name)
    return f" {name}" if name.startswith("_") else name


def axis_label(channel: Channel) -> str:
    """A channel's name with its unit, which the name may hold already."""
    return (
        name_of(channel) if unit_in(channel.name) else f"{name_of(channel)} ({channel.shown_unit})"
    )

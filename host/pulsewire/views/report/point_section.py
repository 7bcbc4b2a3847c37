"""The points of the averaged pulse and of a few single ones, and their indices."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pulsewire.analysis.contour import points_of_one
from pulsewire.analysis.ensemble import Ensemble
from pulsewire.analysis.timing.heartbeats import Heartbeats
from pulsewire.beats.figures import INDICES
from pulsewire.recordings import Channel
from pulsewire.recordings.series import Floats
from pulsewire.views.report import drawing
from pulsewire.views.report.drawing import BLUE, GREEN, INK, ORANGE, PURPLE, RED
from pulsewire.views.report.page import Page

_SINGLES = 3
_MARGIN_S = 0.05
_MARKS = {
    "foot_s": ("foot", "^", GREEN),
    "peak_s": ("peak", "v", RED),
    "notch_s": ("notch", "o", PURPLE),
    "diastolic_s": ("diastolic peak", "D", BLUE),
}


class _Pulse(NamedTuple):
    title: str
    time_s: Floats
    height: Floats
    points: Mapping[str, float]  # as a row of PULSES.csv, on the clock of ``time_s``


def _averaged(found: Ensemble) -> _Pulse:
    peak_s = found.direct.time_s
    points = points_of_one(found.average, found.fs, peak_s)
    points |= {"foot_s": 0.0, "peak_s": peak_s, "crest_ms": 1000 * peak_s}
    points["reflection_index"] = found.reflection_index or math.nan  # as its own section says
    return _Pulse("Averaged pulse", found.time_s, found.average, points)


def _singles(found: Heartbeats, channel: Channel) -> list[_Pulse]:
    """Trusted pulses spread evenly through the recording, however good their points."""
    track, columns = found.track(channel.name), found.points(channel.name).columns()
    whole = np.flatnonzero(track.trusted & np.isfinite(columns["end_s"] - columns["foot_s"]))
    origin_s, fs, pulses = found.recording.start_s - channel.delay_s, channel.rate_hz, []
    for part in filter(len, np.array_split(whole, _SINGLES)):
        beat = part[len(part) // 2]
        points = {name: float(values[beat]) for name, values in columns.items()}
        first = max(math.floor((points["foot_s"] - _MARGIN_S - origin_s) * fs), 0)
        stop = min(math.ceil((points["end_s"] + _MARGIN_S - origin_s) * fs), len(channel.series))
        time_s, wave = origin_s + np.arange(first, stop) / fs, channel.series[first:stop]
        above = wave - np.interp(points["foot_s"], time_s, wave)
        title = f"Pulse at {track.time_s[beat]:,.2f} s"
        pulses.append(_Pulse(title, time_s, channel.polarity * above, points))
    return pulses


def _draw(axes: Axes, pulse: _Pulse, unit: str) -> None:
    def place(name: str) -> tuple[float, float]:
        at_s = pulse.points[name]
        return 1000 * (at_s - foot_s), float(np.interp(at_s, pulse.time_s, pulse.height))

    foot_s, room = pulse.points["foot_s"], np.nanmax(pulse.height) - np.nanmin(pulse.height)
    axes.plot(1000 * (pulse.time_s - foot_s), pulse.height, color=INK, linewidth=1.2)
    for name, (label, marker, colour) in _MARKS.items():
        if math.isfinite(pulse.points[name]):
            axes.plot(*place(name), marker, color=colour, ms=6, label=label)
    for letter in "abcde":
        if math.isfinite(pulse.points[f"{letter}_s"]):
            ms, height = place(f"{letter}_s")
            axes.plot(ms, height, "+", color=ORANGE, ms=8, mew=1.5, label="waves a to e")
            axes.text(ms, height + 0.07 * room, letter, color=INK, ha="center")
    axes.set_ylim(top=np.nanmax(pulse.height) + 0.2 * room)
    axes.set(title=pulse.title, xlabel="Time from the foot (ms)", ylabel=f"Height ({unit})")


def _figure(pulses: Sequence[_Pulse], unit: str) -> Figure:
    columns = min(len(pulses), 2)
    figure, panels = drawing.panels(math.ceil(len(pulses) / columns), columns, height_in=2.3)
    for axes, pulse in zip(panels, pulses, strict=False):
        _draw(axes, pulse, unit)
    for axes in panels[len(pulses) :]:
        axes.set_visible(False)
    drawing.legend(figure)
    return figure


def _row(title: str, values: Mapping[str, float | None]) -> list[str]:
    cells = [title]
    for name, figure in INDICES.items():
        value = values[name]
        cells.append("-" if value is None or math.isnan(value) else figure.text(value))
    return cells


def add(page: Page, found: Heartbeats, channel: Channel, ensemble: Ensemble | None) -> None:
    """The section of one pulse site, if it has a whole trusted pulse."""
    if not (singles := _singles(found, channel)):
        return
    pulses = [_averaged(ensemble), *singles] if ensemble else singles
    page.heading(f"Points and indices of {channel.name}")
    page.paragraph(
        "The single pulses are trusted ones, spread evenly through the recording. The waves a to e "
        "are the peaks and dips of the second derivative, marked at their times. A point that a "
        "pulse lacks is not drawn, and an index that needs it has a dash."
    )
    page.figure(_figure(pulses, channel.shown_unit), "Pulses with their points marked")
    summary = found.summary.channels[channel.name]
    header = ["", *(figure.title for figure in INDICES.values())]
    medians = _row("Median of the trusted pulses", summary.figures())
    page.table([header, medians, *(_row(pulse.title, pulse.points) for pulse in pulses)])
    for text in summary.shape_basis():
        page.paragraph(f"{channel.name}: {text}", notice=True)

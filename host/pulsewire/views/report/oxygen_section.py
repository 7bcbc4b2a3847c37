"""What the report says and draws of oxygen."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from pulsewire.analysis.timing.heartbeats import Heartbeats
from pulsewire.beats.oxygen import ESTIMATE, OxygenReading
from pulsewire.recordings import Recording
from pulsewire.views.report import drawing
from pulsewire.views.report.beat_figures import timeline
from pulsewire.views.report.choosing import Shown
from pulsewire.views.report.page import Page

_MOST_POINTS = 2000  # of one kind; more are thinned to the extremes of as many groups
_FLOOR_PERCENT = 90  # the axis reaches at least this low, so that noise does not look like a fall


def add(page: Page, shown: Shown) -> None:
    """The saturation and the perfusion over time, if there is a red and an infrared channel."""
    if not (lines := shown.summary.oxygen_lines()):
        return
    recording, result = shown.recording, shown.result
    page.heading("Oxygen")
    if shown.by_run:
        lines = [
            f"{run}, {text}" for run, one in shown.by_run.items() for text in one.oxygen_lines()
        ]
    for line in lines:
        page.paragraph(f"{line[0].upper()}{line[1:]}.")
    readings = result.oxygen.readings if isinstance(result, Heartbeats) else result.oxygen
    if not any(one.spo2_percent is not None for one in shown.summary.channels.values()):
        return
    curve = "the curve that the table was written with" if recording.listed else "the maker's curve"
    if recording.oxygen_curve:
        curve = f"the curve {recording.oxygen_curve}"
    page.paragraph(
        f"SpO2 comes from the ratio of the red and infrared pulses, by {curve}. It can be several "
        "points from an oximeter's. Perfusion is the infrared pulse as a share of its level."
    )
    page.figure(_trend(recording, readings), f"SpO2, {ESTIMATE}, and perfusion over time")


def _thinned(points: Sequence[tuple[float, float]], unit_s: float) -> list[Sequence[float]]:
    times_s, values = np.array(points).T
    groups = np.array_split(np.arange(len(values)), min(len(values), _MOST_POINTS // 2))
    kept = np.unique([own[[values[own].argmin(), values[own].argmax()]] for own in groups])
    return [(times_s[kept] / unit_s).tolist(), values[kept].tolist()]


def _trend(recording: Recording, readings: Sequence[OxygenReading]) -> Figure:
    figure, (top, bottom) = drawing.panels(2, height_in=1.6, sharex=True)
    unit_s = timeline(recording, [top, bottom])
    groups: dict[str, list[tuple[float, float]]] = {"": []}
    for one in readings:
        if one.spo2_percent is not None:
            groups.setdefault(one.note, []).append((one.time_s, one.spo2_percent))
    lowest = min(percent for points in groups.values() for _, percent in points)
    lowest = min(lowest - 2, _FLOOR_PERCENT)
    for number, (note, points) in zip((1, 0, 7), groups.items(), strict=False):
        if points:
            look = drawing.dots(number, len(readings))
            top.plot(*_thinned(points, unit_s), label=note or "SpO2", **look)
    floor = lowest + 0.04 * (100 - lowest)
    if empty := [(one.time_s, floor) for one in readings if one.spo2_percent is None]:
        look = {"color": drawing.GREY, "marker": "|", "linestyle": "", "label": "no value"}
        top.plot(*_thinned(empty, unit_s), **look)
    top.set(title=f"SpO2, {ESTIMATE}", ylabel="SpO2 (%)", ylim=(lowest, 100.5))
    if known := [(one.time_s, one.perfusion_percent) for one in readings if one.perfusion_percent]:
        bottom.plot(*_thinned(known, unit_s), **drawing.dots(6, len(readings)))
    bottom.set(ylabel="Perfusion (%)", ylim=(0, 1.1 * max((one for _, one in known), default=1)))
    drawing.legend(figure)
    return figure

"""What the report says and draws of the breathing rate."""

import numpy as np
from matplotlib.figure import Figure

from pulsewire.analysis.timing.breathing.rate import SHORTEST_S, Breathing
from pulsewire.analysis.timing.heartbeats import Heartbeats
from pulsewire.recordings import Recording
from pulsewire.views.report import drawing
from pulsewire.views.report.beat_figures import timeline
from pulsewire.views.report.choosing import Shown
from pulsewire.views.report.page import Page


def add(page: Page, shown: Shown, found: Heartbeats | None) -> None:
    """The rate over the whole recording, and its trend. ``found`` are the offline beats."""
    if found is None or shown.recording.duration_s < SHORTEST_S:
        return
    page.heading("Breathing")
    breathing = found.breathing
    runs = shown.recording.runs if shown.by_run else ()
    rates = {f"in {run.label}": breathing.over(run.start_s, run.end_s) for run in runs}
    for where, rate in (rates or {"": breathing.over()}).items():
        if rate.per_min is None:
            text = f"There is no breathing rate {where or 'overall'}: {rate.reason}."
        else:
            subject = f"The median rate {where}".strip()
            text = f"{subject} is {rate.per_min:.1f} breaths a minute, from {rate.source}."
        page.paragraph(text, notice=rate.per_min is None)
        if rate.caution:
            page.paragraph(f"Take care: {rate.caution}.", notice=True)
    if np.isfinite(breathing.per_min).any():
        page.paragraph(
            "Each point is the rate in the minute around it. A tick along the bottom is a minute "
            "without one: it shows no clear rhythm, or its signs of breathing disagree."
            + " The rate always uses the offline method's beats."
            * (shown.result is not found)
        )
        page.figure(_trend(shown.recording, breathing), "The breathing rate over time")


def _trend(recording: Recording, breathing: Breathing) -> Figure:
    figure, (axes,) = drawing.panels(1)
    times, trend = breathing.times_s / timeline(recording, [axes]), breathing.trend
    known, doubtful = np.isfinite(trend.per_min), trend.rough | trend.slow
    groups = {
        "from the heartbeats": known & ~trend.from_channel & ~doubtful,
        "from the breathing channel": trend.from_channel,
        "from the heartbeats, doubtful": known & doubtful,
    }
    for number, (label, own) in enumerate(groups.items()):
        if own.any():
            look = drawing.dots(number, len(times))
            axes.plot(times[own], trend.per_min[own], label=label, **look)
    top = max(1.2 * np.nanmax(trend.per_min), 20)
    if not known.all():
        look = {"color": drawing.GREY, "marker": "|", "linestyle": "", "label": "no rate"}
        axes.plot(times[~known], np.full((~known).sum(), 0.04 * top), **look)
    axes.set(ylabel="Breaths (per minute)", ylim=(0, top))
    drawing.legend(figure)
    return figure

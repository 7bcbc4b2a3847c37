"""What the report says of an arterial pressure: its trend, and PAT against it."""

import numpy as np
from matplotlib.figure import Figure

from pulsewire.analysis.timing.heartbeats import Heartbeats
from pulsewire.analysis.timing.table import TimingTable, make_table
from pulsewire.recordings import Channel
from pulsewire.views.report import drawing, edit_marks
from pulsewire.views.report.beat_figures import timeline
from pulsewire.views.report.choosing import Shown
from pulsewire.views.report.page import Page
from pulsewire_fw.constants import TRUSTED_QUALITY

_FEWEST_PAIRS = 10
_COLUMNS = 3


def add(page: Page, shown: Shown) -> None:
    """A section for each pressure."""
    found = shown.result
    for channel in (one for one in shown.recording.ppg if one.is_pressure):
        page.heading(f"Pressure of {channel.name}")
        if not isinstance(found, Heartbeats):
            page.paragraph("The firmware only times its pulses. --offline shows the pressures.")
        elif not channel.in_mmhg:
            page.paragraph("There are no pressures: the file does not give mmHg.", notice=True)
        else:
            _measured(page, shown, found, channel)


def _measured(page: Page, shown: Shown, found: Heartbeats, channel: Channel) -> None:
    systolic = found.pressures(channel.name)["systolic_mmhg"]
    count = np.isfinite(systolic).sum()
    basis = (
        f"{count:,} of {len(systolic):,} beats have a pressure. A beat has none if it is not "
        "trusted, or is spoilt by a gap, a flush, zeroing or clipping."
    )
    page.paragraph(basis, notice=not count)
    if not count:
        return
    page.figure(_trend(shown, found, channel), "Each beat's pressures over time")
    table = make_table(found.ecg, found.sites, "upslope", np.zeros(0), found.pressures)
    if figure := _against_pat(shown, table, channel):
        page.paragraph(
            "Each point is a heartbeat that is trusted in the ECG, the pressure and the site. A "
            "monitor's channels need not be synchronous: their delays, which may drift or jump, "
            "are part of the PAT, and can match a pulse with a neighbouring beat's pressure."
        )
        page.figure(figure, "PAT at each site against systolic pressure")


def _trend(shown: Shown, found: Heartbeats, channel: Channel) -> Figure:
    figure, (axes,) = drawing.panels(1, height_in=2.4)
    unit_s, time_s = timeline(shown.recording, [axes]), found.track(channel.name).time_s
    for number, (name, values) in enumerate(found.pressures(channel.name).items(), 1):
        look = drawing.dots(number, len(values))
        axes.plot(time_s / unit_s, values, label=name.removesuffix("_mmhg"), **look)
    edit_marks.draw(axes, shown, [channel], unit_s)
    axes.set_ylabel("Pressure (mmHg)")
    drawing.legend(figure)
    return figure


def _against_pat(shown: Shown, table: TimingTable, channel: Channel) -> Figure | None:
    """A panel for each site that has a PAT in the summary."""
    systolic = table.pressures[channel.name]["systolic_mmhg"]
    good = np.minimum(table.pulse_quality, table.quality[:, None]) >= TRUSTED_QUALITY
    good &= np.isfinite(table.pat_ms + systolic[:, None])
    sites = [
        (number, site)
        for number, site in enumerate(shown.recording.ppg)
        if good[:, number].sum() >= _FEWEST_PAIRS
        and shown.summary.channels[site.name].pat_ms is not None
    ]
    if not sites:
        return None
    columns = min(len(sites), _COLUMNS)
    figure, panels = drawing.panels(-(-len(sites) // columns), columns, height_in=2.8)
    for axes, (number, site) in zip(panels, sites, strict=False):
        rows = good[:, number]
        look = drawing.dots(number + 1, int(rows.sum()))
        look["markersize"] = 3.5
        axes.plot(systolic[rows], table.pat_ms[rows, number], **look)
        axes.set_title(f"{drawing.name_of(site)}, {rows.sum():,} beats")
        axes.set(xlabel="Systolic pressure (mmHg)", ylabel="PAT (ms)")
    for axes in panels[len(sites) :]:
        axes.set_visible(False)
    return figure

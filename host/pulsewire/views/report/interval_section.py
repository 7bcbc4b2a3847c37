"""What the report says of the intervals and their variability."""

from pulsewire.beats.channel import ChannelSummary
from pulsewire.views.report import drawing, interval_figures
from pulsewire.views.report.choosing import Shown
from pulsewire.views.report.page import Page

# By their names in SUMMARY.csv: each column's title and format.
_COLUMNS = {
    "mean_nn_ms": ("mean NN", "{:.1f} ms"),
    "pnn50": ("pNN50", "{:.1f} %"),
    "sd1_ms": ("SD1", "{:.1f} ms"),
    "sd2_ms": ("SD2", "{:.1f} ms"),
    "lf_ms2": ("LF", "{:,.1f} ms²"),
    "hf_ms2": ("HF", "{:,.1f} ms²"),
    "lf_hf": ("LF/HF", "{:.2f}"),
}


def add(page: Page, shown: Shown) -> None:
    """The intervals over time, and then the figures of the whole series."""
    page.heading("Intervals")
    if not (figure := interval_figures.over_time(shown)):
        page.paragraph("Too few trusted beats follow each other.", notice=True)
        return
    page.paragraph(
        "These are the intervals behind the table's figures. A dot counts toward the rate and "
        "toward variability. A cross counts toward the rate only. Marks along the top and the "
        "bottom show where an interval counts toward neither. If the table gives an RMSSD, the "
        f"lowest panel follows it over {interval_figures.RMSSD_BEATS} beats at a time."
    )
    page.figure(figure, "Each interval over time, with those left out marked")

    page.heading("Variability")
    parts = {f", {label}": one.channels for label, one in shown.by_run.items()} or {
        "": shown.wholes
    }
    _table(page, {name + run: one for run, own in parts.items() for name, one in own.items()})
    figures = {
        channel.name + run: interval_figures.variability(
            own[channel.name], number, drawing.name_of(channel) + run
        )
        for run, own in parts.items()
        for number, channel in interval_figures.drawn_channels(shown).items()
    }
    if any(figures.values()):
        page.paragraph(
            "The Poincaré plot sets each normal interval against the next, and the radii of its "
            "ellipse are SD1 and SD2. In the spectrum, the area of each band is its power. A "
            "figure with a dash in the table is not drawn."
        )
    for name, figure in figures.items():
        if figure:
            page.figure(figure, f"The Poincaré plot and the spectrum of {name}")


def _table(page: Page, wholes: dict[str, ChannelSummary]) -> None:
    rows = [["channel", *(title for title, _ in _COLUMNS.values())]]
    reasons: dict[str, dict[str, None]] = {}
    for name, whole in wholes.items():
        values = ((whole.figure(key), form) for key, (_, form) in _COLUMNS.items())
        rows.append([name, *("-" if one is None else form.format(one) for one, form in values)])
        for key, reason in whole.withheld().items():
            if key in _COLUMNS:
                reasons.setdefault(reason, {})[name] = None
    page.table(rows)
    for reason, names in reasons.items():
        page.paragraph(f"{', '.join(names)}: {reason}", notice=True)

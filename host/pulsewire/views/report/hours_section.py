"""The overview of a night or any long recording: its trends and troubles, on one time axis."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pulsewire.analysis.timing.heartbeats import Heartbeats
from pulsewire.analysis.timing.runs import total_of, troubles_of
from pulsewire.analysis.trends import STEP_S, Trends, trends_of
from pulsewire.beats.oxygen import ESTIMATE
from pulsewire.recordings import Recording
from pulsewire.recordings.series import Floats
from pulsewire.views.report import drawing, edit_marks, motion_figures
from pulsewire.views.report.beat_figures import timeline
from pulsewire.views.report.choosing import Shown
from pulsewire.views.report.page import Page

_SHORTEST_S = 1800  # of a recording that is no log
_WITHOUT_BEATS_S = 10.0  # the shortest stretch that is marked
_MOST_LANES = 12
_NAMED_SHARE = 0.14  # of the axis; a shorter run has no room for its name
_PANEL_IN, _LANE_IN = 1.05, 0.36
# Each panel's title and unit, and the least range of its axis, so that noise looks like no change.
_PANELS = {
    "rate_bpm": ("Heart rate", "bpm", 10),
    "rmssd_ms": ("Variability (RMSSD)", "ms", 10),
    "pat_ms": ("Pulse arrival time", "ms", 20),
    "breaths_per_min": ("Breathing", "a minute", 6),
    "spo2_percent": (f"SpO2, {ESTIMATE}", "%", 6),
    "movement": ("Largest movement", "g", 0.2),
}
_ABSENT = {"rate_bpm": "heart rate", "rmssd_ms": "variability", "pat_ms": "PAT"}
_ABSENT |= {"breaths_per_min": "breathing", "spo2_percent": "oxygen", "movement": "movement"}

Line = tuple[Floats, dict[str, Any]]  # a value for each step, and its look


def is_due(recording: Recording) -> bool:
    """Always for a log. Of a short recording, the other figures show as much."""
    jumps_s = np.diff(np.reshape(recording.jumps, (-1, 2))).sum()
    return recording.known_s > 1 if recording.runs else recording.known_s - jumps_s >= _SHORTEST_S


def add(page: Page, shown: Shown, found: Heartbeats | None) -> None:
    """The figure, and what it lacks. ``found`` are the offline beats."""
    recording = shown.recording
    trends = trends_of(recording, shown.spans, found.breathing if found else None)
    lines = _lines(shown, trends)
    page.heading("Over the hours")
    absent = ", ".join(word for name, word in _ABSENT.items() if not lines[name])
    page.paragraph(
        f"Each point stands for {STEP_S / 60:g} minutes, and is missing where the summary would "
        "withhold it. The lowest panel marks what was wrong with the signals, and when."
        + " No time of day is read from this file, so the axis is its own clock."
        * (not recording.runs)
        + f" Not shown, for lack of values: {absent}." * bool(absent)
    )
    drawn = {name: own for name, own in lines.items() if own}
    page.figure(_figure(shown, trends, drawn), "The trends and the signals' states over the hours")


def _look(number: int, label: str | None, **more: Any) -> dict[str, Any]:
    line = {"linestyle": "-", "linewidth": 1, "markersize": 3, "label": label}
    return drawing.dots(number, 0) | line | more


def _lines(shown: Shown, trends: Trends) -> dict[str, list[Line]]:
    channels = shown.recording.channels
    looks = {one.name: _look(n, drawing.name_of(one)) for n, one in enumerate(channels)}
    lines = {
        name: [(values, looks[channel]) for channel, values in own.items()]
        for name, own in trends.figures.items()
    }
    tracked = _look(3, "tracked rate", marker="", linestyle="--", zorder=1.5)
    lines["rate_bpm"] += [(values, tracked) for values, _ in lines.pop("tracked_rate_bpm")]
    del lines["spo2_percent"][1:]  # both lights share it
    doubtful = _look(0, "breathing, doubtful", mfc="white", mew=0.8, color=drawing.PURPLE)
    breaths = (
        (np.where(trends.doubtful == flag, trends.breaths_per_min, np.nan), look)
        for flag, look in enumerate([_look(0, None, color=drawing.PURPLE), doubtful])
    )
    movement = _movement(shown.recording, trends), _look(0, None, color=drawing.RED)
    for name, own in ("breaths_per_min", breaths), ("movement", [movement]):
        lines[name] = [line for line in own if np.isfinite(line[0]).any()]
    return {name: lines[name] for name in _PANELS}


def _movement(recording: Recording, trends: Trends) -> Floats:
    """The highest level in each step."""
    if recording.motion:
        times_s, levels = motion_figures.times_s(recording), motion_figures.levels_g(recording)
    else:
        rows = recording.listed.status if recording.listed else ()
        moves = [(row.time_s, row.movement_g) for row in rows if row.kind == "movement"]
        times_s, levels = np.array(moves, np.float64).reshape(-1, 2).T
    edges = np.searchsorted(times_s, trends.spans_s, "right")
    return np.array([np.fmax.reduce(levels[a:b], initial=np.nan) for a, b in edges])


def _lanes(shown: Shown) -> dict[str, Floats]:
    """The spans of each trouble: a channel without trusted beats, and what a log says."""
    recording, lanes = shown.recording, dict[str, list[Floats]]()
    edges_s = recording.start_s + np.array([0, *np.ravel(recording.jumps), recording.duration_s])
    for channel, beats in shown.tracks:
        times_s = np.array([beat.time_s for beat in beats if beat.trusted])
        for start_s, end_s in edges_s.reshape(-1, 2):
            own_s = np.r_[start_s, times_s[(times_s > start_s) & (times_s < end_s)], end_s]
            spans_s = np.column_stack([own_s[:-1], own_s[1:]])[np.diff(own_s) > _WITHOUT_BEATS_S]
            lanes.setdefault(f"{drawing.name_of(channel)} no trusted beat", []).append(spans_s)
    for run in recording.runs:
        for title, spans_s in troubles_of(recording, run).items():
            lanes.setdefault(title, []).append(spans_s)
    joined = {title: spans_s for title, own in lanes.items() if len(spans_s := np.vstack(own))}
    if len(joined) > _MOST_LANES:
        rest = sorted(joined, key=lambda title: -np.diff(joined[title]).sum())[_MOST_LANES - 1 :]
        joined[f"{len(rest)} other troubles"] = np.vstack([joined.pop(title) for title in rest])
    return joined


def _draw_lanes(axes: Axes, lanes: dict[str, Floats], unit_s: float) -> None:
    across, count = axes.get_yaxis_transform(), max(len(lanes), 1)
    for place, (title, spans_s) in enumerate(lanes.items()):
        bars = [(start, end - start) for start, end in spans_s / unit_s]
        axes.broken_barh(bars, (-place - 0.92, 0.34), color=drawing.ORANGE, linewidth=1)
        axes.axhline(-place - 0.75, color="0.8", linewidth=0.6, zorder=0.5)
        text = f"{total_of(spans_s)}: {title}"
        axes.text(0.01, -place - 0.42, text, transform=across)
    if not lanes:
        axes.text(0.01, -0.6, "Trusted beats throughout", transform=across)
    axes.set(title="Signal state and gaps", ylim=(-count, 0), yticks=[])


def _guides(rows: list[Axes], recording: Recording, unit_s: float) -> None:
    """A rule at each tick through every panel, and the runs' names above the first."""
    first, last = rows[-1].get_xlim()
    ticks = [tick for tick in rows[-1].get_xticks() if first < tick < last]
    for axes in rows[:-1]:
        look: dict[str, Any] = {"colors": "0.88", "linewidth": 0.6, "zorder": 0.5}
        axes.vlines(ticks, 0, 1, transform=axes.get_xaxis_transform(), **look)
    if len(recording.runs) > 1 and len(rows) > 1:
        top, (low, high) = rows[0], rows[0].get_ylim()
        top.set_ylim(low, high + 0.2 * (high - low))
        for run in recording.runs:
            if run.end_s - run.start_s > _NAMED_SHARE * recording.known_s:
                middle = (run.start_s + run.end_s) / 2 / unit_s
                top.text(middle, 0.87, run.label, transform=top.get_xaxis_transform(), ha="center")


def _figure(shown: Shown, trends: Trends, lines: dict[str, list[Line]]) -> Figure:
    recording, lanes = shown.recording, _lanes(shown)
    heights = [*[_PANEL_IN] * len(lines), _LANE_IN * max(len(lanes), 1)]
    layout: dict[str, Any] = {"height_ratios": heights, "gridspec_kw": {"hspace": 0}}
    height_in = (sum(heights) / 0.77 - 0.6) / len(heights)  # margins take the rest of a figure
    figure, rows = drawing.panels(len(heights), 1, height_in, sharex=True, **layout)
    unit_s = timeline(recording, rows)
    breaks = np.flatnonzero(trends.spans_s[1:, 0] > trends.spans_s[:-1, 1] + 1e-3) + 1
    times = np.insert(trends.times_s / unit_s, breaks, np.nan)
    for axes, (name, own) in zip(rows, lines.items(), strict=False):
        title, unit, least = _PANELS[name]
        if name == "movement":
            title += " (RMS)" if recording.motion else " (peak to peak)"
        for values, look in own:
            axes.plot(times, np.insert(values, breaks, np.nan), **look)
        low, high = (end([values for values, _ in own]) for end in (np.nanmin, np.nanmax))
        room = max(0.12 * (high - low), (least - high + low) / 2)
        top = min(high + room, 100.5) if name == "spo2_percent" else high + room
        axes.set(title=title, ylabel=unit, ylim=(max(low - room, 0), top))
        edit_marks.draw(axes, shown, recording.channels, unit_s)
    _draw_lanes(rows[-1], lanes, unit_s)
    _guides(rows, recording, unit_s)
    drawing.legend(figure)
    return figure

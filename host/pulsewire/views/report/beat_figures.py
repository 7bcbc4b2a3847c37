"""Figures of the beats. None draws a figure that the summary withholds."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pulsewire.beats import Beat
from pulsewire.recordings import Recording
from pulsewire.recordings.series import Floats
from pulsewire.views.report import drawing, edit_marks
from pulsewire.views.report.choosing import Shown
from pulsewire.views.report.drawing import BLUE, INK, ORANGE, PURPLE, RED, SKY
from pulsewire.views.report.time_axis import shorten_jumps, show_runs
from pulsewire_fw.constants import TRUSTED_QUALITY

STRETCH_S = 10.0


def stretches(shown: Shown) -> dict[str, float]:
    """The starts of a typical stretch and, if they differ, of those with most trouble and edits."""
    recording, beats = shown.recording, shown.result.beats
    origin_s = recording.start_s
    if not beats:
        return {"The first stretch": origin_s}
    count = max(1, int(recording.duration_s // STRETCH_S))
    slots = np.clip([(beat.time_s - origin_s) // STRETCH_S for beat in beats], 0, count - 1).astype(
        int
    )
    odd = [beat.rhythm in ("early", "late") or not beat.trusted for beat in beats]
    totals = np.bincount(slots, minlength=count)
    quality = np.bincount(slots, [beat.quality or 0 for beat in beats], count) / np.maximum(
        totals, 1
    )
    trouble = np.bincount(slots, odd, count)
    trouble[0] = 0  # a run's first beats are never trusted
    used = np.flatnonzero(totals)
    typical = used[np.argsort(quality[used], kind="stable")[len(used) // 2]]
    found = {"A stretch of median quality": origin_s + typical * STRETCH_S}
    if trouble.max() > trouble[typical]:
        found["The stretch with the most early, late or untrusted beats"] = (
            origin_s + trouble.argmax() * STRETCH_S
        )
    if edited_s := shown.edited_s:
        most = np.bincount((np.subtract(edited_s, origin_s).clip(0) // STRETCH_S).astype(int))
        if (start_s := origin_s + most.argmax() * STRETCH_S) not in found.values():
            found["The stretch with the most edited beats"] = start_s
    return found


def signals(shown: Shown, start_s: float, title: str) -> Figure:
    """Each channel over one stretch, with its beats, their predicted windows and its edits."""
    tracks, origin_s = shown.tracks, shown.recording.start_s
    figure, rows = drawing.panels(len(tracks), height_in=1.5, sharex=True)
    end_s = min(start_s + STRETCH_S, origin_s + max(channel.duration_s for channel, _ in tracks))
    for axes, (channel, beats) in zip(rows, tracks, strict=True):
        first = int((start_s - origin_s) * channel.rate_hz)
        values = channel.series[first : int((end_s - origin_s) * channel.rate_hz) + 1]
        time_s = origin_s + (first + np.arange(len(values))) / channel.rate_hz - channel.delay_s
        axes.plot(time_s, values, color=INK, linewidth=0.8)
        if len(values):
            _mark(axes, [b for b in beats if start_s - 3 < b.time_s < end_s], time_s, values)
        axes.set(xlim=(start_s, end_s), ylabel=drawing.axis_label(channel))
        edit_marks.draw(axes, shown, [channel])
        axes.margins(y=0.12)
        axes.yaxis.set_inverted(channel.polarity < 0)
    rows[0].set_title(title)
    rows[-1].set_xlabel("Time (s)")
    drawing.legend(figure)
    return figure


def _mark(axes: Axes, beats: Sequence[Beat], time_s: Floats, values: Floats) -> None:
    if windows := [
        (beat.next_from_s, beat.next_to_s - beat.next_from_s)
        for beat in beats
        if beat.next_from_s is not None and beat.next_to_s is not None
    ]:
        look: dict[str, Any] = {"color": SKY, "alpha": 0.25, "linewidth": 0}
        across = axes.get_xaxis_transform()
        axes.broken_barh(windows, (0, 1), transform=across, label="predicted window", **look)
    kinds: dict[str, tuple[str, str, Callable[[Beat], bool]]] = {
        "beat": ("o", BLUE, lambda b: b.trusted and b.rhythm not in ("early", "late")),
        "early": ("<", RED, lambda b: b.trusted and b.rhythm == "early"),
        "late": (">", ORANGE, lambda b: b.trusted and b.rhythm == "late"),
        "not trusted": ("X", PURPLE, lambda b: not b.trusted),
    }
    for label, (marker, colour, applies) in kinds.items():
        if at_s := [beat.time_s for beat in beats if applies(beat) and beat.time_s >= time_s[0]]:
            heights = np.interp(at_s, time_s, values)
            axes.plot(
                at_s, heights, marker, color=colour, markersize=8, mec=INK, mew=0.5, label=label
            )


def timeline(recording: Recording, rows: Sequence[Axes]) -> float:
    """Label the time axis; return the seconds in its unit."""
    jumps = recording.jumps
    duration_s = recording.duration_s - sum(to_s - from_s for from_s, to_s in jumps)
    unit, seconds = (
        ("h", 3600) if duration_s > 14400 else ("min", 60) if duration_s > 600 else ("s", 1)
    )
    ends_s = recording.start_s + np.array([0, recording.duration_s])
    rows[-1].set(xlim=ends_s / seconds, xlabel=f"Time ({unit})")
    if recording.runs:
        show_runs(rows, recording.runs, seconds)
    else:
        shorten_jumps(rows, jumps, ends_s.tolist(), seconds)
    for axes in rows:
        axes.grid(axis="y", color="#eeeeee")
    return seconds


def delays(shown: Shown) -> Figure | None:
    """PAT and PTT of the trusted pulses; None if there is neither."""
    recording, tracks, summary = shown.recording, shown.tracks, shown.summary
    series = {
        label: [
            [
                (b.time_s, value)
                for b in beats
                if b.trusted and (value := getattr(b, name)) is not None
            ]
            if getattr(summary.channels[channel.name], name) is not None
            else []
            for channel, beats in tracks
        ]
        for label, name in (("PAT (ms)", "pat_ms"), ("PTT (ms)", "ptt_ms"))
    }
    series = {label: points for label, points in series.items() if any(points)}
    if not series:
        return None
    figure, rows = drawing.panels(len(series), sharex=True)
    unit_s = timeline(recording, rows)
    for axes, (label, by_channel) in zip(rows, series.items(), strict=True):
        axes.set_ylabel(label)
        for number, ((channel, _), points) in enumerate(zip(tracks, by_channel, strict=True)):
            if points:
                time_s, values = np.array(points).T
                look = drawing.dots(number, len(points))
                axes.plot(time_s / unit_s, values, label=drawing.name_of(channel), **look)
        edit_marks.draw(axes, shown, recording.channels, unit_s)
    drawing.legend(figure)
    return figure


def quality(shown: Shown) -> Figure:
    """Every beat's quality."""
    figure, (axes,) = drawing.panels(1)
    unit_s = timeline(shown.recording, [axes])
    for number, (channel, beats) in enumerate(shown.tracks):
        points = [b.time_s / unit_s for b in beats], [b.quality or 0 for b in beats]
        axes.plot(*points, label=drawing.name_of(channel), **drawing.dots(number, len(beats)))
    axes.axhline(
        TRUSTED_QUALITY, color=RED, linestyle="--", linewidth=1, label="trusted from here up"
    )
    edit_marks.draw(axes, shown, shown.recording.channels, unit_s)
    axes.set(ylabel="Quality (0 to 100)", ylim=(-4, 104))
    drawing.legend(figure)
    return figure

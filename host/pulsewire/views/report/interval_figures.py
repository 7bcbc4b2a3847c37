"""Figures of the intervals behind the summary. None draws a figure that the summary withholds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from pulsewire.beats.channel import ChannelSummary
from pulsewire.beats.intervals import FEWEST_FOR_VARIABILITY, Interval
from pulsewire.recordings import Channel
from pulsewire.recordings.series import Floats
from pulsewire.views.report import drawing, edit_marks
from pulsewire.views.report.beat_figures import timeline
from pulsewire.views.report.choosing import Shown
from pulsewire.views.report.drawing import GREEN, GREY, ORANGE, PURPLE, RED, SKY

RMSSD_BEATS = 30
_MOST_JOINED = 1000  # intervals; a line through more would be a smear
_BANDS = {"LF": ("lf_ms2", SKY), "HF": ("hf_ms2", GREEN)}


def drawn_channels(shown: Shown) -> dict[int, Channel]:
    """The ECG and the first PPG that have a rate, by their places among the channels."""
    first: dict[str, tuple[int, Channel]] = {}
    for number, channel in enumerate(shown.recording.channels):
        if shown.summary.channels[channel.name].heart_rate_bpm is not None:
            first.setdefault(channel.kind, (number, channel))
    return dict(first.values())


def over_time(shown: Shown, in_bpm: bool = False) -> Figure | None:
    """Each interval, or its rate, above the moving RMSSD; None if there is no rate."""
    if not (channels := drawn_channels(shown)):
        return None
    varies = [n for n, c in channels.items() if shown.wholes[c.name].rmssd_ms is not None]
    ratios = [3] * len(channels) + [2] * bool(varies)
    height_in = 1.3 + 1.3 / len(ratios)
    figure, rows = drawing.panels(len(ratios), 1, height_in, sharex=True, height_ratios=ratios)
    unit_s = timeline(shown.recording, rows)
    for axes, (number, channel) in zip(rows, channels.items(), strict=False):
        spans = shown.spans[channel.name]
        intervals = spans.intervals()
        look = drawing.dots(number, len(intervals)) | {"label": drawing.name_of(channel)}
        _intervals(axes, intervals, unit_s, in_bpm, look)
        axes.set_title(look["label"], pad=2)
        missed_s = [one.end_s for one in intervals if one.missed]
        _along(axes, 0.97, np.divide(missed_s, unit_s), "v", ORANGE, "missed beat")
        untrusted_s = [beat.time_s for beat in spans.beats if not beat.trusted]
        _along(axes, 0.03, np.divide(untrusted_s, unit_s), "|", PURPLE, "not trusted")
        edit_marks.draw(axes, shown, [channel], unit_s)
        if number in varies:
            runs = [spans.intervals(run.start_s, run.end_s) for run in shown.recording.runs]
            for own in runs or [intervals]:
                _moving_rmssd(rows[-1], own, unit_s, look)
    if varies:
        rows[-1].set(ylabel="RMSSD (ms)", ylim=(0, 1.1 * rows[-1].dataLim.ymax or 1))
    drawing.legend(figure)
    return figure


def _intervals(
    axes: Axes, intervals: Sequence[Interval], unit_s: float, in_bpm: bool, look: dict[str, Any]
) -> None:
    counted = [(one.end_s, one.ms, one.normal) for one in intervals if not one.missed]
    end_s, ms, flags = np.array(counted, float).reshape(-1, 3).T
    times, values, normal = end_s / unit_s, 60_000 / ms if in_bpm else ms, flags > 0
    axes.plot(times[normal], values[normal], **look)
    if count := int((~normal).sum()):
        odd = drawing.dots(0, count)
        odd.update(marker="x", color=RED, mew=0.9, markersize=odd["markersize"] + 1.5)
        axes.plot(times[~normal], values[~normal], label="left out: early or late", **odd)
    if len(ms) <= _MOST_JOINED:
        breaks = np.flatnonzero(np.diff(end_s) > 1.25 * ms[1:] / 1000) + 1
        joined = (np.insert(one, breaks, np.nan) for one in (times, values))
        axes.plot(*joined, color=GREY, linewidth=0.5, zorder=1)
    axes.margins(y=0.12)
    axes.set_ylabel("Heart rate (bpm)" if in_bpm else "Interval (ms)")
    if not in_bpm:
        right = axes.secondary_yaxis("right")
        right.yaxis.set_major_formatter(lambda at, _: f"{60_000 / at:.3g}" if at > 0 else "")
        right.set_ylabel("Heart rate (bpm)")


def _along(axes: Axes, height: float, times: Floats, marker: str, colour: str, label: str) -> None:
    """Marks at a share of the panel's height, for what has no place on its scale."""
    if len(times):
        look = drawing.dots(0, len(times))
        look.update(marker=marker, color=colour, label=label, markersize=5, mew=1)
        look.update(transform=axes.get_xaxis_transform())
        axes.plot(times, np.full(len(times), height), **look)


def _moving_rmssd(
    axes: Axes, intervals: Sequence[Interval], unit_s: float, look: dict[str, Any]
) -> None:
    pairs = [(one.end_s, one.step_ms) for one in intervals if one.step_ms is not None]
    if len(pairs) < FEWEST_FOR_VARIABILITY:
        return
    end_s, steps_ms = np.array(pairs).T
    width = min(RMSSD_BEATS, len(pairs))
    rmssd_ms = np.sqrt(np.convolve(steps_ms**2, np.ones(width) / width, "valid"))
    axes.plot(end_s[width - 1 :] / unit_s, rmssd_ms, **look)


def variability(whole: ChannelSummary, number: int, name: str) -> Figure | None:
    """A channel's Poincaré plot beside its spectrum; None if the summary withholds both."""
    sd1_ms, sd2_ms = whole.figure("sd1_ms"), whole.figure("sd2_ms")
    bands = {b: ms2 for b, (key, _) in _BANDS.items() if (ms2 := whole.figure(key)) is not None}
    if sd1_ms is None and not bands:
        return None
    figure, (left, right) = drawing.panels(1, 2, 3.1, width_ratios=(1, 2))
    if sd1_ms is not None and sd2_ms is not None:
        _poincare(left, whole, number, sd1_ms, sd2_ms)
    left.set(title=f"Poincaré plot of {name}", visible=sd1_ms is not None)
    for band, power_ms2 in bands.items():
        edges_hz, density = whole.series.spectra[band]
        label = f"{band} {power_ms2:,.1f} ms²"
        look: dict[str, Any] = {"color": _BANDS[band][1], "linewidth": 0, "label": label}
        right.fill_between(edges_hz.repeat(2)[1:-1], density.repeat(2), **look)
        right.vlines(edges_hz[[0, -1]], 0, 1, GREY, ":", transform=right.get_xaxis_transform())
        right.text(edges_hz.mean(), 0.95, band, ha="center", transform=right.get_xaxis_transform())
    right.margins(y=0.12)
    right.set(xlim=(0, 0.42), ylim=(0, None), xticks=(0, 0.1, 0.2, 0.3, 0.4))
    right.set(xlabel="Frequency (Hz)", ylabel="Power (ms²/Hz)")
    right.set(title=f"Spectrum of {name}", visible=bool(bands))
    drawing.legend(figure)
    return figure


def _poincare(axes: Axes, whole: ChannelSummary, number: int, sd1_ms: float, sd2_ms: float) -> None:
    earlier, later = whole.series.earlier_ms, whole.series.later_ms
    axes.plot(earlier, later, alpha=0.6, **drawing.dots(number, len(earlier)))
    centre = float(earlier.mean()), float(later.mean())
    look: dict[str, Any] = {"fill": False, "color": RED, "linewidth": 1.5, "zorder": 3}
    label = f"SD1 {sd1_ms:.1f} ms across, SD2 {sd2_ms:.1f} ms along"
    axes.add_patch(Ellipse(centre, 2 * sd2_ms, 2 * sd1_ms, angle=45, label=label, **look))
    low, high = min(earlier.min(), later.min()), max(earlier.max(), later.max())
    ends = low - (margin := 0.08 * (high - low) + 1), high + margin
    axes.plot(ends, ends, color=GREY, linewidth=0.6, zorder=1)
    axes.locator_params("x", nbins=4)
    axes.set(xlim=ends, ylim=ends, box_aspect=1)
    axes.set(xlabel="This interval (ms)", ylabel="Next interval (ms)")

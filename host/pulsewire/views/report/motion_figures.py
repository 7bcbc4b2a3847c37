"""The figure of the rate in motion."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from pulsewire.beats import ReportedRate
from pulsewire.recordings import Channel, Recording
from pulsewire.recordings.gravity import measure_gravity
from pulsewire.recordings.series import Floats
from pulsewire.views.report import drawing
from pulsewire.views.report.beat_figures import timeline
from pulsewire.views.report.drawing import GREY, INK

LEVEL_S = 2.0


def _variances(axis: Channel, starts_s: Floats) -> Floats:
    spans = np.rint(np.add.outer(starts_s, [0, LEVEL_S]) * axis.rate_hz).astype(int)
    parts = (axis.series[start:stop] for start, stop in spans)
    known = (part[np.isfinite(part)] for part in parts)
    return np.array([part.var() if len(part) > 1 else np.nan for part in known])


def _starts_s(recording: Recording) -> Floats:
    axis = min(recording.motion, key=lambda axis: axis.duration_s)
    return axis.cuts.restored_s(np.arange(axis.closed_up().duration_s // LEVEL_S) * LEVEL_S)


def times_s(recording: Recording) -> Floats:
    """The middle of each ``LEVEL_S``, on the file's clock."""
    return recording.start_s + _starts_s(recording) + LEVEL_S / 2


def levels_g(recording: Recording) -> Floats:
    """The RMS of the acceleration about its mean in each ``LEVEL_S``; NaN without samples."""
    one_g = 1.0 if recording.board else measure_gravity(recording.motion)[1]  # a board's is in g
    power = np.sum([_variances(axis, _starts_s(recording)) for axis in recording.motion], axis=0)
    return np.asarray(np.sqrt(power) / one_g)


def rate_in_motion(recording: Recording, rates: Sequence[ReportedRate]) -> Figure:
    """The reported rates of the ECG and the first PPG, above the level of motion."""
    figure, (top, bottom) = drawing.panels(2, height_in=1.8, sharex=True, height_ratios=(2, 1))
    unit_s = timeline(recording, (top, bottom))
    for number, channel in enumerate(recording.channels[: 1 + (recording.ecg is not None)]):
        own = [rate for rate in rates if rate.channel == channel.name and rate.rate_bpm]
        for trusted in (False, True):
            rows = [(r.time_s / unit_s, r.rate_bpm) for r in own if r.trusted == trusted]
            look = drawing.dots(number, len(rows))
            look["label"] = drawing.name_of(channel)
            if not trusted:
                look |= {"color": GREY, "marker": "x", "mew": 0.7, "label": "not trusted"}
            if rows:
                top.plot(*np.array(rows).T, **look)
    top.set_ylabel("Reported rate (bpm)")
    levels = levels_g(recording)
    times = times_s(recording) / unit_s
    bottom.plot(times, levels, color=INK, linewidth=1)
    bottom.set(ylabel="Motion (g RMS)", ylim=(0, 1.1 * np.fmax.reduce(levels, initial=0.1)))
    drawing.legend(figure)
    return figure

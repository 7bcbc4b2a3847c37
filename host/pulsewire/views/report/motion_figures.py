"""The figure of the rate in motion."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from pulsewire.beats import ReportedRate
from pulsewire.recordings import Channel, Recording
from pulsewire.recordings.gravity import measure_gravity
from pulsewire.recordings.series import Floats
from pulsewire.views.report import drawing
from pulsewire.views.report.beat_figures import timeline
from pulsewire.views.report.drawing import GREY, INK
from pulsewire_fw.constants import COUNTS_PER_G

LEVEL_S = 2.0


def _variances(axis: Channel, count: int) -> Floats:
    edges = np.rint(np.arange(count + 1) * LEVEL_S * axis.rate_hz).astype(int)
    parts = (axis.series[start:stop] for start, stop in pairwise(edges))
    known = (part[np.isfinite(part)] for part in parts)
    return np.array([part.var() if len(part) > 1 else np.nan for part in known])


def levels_g(recording: Recording) -> Floats:
    """The RMS of the acceleration about its mean in each ``LEVEL_S``; NaN without samples."""
    one_g = COUNTS_PER_G if recording.board else measure_gravity(recording.motion)[1]
    count = int(min(axis.duration_s for axis in recording.motion) // LEVEL_S)
    power = np.sum([_variances(axis, count) for axis in recording.motion], axis=0)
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
    times = (recording.start_s + (np.arange(len(levels)) + 0.5) * LEVEL_S) / unit_s
    bottom.plot(times, levels, color=INK, linewidth=1)
    bottom.set(ylabel="Motion (g RMS)", ylim=(0, 1.1 * np.fmax.reduce(levels, initial=0.1)))
    drawing.legend(figure, 2)
    return figure

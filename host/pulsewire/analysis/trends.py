"""A long recording's figures in steps of five minutes, by the summary's own rules."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pulsewire.analysis.timing.breathing.rate import Breathing
from pulsewire.beats.spans import Spans
from pulsewire.recordings import Recording
from pulsewire.recordings.conditions import asked_conditions
from pulsewire.recordings.series import Floats

STEP_S = 300.0
_FIGURES = ("rate_bpm", "tracked_rate_bpm", "rmssd_ms", "pat_ms", "spo2_percent")


class Trends(NamedTuple):
    """A value for each step; NaN where the summary withholds it."""

    spans_s: Floats  # a [start, end] row for each. None reaches from one run into the next
    figures: dict[str, dict[str, Floats]]  # by their names in SUMMARY.csv, and then by channel
    breaths_per_min: Floats
    doubtful: Floats  # 1 where that rate carries a caution

    @property
    def times_s(self) -> Floats:
        return np.asarray(self.spans_s.mean(axis=1))


def trends_of(
    recording: Recording, spans: Mapping[str, Spans], breathing: Breathing | None
) -> Trends:
    """What ``analyze --window 300`` gives. A channel is left out of a figure that it never has."""
    windows = [one[:2] for one in asked_conditions(recording, None, STEP_S).values()]
    figures: dict[str, dict[str, Floats]] = {name: {} for name in _FIGURES}
    for channel, own in spans.items():
        parts = (own.summary(*window) for window in windows)
        rows = np.array([[part.figure(name) for name in _FIGURES] for part in parts], np.float64)
        for name, values in zip(_FIGURES, rows.T, strict=True):
            if np.isfinite(values).any():
                figures[name][channel] = values
    rates = [breathing.over(*window) if breathing else None for window in windows]
    breaths = np.array([(r.per_min, bool(r.caution)) if r else (None, 0) for r in rates], float)
    return Trends(np.array(windows), figures, *breaths.T)

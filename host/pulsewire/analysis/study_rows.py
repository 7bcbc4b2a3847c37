"""The rows of SUMMARY.csv: one for each channel and condition of a recording."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pulsewire.analysis.timing import Analysis
from pulsewire.beats.intervals import FEWEST_FOR_VARIABILITY
from pulsewire.beats.spans import FIGURES
from pulsewire.recordings.conditions import (
    Condition,
    conditions_of,
    events_of,
)

FORMAT_VERSION = 1
COLUMNS = (
    *("record", "channel", "kind", "condition", "start_s", "end_s", *FIGURES),
    *("unit", "note", "error", "path", "format_version"),
)
_MOST_LEFT_OUT = 0.2
Row = dict[str, Any]


def rows_of(
    result: Analysis, events: Sequence[Condition] | None = None, window_s: float | None = None
) -> list[Row]:
    """One recording's rows, channel by channel."""
    recording, rows = result.recording, []
    conditions = conditions_of(recording, events, window_s)
    first_s, last_s = recording.start_s, recording.start_s + recording.duration_s
    jumps_s = first_s + np.reshape(recording.jumps, (-1, 2))
    unnamed = events and not events_of(recording, events)
    for channel in recording.channels:
        spans = result.spans(channel.name)
        about = {
            "record": recording.name,
            "channel": channel.name,
            "kind": "r" if channel.kind == "ecg" else "pulse",
            "unit": channel.unit if channel.kind == "ppg" else "",
        }
        remarks = ["the events do not name this record"] if unnamed else []
        remarks += [f"overall, {text}" for text in result.summary.channels[channel.name].remarks()]
        for start_s, end_s, label, *_ in conditions:
            held_s = max(min(end_s, last_s) - max(start_s, first_s), 0)
            held_s -= float(np.diff(jumps_s.clip(start_s, end_s)).sum())
            if window_s and held_s < 1e-6:
                continue  # the clock jumps over it
            short = [f"the recording holds {held_s:.0f} s of it"] * (held_s < end_s - start_s - 1)
            span = {"condition": label, "start_s": start_s, "end_s": end_s}
            figures = spans.figures(start_s, end_s)
            note = {"note": "; ".join(short + _thinned(figures) + remarks)}
            rows.append(about | span | figures | note)
    return rows


def _thinned(figures: Row) -> list[str]:
    """A warning where the normal intervals no longer stand for the span, as in fibrillation."""
    if figures["intervals_used"] < FEWEST_FOR_VARIABILITY:
        return []
    share = 1 - figures["normal_intervals"] / figures["intervals_used"]
    text = f"variability leaves out {share:.0%} of the intervals as early or late, so "
    if figures["sdnn_ms"] is None:
        return [text + "is not given"]
    return [text + "may read low"] * (share > _MOST_LEFT_OUT)

"""What a downloaded log says of each run: when it was, its gaps, and its signals' troubles."""

import numpy as np

from pulsewire.beats.reports import MOTION_NAME
from pulsewire.beats.summary import lasting, printable
from pulsewire.recordings import Recording
from pulsewire.recordings.lists.night import StatusRow
from pulsewire.recordings.runs import Run
from pulsewire.recordings.series import Floats

_GAP = "nothing logged"
_LONGEST_STEPS = 2  # usual steps from one report to the next; more is a gap, and in no state


def _joined(spans_s: Floats) -> Floats:
    """Spans in time order, with those that touch made one."""
    apart = np.flatnonzero(spans_s[1:, 0] > spans_s[:-1, 1])
    return np.column_stack([spans_s[np.r_[0, apart + 1], 0], spans_s[np.r_[apart, -1], 1]])


def troubles_of(recording: Recording, run: Run) -> dict[str, Floats]:
    """The [start, end] rows of each state but "good", by channel, and of the gaps, by cause."""
    rows = [r for r in (recording.listed.status if recording.listed else ()) if r.run == run.number]
    found = {}
    reports: dict[str, list[StatusRow]] = {}
    for row in rows:
        if row.kind != "gap":
            reports.setdefault(row.channel or MOTION_NAME, []).append(row)
    for channel, own in reports.items():
        ends_s, states = np.array([r.time_s for r in own]), np.array([r.state for r in own])
        starts_s = np.append(run.start_s, ends_s[:-1])  # a report is of the time since the last
        usual_s = np.median(steps_s := ends_s - starts_s)
        starts_s = np.where(steps_s > _LONGEST_STEPS * usual_s, ends_s - usual_s, starts_s)
        for state in sorted(set(states.tolist()) - {"good", ""}):
            spans_s = np.column_stack([starts_s, ends_s])[states == state]
            found[printable(f"{channel} {state}")] = _joined(spans_s)
    gaps = [row for row in rows if row.kind == "gap"]
    for cause in dict.fromkeys(row.note for row in gaps):
        edges_s = [(row.time_s, row.end_s) for row in gaps if row.note == cause]
        found[printable(_GAP + f" ({cause})" * bool(cause))] = np.array(edges_s, np.float64)
    return {title: spans_s.clip(run.start_s, run.end_s) for title, spans_s in found.items()}


def total_of(spans_s: Floats) -> str:
    """Their time in words. A gap that ends where it begins has an unknown length."""
    lengths_s = np.diff(spans_s)
    if not lengths_s.any():
        return "an unknown time"
    return "at least " * (not lengths_s.all()) + lasting(float(lengths_s.sum()))


def run_lines(recording: Recording) -> list[str]:
    """A line for each run."""
    lines = []
    for place, run in enumerate(recording.runs):
        when = "with no time of day"
        if run.midnight_s is not None:
            when = f"from {run.time_of_day(run.start_s)} to {run.time_of_day(run.end_s)}"
            when += f" (switched on {run.day})" * bool(run.day)
        parts = [f"{run.label}: {lasting(run.end_s - run.start_s)}, {when}"]
        parts[0] += f", an unknown time after {recording.runs[place - 1].label}" * (place > 0)
        for title, spans_s in troubles_of(recording, run).items():
            times = f" in {len(spans_s):,} spans" * (len(spans_s) > 1)
            parts.append(f"{title} for {total_of(spans_s)}{times}")
        lines.append("; ".join(parts))
    return lines

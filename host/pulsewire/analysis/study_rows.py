"""The rows of SUMMARY.csv: one for each channel and condition of a recording."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pulsewire.analysis.timing.heartbeats import Heartbeats
from pulsewire.beats.figures import FIGURES, PRINTED, cautions
from pulsewire.beats.summary import aligned_table, printable
from pulsewire.recordings.conditions import (
    Condition,
    bounds_s,
    conditions_of,
    events_of,
)
from pulsewire.recordings.excluded import excluded_spans, excluded_text

FORMAT_VERSION = 1
COLUMNS = (
    *("record", "channel", "kind", "condition", "start_s", "end_s", *FIGURES),
    *("edits", "unit", "note", "error", "path", "format_version"),
)
_OVERALL = "overall, "
_BLANK = "blank: "
Row = dict[str, Any]


def rows_of(
    result: Heartbeats,
    events: Sequence[Condition] | None = None,
    window_s: float | None = None,
    step_s: float | None = None,
) -> list[Row]:
    """One recording's rows, channel by channel.

    Beside its columns, each has ``withheld``: the reason for each empty figure, by its name.
    """
    recording, rows = result.recording, []
    conditions = conditions_of(recording, events, window_s, step_s)
    first_s, last_s = recording.start_s, recording.start_s + recording.duration_s
    jumps_s = first_s + np.reshape(recording.jumps, (-1, 2))
    unnamed = events and not events_of(recording, events)
    for channel in recording.channels:
        spans = result.spans(channel.name)
        excluded = excluded_spans(recording, channel.name)
        about = {
            "record": recording.name,
            "channel": channel.name,
            "kind": "r" if channel.kind == "ecg" else "pulse",
            "edits": len(result.edits.applied),
            "unit": channel.unit if channel.kind == "ppg" else "",
        }
        remarks = ["the events do not name this record"] if unnamed else []
        remarks += [_OVERALL + text for text in spans.whole.troubles()]
        if unmatched := len(result.edits.unmatched):
            remarks.append(f"{_OVERALL}{unmatched} edit{'s' * (unmatched > 1)} not applied")
        no_unit = ["the file gives no unit"] * (channel.kind == "ppg" and not channel.unit)
        for condition in conditions:
            start_s, end_s, label, *_ = condition
            held_s = max(min(end_s, last_s) - max(start_s, first_s), 0)
            held_s -= float(np.diff(jumps_s.clip(start_s, end_s)).sum())
            if window_s and held_s < 1e-6:
                continue  # the clock jumps over it
            short = [f"the recording holds {held_s:.0f} s of it"] * (held_s < end_s - start_s - 1)
            if text := excluded_text(recording, excluded, start_s, end_s):
                short.append(f"left out: {text}")
            span = {"condition": label, "start_s": start_s, "end_s": end_s}
            part = spans.summary(*bounds_s(recording, condition))
            part.span_s = held_s
            withheld = part.withheld()
            note = "; ".join(dict.fromkeys([*short, *withheld.values(), *cautions(part), *remarks]))
            note = noted(note, *part.inapplicable().values(), *no_unit)
            rows.append(about | span | part.figures() | {"note": note, "withheld": withheld})
    return rows


def noted(note: str, *blanks: str) -> str:
    """A note that ends with the reasons for cells that could hold nothing, whatever the beats."""
    if not blanks:
        return note
    lead = "; " if _BLANK in note else f"{'; ' if note else ''}{_BLANK}"
    return note + lead + "; ".join(dict.fromkeys(blanks))


def conditions_text(rows: Sequence[Row]) -> str:
    """One recording's rows as a table for the terminal, and under it the reason for each dash."""
    names = [name for name in PRINTED if any(_cell(row, name) for row in rows)]
    table = [["", "start_s", "end_s", "beats", *names]]
    notes: dict[str, list[str]] = {}
    for row in rows:
        title = f"{row['channel']}, {row['condition']}"
        span = (f"{round(row[name], 1):.10g}" for name in ("start_s", "end_s", "beats"))
        table.append([title, *span, *(_cell(row, name) for name in names)])
        unshown = {*row["withheld"].values()} - {row["withheld"].get(name) for name in names}
        for text in row["note"].partition(_BLANK)[0].partition(_OVERALL)[0].split("; "):
            if text and text not in unshown:
                notes.setdefault(text, []).append(title)
    lines = [printable(f"{'; '.join(titles)}: {text}") for text, titles in notes.items()]
    return "\n".join([*map(str.rstrip, aligned_table(table).splitlines()), *lines])


def _cell(row: Row, name: str) -> str:
    if row[name] is not None:
        return f"{row[name]:.1f}"
    return "-" if name in row["withheld"] else ""

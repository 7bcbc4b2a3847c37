"""The rows of SUMMARY.csv: one for each channel and condition of a recording."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pulsewire.analysis.timing.heartbeats import Heartbeats
from pulsewire.analysis.timing.measuring import measures_of
from pulsewire.beats.figures import (
    FIGURES,
    INDICES,
    MEASURED,
    OF_BEATS,
    OF_MODEL,
    OF_OXYGEN,
    PRESSURES,
    PRINTED,
    breathing_cautions,
    cautions,
    few_pulses,
    oxygen_cautions,
)
from pulsewire.beats.measures import Measures
from pulsewire.beats.summary import aligned_table, printable
from pulsewire.recordings.conditions import (
    Condition,
    bounds_s,
    conditions_of,
    events_of,
)
from pulsewire.recordings.excluded import excluded_spans, excluded_text

FORMAT_VERSION = 1
COLUMNS = (  # new ones go last, so that no column changes its place
    *("record", "channel", "kind", "condition", "start_s", "end_s"),
    *(name for name in OF_BEATS if name != "tracked_rate_bpm"),
    *("unit", "note", "error", "path", "format_version"),
    *("tracked_rate_bpm", "edits", *MEASURED, "breathing_source", *OF_OXYGEN),
)
# The terminal's tables, each of which fits in 100 columns.
_TABLES = (PRINTED, ("breaths_per_min", *INDICES, *OF_MODEL), PRESSURES | OF_OXYGEN)
_OVERALL = "overall, "
_BLANK = "blank: "
Row = dict[str, Any]


def _measures(result: Heartbeats, span_s: tuple[float, float], model: bool) -> dict[str, Measures]:
    measures = measures_of(result, *span_s)
    for name, own in measures.items() if model else ():
        fitted, flagged = _model(result, name, span_s) if own.medians else ({}, ())
        measures[name] = replace(own, model=fitted, undetermined=flagged)
    return measures


def _model(
    result: Heartbeats, channel: str, span_s: tuple[float, float]
) -> tuple[dict[str, float | str], tuple[str, ...]]:
    from pulsewire.analysis.model.channel import oscillation

    found = oscillation(result, channel, *span_s)
    values = {name: getattr(found, name) for name in OF_MODEL}
    fitted = {name: str(found.reason) if value is None else value for name, value in values.items()}
    return fitted, found.undetermined


def rows_of(
    result: Heartbeats,
    events: Sequence[Condition] | None = None,
    window_s: float | None = None,
    step_s: float | None = None,
    model: bool = False,
) -> list[Row]:
    """One recording's rows, channel by channel.

    Beside its columns, each has ``withheld``: the reason for each empty figure, by its name.
    """
    recording, rows = result.recording, []
    conditions = conditions_of(recording, events, window_s, step_s)
    first_s, last_s = recording.start_s, recording.start_s + recording.duration_s
    jumps_s = first_s + np.reshape(recording.jumps, (-1, 2))
    unnamed = events and not events_of(recording, events)
    measures = [_measures(result, bounds_s(recording, one), model) for one in conditions]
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
        for condition, measured in zip(conditions, measures, strict=True):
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
            part.span_s, part.measures = held_s, measured[channel.name]
            withheld = part.withheld()
            doubts = *cautions(part), *breathing_cautions(part), *few_pulses(part)
            doubts += tuple(oxygen_cautions(part))
            if flagged := part.measures.undetermined:
                doubts += (f"the pulses do not determine {' or '.join(flagged)}",)
            note = "; ".join(dict.fromkeys([*short, *withheld.values(), *doubts, *remarks]))
            note = noted(note, *part.inapplicable().values(), *no_unit)
            figures = part.figures() | part.sources()
            figures |= {"undetermined": " ".join(flagged)} if model else {}
            rows.append(about | span | figures | {"note": note, "withheld": withheld})
    return rows


def noted(note: str, *blanks: str) -> str:
    """A note that ends with the reasons for cells that could hold nothing, whatever the beats."""
    if not blanks:
        return note
    lead = "; " if _BLANK in note else f"{'; ' if note else ''}{_BLANK}"
    return note + lead + "; ".join(dict.fromkeys(blanks))


def conditions_text(rows: Sequence[Row]) -> str:
    """One recording's rows as tables for the terminal, and under them the reason for each dash."""
    lines, shown = [], []
    for figures in _TABLES:
        names = [name for name in figures if any(_cell(row, name) for row in rows)]
        span = ("start_s", "end_s", "beats") if figures is PRINTED else ()
        table = [["", *span, *names]]
        for row in rows if span else _with_any(rows, names):
            edges = (f"{round(row[name], 1):.10g}" for name in span)
            table.append([_title(row), *edges, *(_cell(row, name) for name in names)])
        lines += aligned_table(table).splitlines() if len(table) > 1 else []
        shown += names
    notes: dict[str, list[Row]] = {}
    for row in rows:
        unshown = {*row["withheld"].values()} - {row["withheld"].get(name) for name in shown}
        for text in row["note"].partition(_BLANK)[0].partition(_OVERALL)[0].split("; "):
            if text and text not in unshown:
                notes.setdefault(text, []).append(row)
    lines += [printable(f"{_whose(own, rows)}: {text}") for text, own in notes.items()]
    return "\n".join(map(str.rstrip, lines))


def _with_any(rows: Sequence[Row], names: Sequence[str]) -> Sequence[Row]:
    """The rows with a cell of their own. All share the breathing, so else the first channel's."""
    own = [row for row in rows if any(_cell(row, n) for n in names if n != "breaths_per_min")]
    return own or [row for row in rows if names and row["channel"] == rows[0]["channel"]]


def _title(row: Row) -> str:
    return f"{row['channel']}, {row['condition']}"


def _whose(some: Sequence[Row], rows: Sequence[Row]) -> str:
    return "every row" if len(some) == len(rows) > 2 else "; ".join(map(_title, some))


def _cell(row: Row, name: str) -> str:
    if name in row.get("undetermined", "").split():
        return "-"
    if row.get(name) is not None:
        return f"{row[name]:z.{FIGURES[name].decimals}f}"
    return "-" if name in row["withheld"] else ""

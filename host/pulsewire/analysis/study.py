"""A study's recordings as one table, with a row for each record, channel and condition."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TextIO, Unpack

from pulsewire.analysis.cohort import Failure, run_all
from pulsewire.analysis.many import reading_for, work_of
from pulsewire.analysis.study_rows import COLUMNS, FORMAT_VERSION, Row, noted, rows_of
from pulsewire.analysis.timing import analyze
from pulsewire.beats.figures import OF_MODEL
from pulsewire.beats.notebook import frame
from pulsewire.outputs import StrPath, dump_table, open_result
from pulsewire.plotting import Plottable
from pulsewire.progress import Progress
from pulsewire.recordings.conditions import (
    Condition,
    Events,
    checked_events,
    event_notes,
)
from pulsewire.recordings.either import as_beats_or_recording
from pulsewire.recordings.opening import Reading, Source
from pulsewire.recordings.sources import Sources, files_of, origin

__all__ = ["Row", "Study", "collect", "rows_of", "summarize"]

_FAILED = "no figures, since the recording failed: see error"

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Study(Plottable):
    """The rows of SUMMARY.csv. A recording that failed has one row, whose ``error`` says why."""

    rows: tuple[Row, ...]
    notes: tuple[str, ...] = ()  # on files that are left out, edits, and doubtful events
    files: tuple[Path, ...] = ()  # that were read
    model: bool = False  # whether it was asked for, and has its columns

    @property
    def _columns(self) -> tuple[str, ...]:
        return (*COLUMNS, *OF_MODEL, "undetermined") if self.model else COLUMNS

    @property
    def errors(self) -> list[str]:
        """Why each failed recording failed."""
        return [row["error"] for row in self.rows if row.get("error")]

    def __repr__(self) -> str:
        records = len({(row["record"], row["path"]) for row in self.rows})
        return f"<Study of {records} record(s): {len(self.rows)} rows, {len(self.errors)} failed>"

    def to_dataframe(self) -> "DataFrame":
        """The table."""
        return frame(self.rows, self._columns)

    def plot(self, *columns: str) -> "Figure":
        """Figures across the conditions, with a line a record; by default the rate and RMSSD."""
        return self._drawn(columns=columns or ("rate_bpm", "rmssd_ms"))

    def write(self, file: TextIO, name: StrPath = "the summary") -> None:
        """Write SUMMARY.csv to an open file."""
        rows = (row | {"format_version": FORMAT_VERSION} for row in self.rows)
        dump_table(self._columns, rows, file, name)

    def save(self, path: StrPath) -> None:
        """Write SUMMARY.csv, whole or not at all, and never over a recording."""
        with open_result(path, self.files) as file:
            self.write(file, path)


def collect(
    work: Sequence[Source],
    found: Iterable[list[Row] | Failure],
    events: Sequence[Condition] | None,
    model: bool = False,
) -> Study:
    """Join each recording's rows, or the reason why it has none."""
    rows: list[Row] = []
    for source, some in zip(work, found, strict=True):
        if isinstance(some, Failure):
            some = [{"record": some.name, "note": _FAILED, "error": some.reason}]
        path = str(origin(source)[1] or "")
        no_path = [] if path else ["no path, since it is not from a file"]
        rows += [row | {"path": path, "note": noted(row["note"], *no_path)} for row in some]
    names = {(row["record"], Path(row["path"]) if row["path"] else None) for row in rows}
    notes = event_notes(events or (), names)
    return Study(tuple(rows), tuple(notes), tuple(files_of(work)), model)


def _summarized(
    events: Sequence[Condition] | None,
    window_s: float | None,
    step_s: float | None,
    model: bool,
    reading: Reading,
    source: Source,
    progress: Progress,
) -> tuple[list[Row], list[str]]:
    """One recording's rows, and notes on its edits."""
    result = analyze(source, progress=progress, **reading_for(source, reading))
    notes = [f"{result.recording.name}: {line}" for line in result.edits.lines()]
    return rows_of(result, events, window_s, step_s, model), notes


def summarize(
    sources: Sources | None = None,
    *,
    events: Events | None = None,
    window_s: float | None = None,
    step_s: float | None = None,
    model: bool = False,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Study:
    """`analyze` each recording, and tabulate the summary's figures for each condition.

    Parameters
    ----------
    sources
        Files, folders (searched at any depth), Recordings, DataFrames and results of ``analyze``.
        Leave it out to give arrays.
    events
        An events file, a DataFrame like one, or (start, end, label) triples in seconds. Without
        events or windows, a file's EDF+ annotations serve; an empty list ignores them.
    window_s
        Cut each event, or else the whole recording, into windows of this length.
    step_s
        The time from one window's start to the next. Below ``window_s``, they overlap.
    model
        Also fit the pulse model to each condition, for ``f0`` and ``zeta``. It is slower.
    jobs, executor
        The number of processes to start, or any executor or Dask client, which is left open.
    progress
        Called with the share done, from 0 to 1.
    reading
        The options of ``open_recording``, for the files. Without any, the channels are arrays.
    """
    conditions = checked_events(events, window_s, step_s)
    if sources is None:
        sources, reading = as_beats_or_recording(**reading), {}
    notes: list[str] = []
    entries, earlier = work_of(sources, reading, notes)
    work = [entry.source for entry in entries]
    job = partial(_summarized, conditions, window_s, step_s, model, reading)
    found = [*run_all(job, [(one, one) for one in work], jobs, executor, progress), *earlier]
    rows = (one if isinstance(one, Failure) else one[0] for one in found)
    study = collect([*work, *(one.path or "" for one in earlier)], rows, conditions, model)
    notes += [note for one in found if not isinstance(one, Failure) for note in one[1]]
    return replace(study, notes=(*notes, *study.notes))

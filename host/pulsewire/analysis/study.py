"""A study's recordings as one table, with a row for each record, channel and condition."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, TextIO, Unpack

from pulsewire.analysis.cohort import Failure, Source, check_options, gather, pool, run_all
from pulsewire.analysis.study_rows import COLUMNS, FORMAT_VERSION, Row, rows_of
from pulsewire.analysis.timing import Analysis, analyze
from pulsewire.beats.notebook import frame
from pulsewire.outputs import StrPath, dump_table, open_result
from pulsewire.plotting import Plottable
from pulsewire.progress import Progress, unwatched
from pulsewire.recordings import Recording
from pulsewire.recordings.conditions import (
    Condition,
    Events,
    check_window,
    names_record,
    read_events,
)
from pulsewire.recordings.opening import Reading, recording_files

__all__ = ["Row", "Study", "collect", "rows_of", "summarize"]

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Study(Plottable):
    """The rows of SUMMARY.csv. A recording that failed has one row, whose ``error`` says why."""

    rows: tuple[Row, ...]
    notes: tuple[str, ...] = ()  # on events that may not be what was meant
    files: tuple[Path, ...] = ()  # that were read

    @property
    def errors(self) -> list[str]:
        """Why each failed recording failed."""
        return [row["error"] for row in self.rows if row.get("error")]

    def __repr__(self) -> str:
        records = len({(row["record"], row["path"]) for row in self.rows})
        return f"<Study of {records} record(s): {len(self.rows)} rows, {len(self.errors)} failed>"

    def to_dataframe(self) -> "DataFrame":
        """The table."""
        return frame(self.rows, COLUMNS)

    def plot(self, *columns: str) -> "Figure":
        """Figures across the conditions, with a line a record; by default the rate and RMSSD."""
        return self._drawn(columns=columns or ("rate_bpm", "rmssd_ms"))

    def write(self, file: TextIO, name: StrPath = "the summary") -> None:
        """Write SUMMARY.csv to an open file."""
        rows = (row | {"format_version": FORMAT_VERSION} for row in self.rows)
        dump_table(COLUMNS, rows, file, name)

    def save(self, path: StrPath) -> None:
        """Write SUMMARY.csv, whole or not at all, and never over a recording."""
        with open_result(path, self.files) as file:
            self.write(file, path)


def collect(
    work: Sequence[Path | Recording],
    found: Iterable[list[Row] | Failure],
    events: Sequence[Condition] | None,
) -> Study:
    """Join each recording's rows, or the reason why it has none."""
    rows: list[Row] = []
    for source, some in zip(work, found, strict=True):
        own = [{"record": some.name, "error": some.reason}] if isinstance(some, Failure) else some
        rows += [row | {"path": str(source) if isinstance(source, Path) else ""} for row in own]
    names = {(row["record"], Path(row["path"]) if row["path"] else None) for row in rows}
    named = {event.record: event for event in events or () if event.record}
    notes = [
        f"The events name {record!r}, which is none of these recordings."
        for record, event in named.items()
        if not any(names_record(event, *name) for name in names)
    ]
    shared = sorted((e.label, e.start_s, e.end_s) for e in events or () if not e.record)
    twice = [a[0] for a, b in pairwise(shared) if a[0] == b[0] and b[1] < a[2]]
    if twice and len(work) > 1:
        notes.append(
            f"Events labelled {twice[0]!r} overlap, and each holds for every recording. If they "
            "belong to different ones, name those in a column 'record'."
        )
    files = (recording_files(one) if isinstance(one, Path) else one.files for one in work)
    return Study(tuple(rows), tuple(notes), tuple(file for some in files for file in some))


def _summarized(
    tabulate: Callable[[Analysis], list[Row]],
    reading: Reading,
    source: Path | Recording,
    progress: Progress = unwatched,
) -> list[Row]:
    return tabulate(
        analyze(source, progress=progress, **(reading if isinstance(source, Path) else {}))
    )


def summarize(
    sources: Source | Iterable[Source],
    *,
    events: Events | None = None,
    window_s: float | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Study:
    """`analyze` each recording, and tabulate rate, variability, PAT and PTT for each condition.

    Parameters
    ----------
    sources
        Files, folders (searched at any depth) and Recordings.
    events
        An events file, a DataFrame like one, or (start, end, label) triples in seconds. Without
        events or windows, a file's EDF+ annotations serve; an empty list ignores them.
    window_s
        Cut each event, or else the whole recording, into windows of this length.
    jobs, executor
        The number of processes to start, or any executor or Dask client, which is left open.
    progress
        Called with the share done, from 0 to 1.
    reading
        The options of ``open_recording``, for the files.
    """
    conditions = None if events is None else read_events(events)
    if window_s is not None:
        check_window(window_s)
    work = gather(sources)
    check_options(work, reading)
    job = partial(_summarized, partial(rows_of, events=conditions, window_s=window_s), reading)
    with pool(jobs, executor, len(work)) as workers:
        return collect(work, run_all(job, work, workers, progress or unwatched), conditions)

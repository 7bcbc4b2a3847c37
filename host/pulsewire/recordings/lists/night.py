"""Writes a board's log as BEATS.csv and NAME.status.csv (see docs/reference/formats.md)."""

import io
import os
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple, TextIO

from pulsewire.beats import Beat
from pulsewire.beats.table import COLUMNS, BeatWriter
from pulsewire.errors import InputError
from pulsewire.outputs import StrPath, drafted, dump_table, writing

STATUS_SUFFIX = ".status.csv"
STATUS_VERSION = 1
LOG_COLUMNS = ("run", "run_time_s", "time_of_day", "ratio", "spo2_percent", "perfusion_percent")
_FRESH_S = 10.0  # an older oxygen reading is not put beside a pulse


class StatusRow(NamedTuple):
    """What a log says besides its beats. None and "" are unknown."""

    kind: str  # "run", "gap", "signal", "movement" or "oxygen"
    run: int
    time_s: float
    end_s: float | None = None
    channel: str = ""
    state: str = ""
    rate_bpm: float | None = None
    quality: int | None = None
    movement_g: float | None = None
    ratio: float | None = None
    spo2_percent: float | None = None
    perfusion_percent: float | None = None
    time_of_day: datetime | None = None
    note: str = ""


STATUS_COLUMNS = (*StatusRow._fields, "format_version")


def status_path(path: StrPath) -> Path:
    """The companion of a downloaded table of beats."""
    return Path(path).with_suffix(STATUS_SUFFIX)


class _LogWriter(BeatWriter):
    columns = (*COLUMNS[:-1], *LOG_COLUMNS, COLUMNS[-1])


def _time_of_day(start: datetime | None, after_s: float = 0.0) -> str:
    if start is None:
        return ""
    return (start + timedelta(seconds=after_s)).isoformat(timespec="milliseconds")


def _number(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value:.{digits}f}"


def write_beats(beats: Iterable[Beat], rows: Sequence[StatusRow], file: TextIO, name: str) -> None:
    """Write each beat with the run, the time of day and the oxygen that ``rows`` give it."""
    runs = [row for row in rows if row.kind == "run"]
    readings = [row for row in rows if row.kind in ("oxygen", "gap")]  # a gap ends a reading
    starts_s, read_s = [row.time_s for row in runs], [row.time_s for row in readings]
    table = _LogWriter(file, name=name)
    for beat in beats:
        run = runs[max(bisect_right(starts_s, beat.time_s) - 1, 0)]
        oxygen = ["", "", ""]
        if beat.kind == "pulse" and (count := bisect_right(read_s, beat.time_s)):
            last = readings[count - 1]
            if beat.time_s - last.time_s <= _FRESH_S:
                values = (last.ratio, 4), (last.spo2_percent, 1), (last.perfusion_percent, 2)
                oxygen = [_number(*value) for value in values]
        after_s = beat.time_s - run.time_s
        when = _time_of_day(run.time_of_day, after_s)
        table.write(beat, [str(run.run), _number(after_s, 5), when, *oxygen])


def write_status(rows: Iterable[StatusRow], file: TextIO, name: str) -> None:
    """Write NAME.status.csv."""
    cells = (
        row._asdict()
        | {"time_of_day": _time_of_day(row.time_of_day), "format_version": STATUS_VERSION}
        for row in rows
    )
    dump_table(STATUS_COLUMNS, cells, file, name)


def _save(contents: Mapping[Path, bytes]) -> None:
    """Put the files on the disk, and read them back. None appears until all are written."""
    with ExitStack() as drafts:
        for path, content in contents.items():
            draft = drafts.enter_context(drafted(path))
            with writing(path), draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
    for path, content in contents.items():
        with suppress(OSError):  # Windows and some file systems cannot sync a folder
            folder = os.open(path.resolve().parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        with writing(path):
            if path.read_bytes() != content:
                raise InputError(f"{path} does not hold what was written to it; check the disk")


def save_night(
    path: StrPath,
    beats: Iterable[Beat],
    rows: Sequence[StatusRow],
    beside: Mapping[Path, bytes] | None = None,
) -> None:
    """Save both tables, and any files ``beside`` them. The caller checks the names."""
    table, status = io.StringIO(), io.StringIO()
    write_beats(beats, rows, table, str(path))
    write_status(rows, status, str(status_path(path)))
    texts = {Path(path): table, status_path(path): status}
    tables = {name: text.getvalue().encode(errors="replace") for name, text in texts.items()}
    _save({**tables, **(beside or {})})

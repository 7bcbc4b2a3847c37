"""BEATS.csv, written a row at a time. docs/reference/formats.md describes the columns."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from typing import TextIO

from pulsewire.beats.events import Beat
from pulsewire.outputs import Sources, StrPath, open_result, spreadsheet_text, writing

FORMAT_VERSION = 1
_FIELDS = tuple(field.name for field in fields(Beat))
COLUMNS = (*_FIELDS, "format_version")


def _cell(column: str, value: str | float | None) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return spreadsheet_text(value)
    if column == "amplitude":
        return f"{value:.6g}"
    if column.endswith("_s"):
        return f"{value:.5f}"
    return f"{value:.2f}" if column.endswith("_ms") else str(int(value))


class RowWriter:
    """Writes a table's header, and then its rows. With ``live``, every row is flushed."""

    columns: tuple[str, ...]

    def __init__(self, file: TextIO, live: bool = False, name: str = "the table") -> None:
        self._file = file
        self._live = live
        self._name = name
        self._rows = csv.writer(file, lineterminator="\n")
        self._put(list(self.columns))

    def _put(self, row: list[str]) -> None:
        with writing(self._name):
            self._rows.writerow(row)
            if self._live:
                self._file.flush()


class BeatWriter(RowWriter):
    """Writes the header, then a row for each beat. With ``live``, every row is flushed."""

    columns = COLUMNS

    def write(self, beat: Beat, more: Sequence[str] = ()) -> None:
        """Add a beat, and the cells of any columns that a subclass adds."""
        cells = [_cell(name, getattr(beat, name)) for name in _FIELDS]
        self._put([*cells, *more, str(FORMAT_VERSION)])


@contextmanager
def open_table(
    path: StrPath, *, source: Sources = None, live: bool = False
) -> Iterator[BeatWriter]:
    """Write a beats table, never over ``source`` or a file of a WFDB or EDF recording.

    An earlier file is replaced only once the new one is whole. A ``live`` table is written in
    place instead, so that it holds every beat so far however the program ends.
    """
    with open_result(path, source, live=live) as file:
        yield BeatWriter(file, live, str(path))

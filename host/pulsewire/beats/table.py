"""BEATS.csv, written a row at a time. docs/commands.md describes the columns."""

import csv
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from typing import TextIO

from pulsewire.beats.events import Beat
from pulsewire.errors import InputError

FORMAT_VERSION = 1
_FIELDS = tuple(field.name for field in fields(Beat))
COLUMNS = (*_FIELDS, "format_version")
_RECORDING_SUFFIXES = {".hea", ".dat", ".atr", ".edf", ".bdf"}

StrPath = str | os.PathLike[str]


def spreadsheet_text(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would run it as a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text


def _cell(column: str, value: str | float | None) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return spreadsheet_text(value)
    if column.endswith("_s"):
        return f"{value:.5f}"
    return f"{value:.2f}" if column.endswith("_ms") else str(int(value))


class BeatWriter:
    """Writes the header, then a row for each beat. With ``live``, every row is flushed."""

    def __init__(self, file: TextIO, live: bool = False, name: str = "the table") -> None:
        self._file = file
        self._live = live
        self._name = name
        self._rows = csv.writer(file, lineterminator="\n")
        self._put(list(COLUMNS))

    def write(self, beat: Beat) -> None:
        """Add a beat."""
        self._put([*(_cell(name, getattr(beat, name)) for name in _FIELDS), str(FORMAT_VERSION)])

    def _put(self, row: list[str]) -> None:
        with _writing(self._name):
            self._rows.writerow(row)
            if self._live:
                self._file.flush()


@contextmanager
def _writing(name: StrPath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror or error}") from error


def _refuse_to_destroy(path: Path, source: StrPath | None) -> None:
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not path.is_file():
        return
    if source is not None and os.path.exists(source) and path.samefile(source):
        raise InputError(f"{path} is the input; choose another name for the beats table")
    if path.resolve().suffix.lower() in _RECORDING_SUFFIXES:
        raise InputError(f"{path} is part of a recording; choose another name for the beats table")


@contextmanager
def open_table(
    path: StrPath, *, source: StrPath | None = None, live: bool = False
) -> Iterator[BeatWriter]:
    """Write a beats table, never over ``source`` or a file of a WFDB or EDF recording.

    An earlier file is replaced only once the new one is whole. A ``live`` table is written in
    place instead, so that it holds every beat so far however the program ends.
    """
    final = Path(path)
    with _writing(path):
        _refuse_to_destroy(final, source)
        in_place = live or (final.exists() and not final.is_file())
        if not in_place:
            final = final.resolve()
        draft = final if in_place else final.with_name(f".{final.name}.{os.getpid()}.part")
        file = draft.open("w", encoding="utf-8", newline="")
    try:
        yield BeatWriter(file, live, str(path))
        with _writing(path):
            file.close()
            if not in_place:
                draft.replace(final)
    finally:
        with suppress(OSError):
            file.close()
        if not in_place:
            draft.unlink(missing_ok=True)

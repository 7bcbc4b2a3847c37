"""Choosing a writer, and putting its files in place together."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from pulsewire.beats import Beat
from pulsewire.errors import InputError
from pulsewire.exports import csv_format, wfdb_format
from pulsewire.exports.layout import Layout, lay_out
from pulsewire.inputs import Recording
from pulsewire.outputs import Sources, StrPath, check_recording, drafted, writing


class _Format(Protocol):
    def parts(self, path: Path, has_beats: bool) -> list[Path]: ...

    def write(
        self, path: Path, drafts: Sequence[Path], layout: Layout, beats: Sequence[Beat]
    ) -> None: ...


_FORMATS: dict[str, _Format] = {".csv": csv_format, ".hea": wfdb_format, "": wfdb_format}


@dataclass(frozen=True)
class Saved:
    """The files written, and anything that the format could not hold as it was."""

    files: tuple[Path, ...]
    notes: tuple[str, ...]


def _format(path: Path) -> _Format:
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot tell the format of {path}: end its name in .csv or .hea")
    return _FORMATS[path.suffix.lower()]


def check_destination(
    path: StrPath, has_beats: bool = False, *, source: Sources = None, force: bool = False
) -> list[Path]:
    """The files that ``save_recording`` would write. Raises InputError if it would refuse."""
    files = _format(Path(path)).parts(Path(path), has_beats)
    for file in reversed(files):
        check_recording(file, source, force)
    if not files[0].parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {files[0].parent}")
    return files


def save_recording(
    recording: Recording,
    path: StrPath,
    beats: Sequence[Beat] | None = None,
    *,
    source: Sources = None,
    force: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Saved:
    """Write a recording in the format that the suffix names. No file appears until all are whole.

    Parameters
    ----------
    path
        NAME.csv, or NAME.hea (or no suffix) for a WFDB record.
    beats
        Written as annotations, or beside a CSV file as NAME.beats.csv.
    source
        Files that are never replaced.
    force
        Replace other files that exist.
    progress
        Takes the share of the samples that is written.
    """
    files = check_destination(path, beats is not None, source=source, force=force)
    layout = lay_out(recording, progress or (lambda share: None))
    if strangers := {beat.channel for beat in beats or ()} - set(layout.numbers):
        raise InputError(f"the recording has no channel {min(strangers)!r} for those beats")
    with ExitStack() as stack, writing(path):
        # The stack replaces them in the opposite order, and a header must come last.
        drafts = [stack.enter_context(drafted(file)) for file in reversed(files)][::-1]
        _format(Path(path)).write(Path(path), drafts, layout, beats or ())
    return Saved(tuple(files), tuple(layout.notes))

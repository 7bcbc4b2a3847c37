"""Choosing a writer, and putting its files in place together."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from pulsewire.beats import Beat
from pulsewire.beats.events import later
from pulsewire.errors import InputError
from pulsewire.outputs import Sources, StrPath, check_recording, drafted, writing
from pulsewire.progress import unwatched
from pulsewire.recordings import Recording
from pulsewire.recordings.edf import writer as edf_writer
from pulsewire.recordings.edits import edits_path
from pulsewire.recordings.layout import Layout, Rules, lay_out
from pulsewire.recordings.text import writer as csv_writer
from pulsewire.recordings.wfdb import writer as wfdb_writer


class _Format(Protocol):
    RULES: Rules

    def parts(self, path: Path, has_beats: bool) -> list[Path]: ...

    def write(
        self, path: Path, drafts: Sequence[Path], layout: Layout, beats: Sequence[Beat]
    ) -> None: ...


_FORMATS: dict[str, _Format] = {
    ".hea": wfdb_writer,
    "": wfdb_writer,
    ".edf": edf_writer,
    ".bdf": edf_writer,
    ".csv": csv_writer,
}

_ENDS = ".hea, .edf, .bdf or .csv"


@dataclass(frozen=True)
class Saved:
    """The files written, and anything that the format could not hold as it was."""

    files: tuple[Path, ...]
    notes: tuple[str, ...]
    beat_count: int = 0


def _format(path: StrPath) -> _Format:
    name, suffix = os.fspath(path), Path(path).suffix.lower()
    if not name or os.path.isdir(name) or name.endswith(("/", os.sep)):
        raise InputError(f"cannot write {name or '.'}: it is a folder")
    if name == "-" or (not suffix and os.path.exists(name) and not os.path.isfile(name)):
        raise InputError(
            f"a recording cannot go to standard output or a pipe; give a name that ends in {_ENDS}"
        )
    if suffix not in _FORMATS:
        raise InputError(f"cannot tell the format of {path}: end its name in {_ENDS}")
    return _FORMATS[suffix]


def _stale_beats(path: StrPath, has_beats: bool) -> list[Path]:
    """The beats of a recording that is about to be replaced by one without any."""
    samples, every = (_format(path).parts(Path(path), beats) for beats in (False, True))
    if has_beats or not any(map(os.path.exists, samples)):
        return []
    return [file for file in every if file not in samples and os.path.isfile(file)]


def _edits_notes(recording: Recording, path: StrPath) -> Iterator[str]:
    """Edits go by a recording's name, so a new name loses them, or gains another's."""
    new = edits_path(Path(path))
    old = next((file for file in map(edits_path, recording.files[:1]) if file.is_file()), None)
    if old and not (new.is_file() and new.samefile(old)):
        shift = f", and subtract {recording.start_s:g} s from its times" * bool(recording.start_s)
        yield f"{old.name} is neither applied nor copied. To use it, copy it to {new}{shift}."
    if new.is_file():
        yield f"{new} is not applied here, but will be to the new recording: check that it fits."


def check_destination(
    path: StrPath, has_beats: bool = False, *, source: Sources = None, force: bool = False
) -> list[Path]:
    """The files that ``save_recording`` would write. Raises InputError if it would refuse."""
    files = _format(path).parts(Path(path), has_beats)
    for file in (*reversed(files), *_stale_beats(path, has_beats)):
        check_recording(file, source, force)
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
        NAME.hea (or no suffix) for a WFDB record, NAME.edf, NAME.bdf or NAME.csv.
    beats
        Written as annotations, or beside a CSV file as NAME.beats.csv. With None, those of a
        recording that is replaced are removed. Their times are on the recording's clock.
    source
        Files that are never replaced, besides the recording's own.
    force
        Replace other files that exist.
    progress
        Takes the share of the samples that is written.
    """
    files = check_destination(path, beats is not None, source=source, force=force)
    check_destination(path, beats is not None, source=recording.files, force=force)
    stale = _stale_beats(path, beats is not None)
    layout = lay_out(recording, _format(path).RULES, progress or unwatched)
    pairs = zip(recording.channels, layout.channels, strict=False)  # any axes come last
    names = {old.name: new.name for old, new in pairs}
    if strangers := {beat.channel for beat in beats or ()} - set(names):
        raise InputError(f"the recording has no channel {min(strangers)!r} for those beats")
    if start_s := recording.start_s:
        beats = [later(beat, -start_s) for beat in beats or ()]
        layout.notes.append(f"Times in the new file count from {start_s:g} s of the old one.")
    kept = [
        beat if names[beat.channel] == beat.channel else replace(beat, channel=names[beat.channel])
        for beat in beats or ()
        if beat.time_s >= 0
    ]
    if late := [f"{1000 * c.delay_s:g} ms on {c.name!r}" for c in recording.channels if c.delay_s]:
        layout.notes.append(
            f"The samples still hold the front ends' delays, {', '.join(late)}, and this format "
            "cannot say so. Subtract them from times found in it, and their differences from PAT."
        )
    layout.notes.extend(_edits_notes(recording, path))
    with ExitStack() as stack, writing(path):
        # The stack replaces them in the opposite order, and a header must come last.
        drafts = [stack.enter_context(drafted(file)) for file in reversed(files)][::-1]
        _format(path).write(Path(path), drafts, layout, kept)
        for file in stale:
            file.unlink()
            layout.notes.append(f"{file} is removed: it held the replaced recording's beats.")
    return Saved(tuple(files), tuple(layout.notes), len(kept))

"""The files of a folder that are not read, in one short note."""

import os
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from pathlib import Path

from pulsewire.outputs import EDITS_SUFFIX
from pulsewire.recordings.finding import files_and_labels, stray_edits
from pulsewire.recordings.selection import briefly
from pulsewire.recordings.suffixes import SUFFIXES, full_suffix

_COUNTED_SUFFIXES = 4


def _visible(folder: Path) -> Iterator[Path]:
    for place, inner, names in os.walk(folder):
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        yield from (Path(place, name) for name in sorted(names) if not name.startswith("."))
        links = (Path(place, name) for name in inner)
        yield from filter(Path.is_symlink, links)  # a search does not follow them


def folder_notes(
    given: Iterable[str | Path], read: Iterable[str | Path], named: Container[str] = ()
) -> Iterator[str]:
    """A note for each folder that holds more than what is `read`, with its parts and labels.

    ``named`` has the suffixes of the files that another note accounts for.
    """
    if not (folders := [Path(path) for path in given if os.path.isdir(path)]):
        return
    recordings = [Path(path) for path in read if os.path.isfile(path)]
    used = {os.path.realpath(part) for path in recordings for part in files_and_labels(path)}
    for folder in dict.fromkeys(folders):
        files = [file for file in _visible(folder) if full_suffix(file) not in named]
        yield from stray_edits(folder, files, recordings)
        files = [file for file in files if not file.name.lower().endswith(EDITS_SUFFIX)]
        if not (left := [file for file in files if os.path.realpath(file) not in used]):
            continue
        # A stray recording is likeliest among the files of a rare kind, or of a kind that we read.
        counts = Counter(map(full_suffix, left))
        left.sort(key=lambda file: (counts[full_suffix(file)], full_suffix(file) not in SUFFIXES))
        names = briefly([file.relative_to(folder).as_posix() for file in left])
        if names.endswith(" more"):
            common = counts.most_common(_COUNTED_SUFFIXES)
            kinds = ", ".join(f"{count:,} {suffix[:12]!r}" for suffix, count in common)
            names += f" (by suffix: {kinds}{', ...' * (len(counts) > len(common))})"
        yield f"Not read as recordings, in {str(folder)!r}: {names}. To try one, give it by name."

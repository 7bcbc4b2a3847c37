"""From whatever a user gives to a list of recordings, each under a title of its own."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pulsewire.errors import InputError
from pulsewire.recordings.finding import find_heartbeats, find_recordings
from pulsewire.recordings.frames import Frame, NamedFrame
from pulsewire.recordings.opening import Source, held_recording, recording_files
from pulsewire.recordings.suffixes import record_name

Sources = Source | Iterable[Source] | Mapping[str, Source]


class Entry(NamedTuple):
    """One recording of several. A folder without any recording stands for itself."""

    source: Source
    title: str  # differs from the others', even without regard to case
    folder: str | None = None  # the input in which it was found


def is_source(source: object) -> bool:
    """Whether it stands for recordings, as samples alone do not."""
    return isinstance(source, str | os.PathLike | Frame | NamedFrame) or bool(
        held_recording(source)
    )


def is_many(source: object) -> bool:
    """Whether it is a folder or a collection of recordings, however few it holds."""
    if isinstance(source, str | os.PathLike):
        return os.path.isdir(source)
    if is_source(source) or hasattr(source, "__array__") or hasattr(source, "upslope_s"):
        return False  # arrays and cut pulses can be iterated, but are of one recording
    if isinstance(source, Sequence):  # which may hold samples instead
        return bool(source) and is_source(source[0])
    return isinstance(source, Iterable)


def origin(source: Source) -> tuple[str, Path | None]:
    """A recording's name, and its file if it has one."""
    if isinstance(source, str | os.PathLike):
        return record_name(Path(source)), Path(source) if source else None
    if recording := held_recording(source):
        return recording.name, next(iter(recording.files), None)
    return source.name if isinstance(source, NamedFrame) else "table", None


def files_of(sources: Iterable[Source]) -> list[Path]:
    """Every file that the recordings consist of, so that no output replaces one."""
    files: list[Path] = []
    for source in sources:
        if isinstance(source, str | os.PathLike):
            files += recording_files(source)
        elif recording := held_recording(source):
            files += recording.files
    return files


def gather(sources: Sources, notes: list[str] | None = None) -> list[Entry]:
    """Each recording that the sources stand for, in order, and each file only once.

    Work that needs no waveform gives ``notes``: folders are then searched by ``find_heartbeats``.
    """
    given: list[tuple[str, Source]]
    if isinstance(sources, Mapping):
        given = [(str(key), source) for key, source in sources.items()]
    elif is_source(sources) or not isinstance(sources, Iterable):
        given = [("", sources)]  # type: ignore[list-item]
    else:
        given = [("", source) for source in sources]
    found: dict[object, Entry] = {}
    depths: dict[Path, int] = {}
    for number, (key, source) in enumerate(given, 1):
        if not is_source(source):
            raise InputError(
                f"a source must be a path or a Recording, a DataFrame or a result of analyze, not "
                f"{type(source).__name__}; give arrays by name, as in fs=250, ppg=samples, or wrap "
                "them with Recording.from_arrays"
            )
        if not isinstance(source, str | os.PathLike):
            if isinstance(source, Frame):
                source = NamedFrame(key or "table" + f" {number}" * (len(given) > 1), source)
            elif key:
                source = _named(source, key)
            found[number] = Entry(source, key or origin(source)[0])
            continue
        folder = os.fspath(source) if os.path.isdir(source) else None
        place = Path(source)
        paths = find_recordings(place) if notes is None else find_heartbeats(place, notes)
        for path in paths or [place]:
            if (real := os.path.realpath(path)) not in found:
                found[real] = Entry(path, "" if folder else key, folder)
                # Among several inputs, a folder keeps its name.
                inside = len(path.relative_to(folder).parts) + (len(given) > 1) if folder else 1
                depths[path] = inside
    if not found:
        raise InputError("there is nothing to read: give a file, a folder or a Recording")
    return list(_titled(found.values(), _endings(depths)))


def _named(source: Source, name: str) -> Source:
    """A Recording or a result under that name, unless it has a file to be known by."""
    if not (recording := held_recording(source)) or recording.files:
        return source
    if source is recording:
        return replace(recording, name=name)
    result = copy(source)
    vars(result)["recording"] = replace(recording, name=name)
    return result


def _endings(depths: dict[Path, int]) -> dict[Path, str]:
    """The end of each path, so many parts long or as long as it takes to differ from the rest.

    Case does not count, since on many disks it does not.
    """
    whole = {path: (*Path(os.path.abspath(path)).parts[1:-1], record_name(path)) for path in depths}
    while True:
        titles = {path: "/".join(whole[path][-depth:]) for path, depth in depths.items()}
        places = defaultdict(set)
        for path, title in titles.items():
            places[title.casefold()].add(whole[path][:-1])
        clashing = [path for path, title in titles.items() if len(places[title.casefold()]) > 1]
        if not (longer := {p: depths[p] + 1 for p in clashing if depths[p] < len(whole[p])}):
            return titles
        depths = depths | longer


def _titled(entries: Iterable[Entry], endings: Mapping[Path, str]) -> Iterator[Entry]:
    taken = set()
    for number, entry in enumerate(entries, 1):
        path = entry.source if isinstance(entry.source, Path) else None
        title = entry.title or (endings[path] if path else "")
        while title.casefold() in taken:  # as for a.csv and a.edf in one folder
            title += f"_{path.suffix[1:] if path else number}"
        taken.add(title.casefold())
        yield entry._replace(title=title)


def check_folder(place: str | os.PathLike[str]) -> None:
    """Refuse what looks like a file as the output of several recordings."""
    place = os.fspath(place)
    like_a_file = place == "-" or Path(place).suffix or os.path.exists(place)
    if like_a_file and not os.path.isdir(place) and not place.endswith(("/", os.sep)):
        raise InputError(
            f"each recording gets a file in a folder, so the output must be one, not {place}"
        )

"""From files and folders to sets of records."""

import os
from collections.abc import Container, Iterable, Iterator, Sequence
from pathlib import Path

from pulsewire.errors import InputError
from pulsewire.outputs import EDITS_SUFFIX, INTERVALS_SUFFIX
from pulsewire.recordings.companions import is_companion
from pulsewire.recordings.edits import edits_path
from pulsewire.recordings.labels import TABLE_SUFFIX, VALUES_SUFFIX, find_labels, find_values
from pulsewire.recordings.lists.beats import is_beats_table
from pulsewire.recordings.lists.night import STATUS_SUFFIX, status_path
from pulsewire.recordings.opening import recording_files
from pulsewire.recordings.selection import some
from pulsewire.recordings.suffixes import SUFFIXES, full_suffix, record_name
from pulsewire.recordings.text.writer import BEATS_SUFFIX

_MOST_NAMED = 20
NO_LABELS = f"no recording in this folder has labels beside it, as NAME{TABLE_SUFFIX} or NAME.atr"


def _record(path: Path) -> Path:
    """The recording that a path stands for: `100`, `100.dat` and `100.ref.csv` are `100.hea`."""
    name = str(path)
    for suffix in (TABLE_SUFFIX, VALUES_SUFFIX, EDITS_SUFFIX, ".atr", ".dat"):
        name = name.removesuffix(suffix)
    if name == str(path) and path.is_file():
        return path
    candidates = (Path(name + suffix) for suffix in (*SUFFIXES, ""))
    return next((file for file in candidates if file.is_file()), path)


def _recordings(folder: str, names: Iterable[str]) -> list[Path]:
    files = [
        Path(folder, name)
        for name in names
        if full_suffix(Path(name)) in SUFFIXES
        and not name.startswith(".")
        and not (Path(folder, name).is_file() and is_companion(Path(folder, name)))
    ]
    # A WFDB record may keep its signals in NAME.mat, which is then no recording of its own.
    headers = {file.with_suffix(".hea") for file in files if file.suffix == ".mat"} & set(files)
    signals = {part.name for header in headers for part in recording_files(header)}
    return sorted(
        (file for file in files if file.name not in signals or full_suffix(file) == ".hea"),
        key=lambda file: (record_name(file), SUFFIXES.index(full_suffix(file))),
    )


def _folders(path: Path) -> Iterator[tuple[str, list[str]]]:
    """Each folder that is not hidden, at any depth, with the names of its files."""
    for folder, inner, names in os.walk(path):
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        yield folder, names


def _walk(path: Path) -> Iterator[tuple[str, list[Path]]]:
    return ((folder, _recordings(folder, names)) for folder, names in _folders(path))


def find_recordings(path: Path) -> list[Path]:
    """The recording that a file stands for, or all in a folder at any depth, labelled or not."""
    if not os.path.isdir(path):
        return [_record(path)]
    return [file for _, files in _walk(path) for file in files]


def files_and_labels(recording: Path) -> list[Path]:
    """The files that a recording consists of, and any labels and reference values beside it."""
    parts = *recording_files(recording), find_labels(recording), find_values(recording)
    return [part for part in parts if part]


def stray_edits(folder: Path, files: Iterable[Path], recordings: Iterable[Path]) -> Iterator[str]:
    """A note on those of a folder's files that are edits, but of none of these recordings."""
    owned = {os.path.realpath(edits_path(file)) for file in recordings}
    strays = (f for f in files if _ends(f, EDITS_SUFFIX) and os.path.realpath(f) not in owned)
    if names := sorted(file.relative_to(folder).as_posix() for file in strays):
        listed = some(names, _MOST_NAMED)
        yield f"Edits in {folder} that are not applied, since their recording is absent: {listed}."


def _owners(result: Path) -> set[str]:
    """The names of the recordings that a result may be of: `a.rest.rr.txt` is of `a`."""
    parts = record_name(result).casefold().split(".")
    names = {".".join(parts[:count]) for count in range(1, len(parts) + 1)}
    # A batch names the results of a.csv and a.edf as `a` and `a_edf`.
    return names | {name.removesuffix(f"_{end[1:]}") for name in names for end in SUFFIXES}


def _is_copy(file: Path, results: Container[tuple[Path, str]], study: Path) -> bool:
    """Whether it lies where a batch puts another result's output, as `out/day1/a` for `day1/a`."""
    folders = file.parent.relative_to(study).parts
    sources = {study.joinpath(*folders[skip + 1 :]) for skip in range(len(folders))}
    return any((source, owner) in results for owner in _owners(file) for source in sources)


def _rank(result: Path) -> tuple[bool, bool, int]:
    """A table holds more than its list, and the whole list more than a condition's.

    But one that has edits comes first, or a table from an earlier run would hide changes to them.
    """
    return not edits_path(result).is_file(), _ends(result, INTERVALS_SUFFIX), len(result.name)


def _originals(results: Iterable[Path], recordings: Sequence[Path]) -> list[Path]:
    """The tables of beats and lists of intervals that nothing else in the study accounts for."""
    names = {record_name(file).casefold() for file in recordings}
    folders = {file.parent for file in recordings}
    kept: dict[tuple[Path, str], Path] = {}
    for file in sorted(results, key=_rank):
        owners = _owners(file)
        if not _ends(file, BEATS_SUFFIX, INTERVALS_SUFFIX) and not folders.isdisjoint(file.parents):
            continue  # its name does not say whose it is
        if owners & names or any((file.parent, owner) in kept for owner in owners):
            continue
        tables = (name for (_, name), one in kept.items() if _ends(one, BEATS_SUFFIX))
        if not (_ends(file, INTERVALS_SUFFIX) and owners.intersection(tables)):
            kept[file.parent, record_name(file).casefold()] = file
    return list(kept.values())


def _ends(file: Path, *suffixes: str) -> bool:
    return file.name.lower().endswith(suffixes)


def find_heartbeats(path: Path, notes: list[str]) -> list[Path]:
    """As ``find_recordings``, with our own beats and intervals where their recording is absent.

    The notes name each file that is left out, though it ends as a recording could.
    """
    if not os.path.isdir(path):
        return find_recordings(path)
    folders = list(_folders(path))
    recordings = [file for folder, names in folders for file in _recordings(folder, names)]
    parts = {part.absolute() for file in recordings for part in (file, *files_and_labels(file))}
    files = [Path(at, name) for at, names in folders for name in sorted(names) if name[0] != "."]
    logs = [f for f in files if status_path(f).is_file() and is_beats_table(f)]
    companions = set(map(status_path, logs))
    others = [
        file
        for file in files
        if full_suffix(file) in SUFFIXES and file.absolute() not in parts
        if not _ends(file, EDITS_SUFFIX) and file not in companions
    ]
    results = [
        file
        for file in others
        if not _ends(file, TABLE_SUFFIX, STATUS_SUFFIX)
        if _ends(file, BEATS_SUFFIX, INTERVALS_SUFFIX) or is_beats_table(file)
    ]
    places = {(file.parent, record_name(file).casefold()) for file in results}
    firsts = (file for file in results if not _is_copy(file, places, path))
    # A downloaded log is no result of anything.
    originals = list(dict.fromkeys([*_originals(firsts, recordings), *logs]))
    notes += stray_edits(path, files, [*recordings, *originals])
    for why, left in (
        ("as results of other files here (give one by name to read it)", {*results} - {*originals}),
        ("as holding neither samples nor beats", {*others} - {*results}),
    ):
        if names := sorted(str(file.relative_to(path)) for file in left):
            notes.append(f"Left out of {path}, {why}: {some(names, _MOST_NAMED)}.")
    if not originals:
        return recordings
    return sorted([*recordings, *originals], key=lambda file: (file.parent, record_name(file)))


def find_sets(
    paths: Iterable[Path], rates: bool = False
) -> tuple[dict[str, list[Path]], list[Path]]:
    """The records of each set by its name, and the recordings in folders that have no labels.

    Each folder with labelled recordings is a set, at any depth. Files given singly make one more.
    With ``rates``, reference rates count as labels too. Among several paths, a folder without
    labels stands for itself, so that it fails alone.
    """

    def has_labels(file: Path) -> bool:
        return bool(find_labels(file) or (rates and find_values(file)))

    folders: dict[Path, list[Path]] = {}
    singles: dict[Path, Path] = {}
    unlabelled: list[Path] = []
    given = list(paths)
    for path in given:
        if not path.is_dir():
            singles.setdefault(_record(path).resolve(), _record(path))
            continue
        labelled = {}
        for folder, files in _walk(path):
            unlabelled += [file for file in files if not has_labels(file)]
            if kept := [file for file in files if has_labels(file)]:
                labelled[Path(folder).resolve()] = kept
        if not labelled and len(given) == 1:
            raise InputError(f"{path}: {NO_LABELS}")
        folders |= labelled or {path.resolve(): [path]}
    groups = [(folder.name, files) for folder, files in folders.items()]
    if files := list(singles.values()):
        groups.append((record_name(files[0]) if len(files) == 1 else "files", files))
    sets: dict[str, list[Path]] = {}
    for name, files in groups:
        while name in sets:
            name += f" #{len(sets) + 1}"
        sets[name] = files
    return sets, unlabelled

"""From files and folders to sets of records."""

import os
from collections.abc import Iterable
from pathlib import Path

from pulsewire.errors import InputError
from pulsewire.scoring.labels import TABLE_SUFFIX, find_labels

_SUFFIXES = (".hea", ".csv", ".tsv", ".txt")  # of two files with one stem, the earlier is scored


def _record(path: Path) -> Path:
    """The recording that a path stands for: `100`, `100.dat` and `100.ref.csv` are `100.hea`."""
    name = str(path)
    for suffix in (TABLE_SUFFIX, ".atr", ".dat"):
        name = name.removesuffix(suffix)
    if name == str(path) and path.is_file():
        return path
    candidates = (Path(name + suffix) for suffix in (*_SUFFIXES, ""))
    return next((file for file in candidates if file.is_file()), path)


def _recordings(folder: str, names: Iterable[str]) -> list[Path]:
    files = [
        Path(folder, name)
        for name in names
        if Path(name).suffix.lower() in _SUFFIXES
        and not name.startswith(".")
        and not name.endswith(TABLE_SUFFIX)
    ]
    by_stem: dict[str, Path] = {}
    for file in sorted(files, key=lambda file: (file.stem, _SUFFIXES.index(file.suffix.lower()))):
        by_stem.setdefault(file.stem, file)
    return list(by_stem.values())


def find_recordings(path: Path) -> list[Path]:
    """The recording that a file stands for, or all in a folder at any depth, labelled or not."""
    if not os.path.isdir(path):
        return [_record(path)]
    found = []
    for folder, inner, names in os.walk(path):
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        found += _recordings(folder, names)
    return found


def find_sets(paths: Iterable[Path]) -> tuple[dict[str, list[Path]], list[Path]]:
    """The records of each set by its name, and the recordings in folders that have no labels.

    Each folder with labelled recordings is a set, at any depth. Files given singly make one more.
    """
    folders: dict[Path, list[Path]] = {}
    singles: dict[Path, Path] = {}
    unlabelled: list[Path] = []
    for path in paths:
        if not path.is_dir():
            singles.setdefault(_record(path).resolve(), _record(path))
            continue
        labelled = {}
        for folder, inner, names in os.walk(path):
            inner[:] = sorted(name for name in inner if not name.startswith("."))
            files = _recordings(folder, names)
            unlabelled += [file for file in files if not find_labels(file)]
            if kept := [file for file in files if find_labels(file)]:
                labelled[Path(folder).resolve()] = kept
        if not labelled:
            raise InputError(
                f"{path}: no recording in this folder has labels beside it, as "
                f"NAME{TABLE_SUFFIX} or NAME.atr"
            )
        folders |= labelled
    groups = [(folder.name, files) for folder, files in folders.items()]
    if files := list(singles.values()):
        groups.append((files[0].stem if len(files) == 1 else "files", files))
    sets: dict[str, list[Path]] = {}
    for name, files in groups:
        while name in sets:
            name += f" #{len(sets) + 1}"
        sets[name] = files
    return sets, unlabelled

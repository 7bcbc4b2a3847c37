"""Bring a board's files into line with a bundle, by steps that may be cut off anywhere.

A manifest on the board lists what pulsewire wrote. Any other file that is in the way is the user's,
and is moved to a numbered folder. The program goes first and comes back last, so a board never
starts a mixture of two versions.
"""

import json
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple, Protocol

from pulsewire.errors import LinkError
from pulsewire.progress import unwatched

PACKAGE_FOLDER = "lib/pulsewire_fw"
MANIFEST = f"{PACKAGE_FOLDER}/installed.json"
MANIFEST_FORMAT = 1
KEPT_FOLDER = "pulsewire_kept"
_DRAFT = f"{PACKAGE_FOLDER}/incoming.part"
_PROGRAMS = ("main.py", "code.py")
_SHADOWS = ("pulsewire_fw", "pulsewire_fw.py", "pulsewire_fw.mpy")  # found before lib/
_FOLDER_BLOCKS = 2  # littlefs keeps each folder in a pair of blocks


class NoRoomError(LinkError):
    """The files do not fit, and nothing has been changed."""


class Mark(NamedTuple):
    """What tells one content from another."""

    size: int
    crc: int

    @classmethod
    def of(cls, content: bytes) -> "Mark":
        """The mark of these bytes."""
        return cls(len(content), zlib.crc32(content))


FOLDER = Mark(0, -1)


class Volume(Protocol):
    """A board's file system. Paths are relative to its root, with forward slashes."""

    def walk(self, folder: str) -> list[str]:
        """The files at any depth in a folder, which need not exist."""

    def marks(self, paths: Iterable[str]) -> dict[str, Mark]:
        """The marks of those that exist, with FOLDER for a folder."""

    def space(self) -> tuple[int, int]:
        """The size of a block in bytes, and the number that are free."""

    def read(self, path: str) -> bytes:
        """A file's content."""

    def write(self, path: str, content: bytes) -> None:
        """Write a file, making its folders."""

    def move(self, source: str, target: str) -> None:
        """Rename, making the target's folders and replacing any file there."""

    def remove(self, path: str) -> None:
        """Delete a file."""


@dataclass
class Changes:
    """What an installation did. ``kept`` gives the new place of each file of the user's."""

    written: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    kept: dict[str, str] = field(default_factory=dict)


def install(
    volume: Volume,
    files: Mapping[str, bytes],
    say: Callable[[str], None] = lambda text: None,
    progress: Callable[[float], None] = unwatched,
    spare: int = 0,
) -> Changes:
    """Install ``files`` in their order, and check each by reading it back.

    ``spare`` bytes must be free afterwards.
    """
    wanted = {path: Mark.of(content) for path, content in files.items()}
    modules = [path for path in volume.walk(PACKAGE_FOLDER) if _is_module(path)]
    ours = _read_manifest(volume)
    rivals = [*_SHADOWS, *(["code.txt"] if "code.py" in files else [])]
    found = volume.marks(dict.fromkeys([*files, *modules, *ours, *rivals]))
    going = [
        path
        for path, mark in found.items()
        if mark != wanted.get(path)
        if path in (*files, *modules, *rivals) or mark == ours[path]
    ]
    coming = [path for path in files if found.get(path) != wanted[path]]
    if going or coming:
        programs = [path for path in _PROGRAMS if path in found and path in (*files, *going)]
        going = list(dict.fromkeys([*programs, *going]))
        coming = [path for path in files if path in (*coming, *going)]
    spent = [p for p in going if found[p] in (ours.get(p), wanted.get(p))]
    _check_space(volume, {p: wanted[p].size for p in coming}, [found[p].size for p in spent], spare)

    changes = Changes(unchanged=[path for path in files if path not in coming])
    for path in going:
        if path not in spent:
            changes.kept[path] = _keep(volume, path)
            say(f"kept your {path} as {changes.kept[path]}")
            continue
        volume.remove(path)
        if path not in files:
            changes.removed.append(path)
    # Only now is nothing left that the old manifest alone accounts for.
    if ours != wanted:
        _put(volume, MANIFEST, json.dumps({"format": MANIFEST_FORMAT, "files": wanted}).encode())
    total = sum(wanted[path].size for path in coming) or 1
    for path in coming:
        _put(volume, path, files[path])
        changes.written.append(path)
        progress(sum(wanted[path].size for path in changes.written) / total)
    return changes


def _is_module(path: str) -> bool:
    return path.endswith((".py", ".mpy")) and "/._" not in path  # macOS leaves ._ files


def _read_manifest(volume: Volume) -> dict[str, Mark]:
    """A manifest that is absent or damaged claims nothing, so every file counts as the user's."""
    if not volume.marks([MANIFEST]):
        return {}
    try:
        manifest = json.loads(volume.read(MANIFEST))
        if manifest["format"] != MANIFEST_FORMAT:
            return {}
        return {
            path: Mark(*mark)
            for path, mark in manifest["files"].items()
            if path in (*_PROGRAMS, "boot.py") or path.startswith(f"{PACKAGE_FOLDER}/")
            if ".." not in path
        }
    except (ValueError, KeyError, TypeError, AttributeError):
        return {}


def _check_space(volume: Volume, coming: Mapping[str, int], freed: list[int], spare: int) -> None:
    if not coming:
        return
    block, free = volume.space()
    folders = {path.rpartition("/")[0] for path in coming} - {""}
    new_folders = len(folders) - len(volume.marks(folders))
    # Spare folders for lib/, the user's copies and the manifest.
    needed = sum(-(-size // block) for size in coming.values()) + _FOLDER_BLOCKS * (new_folders + 4)
    needed += -(-spare // block)
    free += sum(size // block for size in freed)
    if needed > free:
        raise NoRoomError(
            f"the board has room for {free * block // 1024} KiB and this needs "
            f"{needed * block // 1024} KiB: delete some files from it. Nothing was changed"
        )


def _keep(volume: Volume, path: str) -> str:
    places = (f"{KEPT_FOLDER}/{number}/{path}" for number in count(1))
    place = next(place for place in places if not volume.marks([place]))
    volume.move(path, place)
    return place


def _put(volume: Volume, path: str, content: bytes) -> None:
    for _ in range(2):
        volume.write(_DRAFT, content)
        if volume.marks([_DRAFT]) == {_DRAFT: Mark.of(content)}:
            volume.move(_DRAFT, path)
            return
    raise LinkError(
        f"{path} read back wrong from the board, twice: try another cable, and flash again"
    )

"""Boards that show up as a drive: CIRCUITPY, or a bootloader that waits for a runtime."""

import os
import re
import shutil
import string
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from glob import glob
from pathlib import Path

from pulsewire.board.flashing.install import FOLDER, Mark
from pulsewire.board.flashing.runtimes import Runtime, how_to_install
from pulsewire.board.profiles import Profile
from pulsewire.errors import InputError, LinkError

MOUNTS = ("/media/*", "/media/*/*", "/run/media/*/*", "/Volumes/*", "/mnt/*")
_BOOT_OUT = "boot_out.txt"
_CLUSTER_BYTES = 1024  # where the system does not tell


def drives_with(name: str) -> list[Path]:
    """The mounted drives that have this file at their top."""
    if os.name == "nt":
        roots = [f"{letter}:\\" for letter in string.ascii_uppercase[2:]]
    else:
        roots = sorted(root for pattern in MOUNTS for root in glob(pattern))
    return [Path(root) for root in roots if os.path.isfile(os.path.join(root, name))]


def bootloader_advice(profile: Profile | None) -> str | None:
    """What to do about a board that sits in its UF2 bootloader, if one does."""
    for drive in drives_with("INFO_UF2.TXT"):
        return (
            f"the board at {drive} is in its bootloader. If it has a runtime, plug it in again "
            f"without holding a button. If not, {how_to_install(profile)}"
        )
    return None


def has_drive() -> bool:
    """Whether a CIRCUITPY drive is mounted."""
    return bool(drives_with(_BOOT_OUT))


def find_drive(profile: Profile | None) -> Path:
    """The one CIRCUITPY drive."""
    drives = drives_with(_BOOT_OUT)
    if len(drives) > 1:
        listed = ", ".join(map(str, drives))
        raise InputError(f"more than one CIRCUITPY drive; name one of {listed} with --drive")
    if not drives:
        raise LinkError(
            bootloader_advice(profile)
            or "no CIRCUITPY drive found: mount it, or name it with --drive. If the board shows "
            f"none, {how_to_install(profile)}"
        )
    return drives[0]


class Drive:
    """A mounted CIRCUITPY drive as an ``install.Volume``."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def identify(self) -> tuple[Runtime, str]:
        """The runtime and the board's unique id, from the file that it writes at start-up."""
        path = self.root / _BOOT_OUT
        text = self.read(_BOOT_OUT).decode(errors="replace") if os.path.isfile(path) else ""
        runtime = Runtime.from_banner(text + "\n")
        if runtime is None:
            raise InputError(
                f"{self.root} is not a CIRCUITPY drive: no {_BOOT_OUT} there names a version"
            )
        uid = re.search(r"^UID:(\w+)", text, re.MULTILINE)
        return runtime, uid[1].lower() if uid else ""

    def walk(self, folder: str) -> list[str]:
        """See ``install.Volume``, as for the rest."""
        with self._using():
            paths = sorted((self.root / folder).rglob("*"))
            return [path.relative_to(self.root).as_posix() for path in paths if path.is_file()]

    def marks(self, paths: Iterable[str]) -> dict[str, Mark]:
        with self._using():
            return {
                path: FOLDER if (self.root / path).is_dir() else Mark.of(self.read(path))
                for path in paths
                if (self.root / path).exists()
            }

    def space(self) -> tuple[int, int]:
        with self._using():
            block = os.statvfs(self.root).f_frsize if hasattr(os, "statvfs") else _CLUSTER_BYTES
            return block, shutil.disk_usage(self.root).free // block

    def read(self, path: str) -> bytes:
        with self._using():
            return (self.root / path).read_bytes()

    def write(self, path: str, content: bytes) -> None:
        with self._using(), self._place(path).open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    def move(self, source: str, target: str) -> None:
        with self._using():
            place = self._place(target)
            (self.root / source).replace(place)
            if os.name != "nt":  # a reset before the folder is written out would damage the drive
                folder = os.open(place.parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)

    def remove(self, path: str) -> None:
        with self._using():
            (self.root / path).unlink()

    def _place(self, path: str) -> Path:
        (self.root / _BOOT_OUT).stat()  # never fill the mount point of a drive that has gone
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        return self.root / path

    @contextmanager
    def _using(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise LinkError(
                f"cannot use the drive {self.root}: {error.strerror or error}. Check that it is "
                "mounted and writable, and flash again"
            ) from error

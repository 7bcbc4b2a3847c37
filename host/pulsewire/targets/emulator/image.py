"""What goes into an emulated board's flash: a stock runtime and a file system."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

_BLOCK_BYTES = 4096
_LITTLEFS_2_0 = 0x00020000
_NO_INLINE_FILES = 0xFFFFFFFF


@dataclass(frozen=True)
class Image:
    """An entry of ``images.toml``."""

    name: str
    url: str
    sha256: str
    variable: str
    disk: list[int]

    @property
    def path(self) -> Path:
        """Where the image is expected. The package never downloads it."""
        named = os.environ.get(self.variable)
        return Path(named) if named else Path.home() / ".cache" / "rp2040py" / self.name


_TABLE = tomllib.loads(Path(__file__).with_name("images.toml").read_text(encoding="utf-8"))
IMAGES = {target: Image(**entry) for target, entry in _TABLE.items() if target != "older"}
OLDER_IMAGES = {
    target: replace(IMAGES[target], variable=f"{IMAGES[target].variable}_OLDER", **entry)
    for target, entry in _TABLE["older"].items()
}


def littlefs_disk(files: Mapping[str, bytes], size: int) -> bytes:
    """MicroPython's file system with ``files``, which saves copying them in at emulated speed."""
    from littlefs import LittleFS, UserContext

    context = UserContext(buffsize=size)
    disk = LittleFS(
        context=context,
        block_size=_BLOCK_BYTES,
        block_count=size // _BLOCK_BYTES,
        # One write fills a block, so each folder stays a compact list, which imports read fastest.
        prog_size=_BLOCK_BYTES,
        inline_max=_NO_INLINE_FILES,
        disk_version=_LITTLEFS_2_0,
    )
    for name, content in files.items():
        if "/" in name:
            disk.makedirs(str(PurePosixPath(name).parent), exist_ok=True)
        with disk.open(name, "wb") as file:
            file.write(content)
    disk.unmount()
    return bytes(context.buffer)


def fat_disk(files: Mapping[str, bytes], size: int) -> bytes:
    """CircuitPython's drive with ``files``."""
    from fatfs import RamDisk, create_extended_partition

    storage = bytearray(size)
    disk = create_extended_partition(RamDisk(storage))
    disk.mkfs()
    disk.mount()
    for name, content in files.items():
        if "/" in name:
            disk.makedirs(f"/{PurePosixPath(name).parent}", exist_ok=True)
        disk.write_file(f"/{name}", content)
    disk.unmount()
    return bytes(storage)

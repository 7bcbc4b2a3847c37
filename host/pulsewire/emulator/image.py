"""What goes into the emulated Pico's flash: stock MicroPython and a file system."""

import os
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path, PurePosixPath

from pulsewire.errors import InputError

IMAGE_NAME = "RPI_PICO-20250415-v1.25.0.uf2"
IMAGE_VARIABLE = "PULSEWIRE_PICO_IMAGE"

# MicroPython keeps its files in the last 1408 KiB of a Pico's 2 MiB.
FILE_SYSTEM_OFFSET = 0xA0000
_BLOCK_BYTES = 4096
_BLOCKS = 352
_LITTLEFS_2_0 = 0x00020000
_NO_INLINE_FILES = 0xFFFFFFFF


def image_path() -> Path:
    """Where the MicroPython image is expected. It is never downloaded."""
    named = os.environ.get(IMAGE_VARIABLE)
    return Path(named) if named else Path.home() / ".cache" / "rp2040py" / IMAGE_NAME


def unavailable_reason() -> str | None:
    """Why the emulated Pico cannot run on this machine, and the cure; None if it can."""
    if not all(find_spec(module) for module in ("rp2040py", "littlefs", "mpy_cross")):
        return "the emulated Pico needs an extra: pip install 'pulsewire[emulator]'"
    if not image_path().is_file():
        return (
            f"the emulated Pico needs MicroPython: download {IMAGE_NAME} from "
            f"https://micropython.org/download/RPI_PICO/ and save it as {image_path()}"
        )
    return None


def require_emulator() -> None:
    """Raise InputError unless the emulated Pico can run."""
    if reason := unavailable_reason():
        raise InputError(reason)


def file_system(files: Mapping[str, bytes]) -> bytes:
    """A littlefs image of ``files``, which saves copying them in at emulated speed."""
    from littlefs import LittleFS, UserContext

    context = UserContext(buffsize=_BLOCK_BYTES * _BLOCKS)
    disk = LittleFS(
        context=context,
        block_size=_BLOCK_BYTES,
        block_count=_BLOCKS,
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

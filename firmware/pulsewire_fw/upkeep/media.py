"""Two places for a record, each written so that a power cut leaves the old one or the new one.

``read`` gives the record, damaged or not, or None if there is none. Failures raise OSError.
"""

import os
from typing import TYPE_CHECKING

from pulsewire_fw.settings import DRAFT_SUFFIX
from pulsewire_fw.upkeep.record import MAGIC, whole_at

if TYPE_CHECKING:
    from pulsewire_fw.settings import Storage

NO_SPACE = 28  # ENOSPC, which MicroPython's errno lacks
_MAX_FILE_BYTES = 4096
_ERASED = b"\xff"


class FileMedium:
    """A new record is written beside the file, and then renamed over it.

    littlefs renames in one step. FAT deletes the target first, so while there is no file, a whole
    draft stands for it.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        self.draft = path + DRAFT_SUFFIX

    def read(self) -> bytes | None:
        """See the module."""
        data = _contents(self.path)
        if data is None:
            return whole_at(_contents(self.draft) or b"") or None
        return data

    def write(self, record: bytes, keep_old: bool) -> None:
        """Replace the record. With ``keep_old``, the old file is moved to ``.old``."""
        if _contents(self.path) is None and self.read():
            os.rename(self.draft, self.path)  # the draft is the only copy
        with open(self.draft, "wb") as file:
            file.write(record)
        if _contents(self.draft) != record:
            raise OSError(NO_SPACE)
        if keep_old:
            os.rename(self.path, self.path + ".old")
        os.rename(self.draft, self.path)

    def make_room(self) -> bool:
        """A file needs none made."""
        return False


def _contents(path: str) -> bytes | None:
    # The listing tells a missing file from an unreadable one; error numbers differ between ports.
    folder = max(path.rfind("/"), path.rfind("\\")) + 1
    if path[folder:] not in os.listdir(path[:folder] or "."):
        return None
    with open(path, "rb") as file:
        return file.read(_MAX_FILE_BYTES)


class NvmMedium:
    """CircuitPython's ``microcontroller.nvm``, as a log in which the last whole record counts.

    On an RP2040 it is one flash sector. Changing a written byte erases all of it, so two slots
    would fall together; writing erased bytes erases nothing. Hence records are only appended.
    """

    def __init__(self, memory: bytearray) -> None:
        self.memory = memory

    def read(self) -> bytes | None:
        """See the module. A damaged record is what a cut leaves, so it is passed over."""
        data = bytes(self.memory[:])
        start = data.rfind(MAGIC)
        while start >= 0:
            record = whole_at(data, start)
            if record:
                return record
            start = data.rfind(MAGIC, 0, start)
        return None

    def write(self, record: bytes, keep_old: bool) -> None:
        """Append a record. The old ones stay in any case."""
        used = bytes(self.memory[:]).rstrip(_ERASED)
        start = len(used)
        if start and not used.strip(b"\0"):  # some ports deliver it zeroed
            self.make_room()
            start = 0
        if start + len(record) > len(self.memory):
            raise OSError(NO_SPACE)
        self.memory[start : start + len(record)] = record

    def make_room(self) -> bool:
        """Erase the log, which leaves the defaults."""
        self.memory[:] = _ERASED * len(self.memory)
        return True


def open_medium(storage: "Storage") -> FileMedium | NvmMedium:
    """The medium for a file's path, or for ``microcontroller.nvm``."""
    return FileMedium(storage) if isinstance(storage, str) else NvmMedium(storage)

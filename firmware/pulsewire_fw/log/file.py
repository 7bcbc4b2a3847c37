"""The log's one file, which only grows until its start is erased. Failures raise OSError.

littlefs changes no byte in place, and a file keeps its old contents until a flush or a rename is
complete. So a power cut leaves the log as it was before the step, or as it is after it.
"""

import os
import sys
from binascii import crc32
from typing import Any

from pulsewire_fw.log.layout import PIECE_BYTES, room
from pulsewire_fw.settings import DRAFT_SUFFIX

APPEND_PARTS = 3
_FROM_END = 2
_MOST_FREE_BYTES = 1 << 28  # keeps every size a small integer


class LogFile:
    """``used`` is its length. It may grow to ``limit``: ``most_bytes``, or what there is room for.

    Only ``append`` and ``read_piece`` allocate nothing.
    """

    def __init__(self, path: str, most_bytes: int | None) -> None:
        self.path = path
        self.most_bytes = most_bytes
        self.used = 0
        self.limit = 0
        self._handle: Any = None
        self._takes_ranges = sys.implementation.name != "cpython"

    def reopen(self, appends: bool) -> None:
        """Open and measure it. Unless it ``appends``, a missing file is left missing."""
        self.close()
        self.used = self.limit = 0
        folder, _, name = self.path.rpartition("/")
        folder = folder or "/"
        present = os.listdir(folder)
        if name + DRAFT_SUFFIX in present:
            os.remove(self.path + DRAFT_SUFFIX)
        free = 0
        if appends and self.most_bytes is None:
            system = os.statvfs(folder)  # first, since littlefs counts an open file twice
            free = room(min(system[1] * system[4], _MOST_FREE_BYTES))
        if appends or name in present:
            self._handle = open(self.path, "a+b" if appends else "rb")  # noqa: SIM115
            self.used = self._handle.seek(0, _FROM_END)
        self.limit = self.used + free if self.most_bytes is None else self.most_bytes

    def close(self) -> None:
        """Let go of it. All that was appended has been flushed, so a failure loses nothing."""
        handle, self._handle = self._handle, None
        if handle is not None:
            try:
                handle.close()
            except OSError:
                pass

    def append(self, data: bytearray, length: int, part: int) -> None:
        """Add the first ``length`` bytes of ``data``, for good: call it for each of APPEND_PARTS.

        Each ``part``, from 0 on, may erase a sector.
        """
        if part == 0:
            self._write(data, 0, 1)  # littlefs copies the last sector to a newly erased one
        elif part == 1:
            self._write(data, 1, length - 1)  # this may run over into another
        else:
            self._handle.flush()  # and the directory's sector may be full
            self.used += length

    def _write(self, data: bytearray, start: int, count: int) -> None:
        if self._takes_ranges:
            written = self._handle.write(data, start, count)
        else:
            written = self._handle.write(data[start : start + count])
        if written != count:
            raise OSError

    def read_piece(self, number: int, buffer: Any) -> int:
        """Read a piece into a buffer of PIECE_BYTES; return its size, which is 0 past the end."""
        if number * PIECE_BYTES >= self.used:
            return 0
        self._handle.seek(number * PIECE_BYTES)
        size: int = self._handle.readinto(buffer)
        return size

    def has_start(self, length: int, check: int) -> bool:
        """Whether its first ``length`` bytes end with a piece's worth whose CRC-32 is ``check``.

        Blocks hold their run and their time, so these bytes are in no other log, nor in this one
        after an erase.
        """
        if not 0 < length <= self.used:
            return False
        count = min(length, PIECE_BYTES)
        self._handle.seek(length - count)
        return crc32(self._handle.read(count)) == check

    def erase_start(self, length: int) -> None:
        """Keep only what follows the first ``length`` bytes. ``reopen`` it, whatever happens."""
        self._handle.seek(length)
        with open(self.path + DRAFT_SUFFIX, "wb") as draft:
            while data := self._handle.read(PIECE_BYTES):
                draft.write(data)
        if os.stat(self.path + DRAFT_SUFFIX)[6] != self.used - length:
            raise OSError
        self.close()
        os.rename(self.path + DRAFT_SUFFIX, self.path)

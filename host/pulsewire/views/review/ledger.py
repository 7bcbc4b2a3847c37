"""The edits file while it is being reviewed. Others may write it too, so it is the only truth."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pulsewire.errors import InputError
from pulsewire.outputs import open_whole, writing
from pulsewire.recordings.edits import Edit, read_edits, write_edits

LOOK_ONLY = "This review is only for looking. To edit, start it with --edits FILE."
_ROW_BYTES = 100
_WAY_OUT = "To keep edits elsewhere, start the review with --edits FILE."


@contextmanager
def _exclusive(path: Path) -> Iterator[None]:
    """Keep other servers out. The system frees the lock, however this one ends."""
    if sys.platform == "win32":
        import msvcrt

        flags = os.O_CREAT | os.O_RDWR | os.O_TEMPORARY
        handle = os.open(path.with_name(f".{path.name}.lock"), flags)
    else:
        import fcntl

        handle = os.open(path.parent, os.O_RDONLY)  # the file itself is replaced at each edit
    try:
        if sys.platform == "win32":
            msvcrt.locking(handle, msvcrt.LK_LOCK, 1)
        else:
            with suppress(OSError):  # a network folder may have no locks; ``save`` still compares
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


class _Probed(Exception):
    """Ends a trial draft before it replaces anything."""


class Ledger:
    """The file's rows as they were last read or saved. Without a path, there are none."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.rows: tuple[Edit, ...] = ()
        self._content: bytes | None = None
        self.unreadable: str | None = None
        self._unwritable: str | None = None
        if path is not None:
            self.refresh()
            self._probe(path)

    @property
    def problem(self) -> str | None:
        """Why an edit would be refused."""
        if self.path is None:
            return LOOK_ONLY
        if self._unwritable:
            self._probe(self.path)  # the cause may be gone
        return self.unreadable or self._unwritable

    def _probe(self, path: Path) -> None:
        """Only a real write tells: permissions say nothing of a full or read-only disk."""
        try:
            with writing(path), _exclusive(path.resolve()), open_whole(path) as draft:
                if path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
                    raise InputError(f"{path} is write-protected")
                draft.write("\n" * (len(self._content or b"") + _ROW_BYTES))
                draft.flush()
                os.fsync(draft.fileno())
                raise _Probed
        except _Probed:
            self._unwritable = None
        except InputError as error:
            self._unwritable = f"Edits cannot be saved: {error}. {_WAY_OUT}"

    def _bytes(self) -> bytes | None:
        try:
            return self.path.read_bytes() if self.path else None
        except (FileNotFoundError, NotADirectoryError):
            return None

    def refresh(self) -> None:
        """Read the file again if it has changed. If it is broken, the last good rows stay."""
        if self.path is None:
            return
        try:
            content = self._bytes()
            if content != self._content or self.unreadable:
                self.rows = () if content is None else read_edits(self.path)
                self._content, self.unreadable = content, None
        except (InputError, OSError) as error:
            self.unreadable = f"No edit is taken until the file is mended: {error}"

    @contextmanager
    def held(self) -> Iterator[None]:
        """Lock the file and read it, so that ``save`` may follow."""
        self.refresh()
        if (problem := self.problem) or self.path is None:
            raise InputError(problem)
        with writing(self.path), _exclusive(self.path.resolve()):
            self.refresh()
            if self.unreadable:
                raise InputError(self.unreadable)
            yield

    def save(self, rows: Sequence[Edit]) -> None:
        """Replace the file, and return once that is on the disk."""
        assert self.path is not None
        if self._bytes() != self._content:  # a text editor takes no lock
            raise InputError(f"Not saved, since {self.path} has just been changed. Try again.")
        try:
            write_edits(self.path, rows)
        except InputError as error:
            self._unwritable = f"Edits cannot be saved: {error}. {_WAY_OUT}"
            raise InputError(self._unwritable) from error
        self.refresh()

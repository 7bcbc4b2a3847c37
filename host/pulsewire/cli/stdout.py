"""Standard output, whose failures are reported like those of any other output."""

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import IO, Any, TextIO, cast

from pulsewire.errors import InputError
from pulsewire.outputs import writing


class _Guarded:
    def __init__(self, stream: IO[Any]) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._stream, name)
        return _Guarded(found) if name == "buffer" else found

    def write(self, content: str | bytes) -> object:
        return self._attempt(self._stream.write, content)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *arguments: object) -> object:
        with writing("standard output"):
            try:
                return action(*arguments)
            except OSError:
                # What it still holds would fail again, when Python flushes it at exit.
                with suppress(OSError), open(os.devnull, "wb") as nowhere:
                    os.dup2(nowhere.fileno(), self._stream.fileno())
                raise


@contextmanager
def guarded_stdout() -> Iterator[None]:
    """Turn a failure to print into an InputError, or a BrokenPipeError if the reader has left."""
    if sys.stdout is None:
        raise InputError("cannot write standard output: it is closed")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A table is UTF-8 wherever it goes, but a console may be unable to show a name.
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    with redirect_stdout(cast(TextIO, _Guarded(sys.stdout))) as guarded:
        try:
            yield
        except SystemExit:  # as after --help
            guarded.flush()
            raise
        except BaseException:
            with suppress(InputError, BrokenPipeError):  # it would hide the first error
                guarded.flush()
            raise
        guarded.flush()

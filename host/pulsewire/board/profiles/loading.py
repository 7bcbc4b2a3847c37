"""Find a profile: by its name, by a board and its sensors, or in a user's file."""

import codecs
import os
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pulsewire.board.profiles.catalogue import NAMED
from pulsewire.board.profiles.composing import combination, compose
from pulsewire.board.profiles.model import Profile
from pulsewire.board.profiles.parsing import parse
from pulsewire.errors import InputError

_MAX_BYTES = 1 << 16


def profile_names() -> list[str]:
    """The boards and the named combinations that come with pulsewire."""
    return sorted(NAMED)


def load_profile(
    name: str | Path, sensors: str | Sequence[str] | None = None, runtime: str | None = None
) -> Profile:
    """Load a board or a built-in profile by name, or a user's own profile by path.

    ``sensors``, such as "ad8232,max30102", and ``runtime`` replace those of a built-in name.
    """
    text = profile_text(name, sensors, runtime)
    with _blaming(name):
        return parse(tomllib.loads(text))


def profile_text(
    name: str | Path, sensors: str | Sequence[str] | None = None, runtime: str | None = None
) -> str:
    """The complete profile file that ``load_profile`` reads for the same arguments."""
    if name in NAMED or not os.path.isfile(name):
        if isinstance(name, str) and (start := combination(name)):
            return compose(start, sensors, runtime)
        listed = ", ".join(profile_names())
        raise InputError(f"no board profile {name}: give a .toml file or one of {listed}")
    if sensors is not None or runtime:
        raise InputError(
            f"the profile file {name} sets its own sensors and runtime: edit it, or name a board"
        )
    with _blaming(name), open(name, "rb") as file:
        return _decode(file.read(_MAX_BYTES + 1))


@contextmanager
def _blaming(name: str | Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"board profile {name}: {error}") from error


def _decode(data: bytes) -> str:
    if len(data) > _MAX_BYTES:
        raise ValueError(f"it is over {_MAX_BYTES} bytes long, so it is no profile")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")

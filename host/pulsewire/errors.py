"""Failures that have a message for the user, and the exit status that goes with each."""

from collections.abc import Iterator
from contextlib import contextmanager


class PulsewireError(Exception):
    """A failure whose text names the cause and needs no traceback."""

    exit_status = 1


class InputError(PulsewireError):
    """Bad input or usage."""

    exit_status = 2


class LinkError(PulsewireError):
    """The board could not be reached, or stopped answering."""


@contextmanager
def naming(subject: str) -> Iterator[None]:
    """Put the name of a file or channel before any InputError, or failure to read."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{subject}: {error.strerror or error}") from error
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error

"""Failures that have a message for the user, and the checks of numbers that raise them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real


class PulsewireError(Exception):
    """A failure whose text names the cause and needs no traceback."""

    exit_status = 1


class InputError(PulsewireError):
    """Bad input or usage."""

    exit_status = 2


class LinkError(PulsewireError):
    """The board could not be reached, or stopped answering."""


def check_positive(name: str, value: object) -> None:
    """Refuse anything but a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a positive number, not {value!r:.40}")
    if not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {float(value):g}")


def check_ranges(**ranges: tuple[float, float, float]) -> None:
    """Refuse any argument that is outside its limits. Each is given as (value, low, high)."""
    for name, (value, low, high) in ranges.items():
        if not low <= value <= high:
            raise InputError(f"{name} must be from {low:g} to {high:g}, not {value:g}")


@contextmanager
def naming(subject: str) -> Iterator[None]:
    """Put the name of a file or channel before any InputError, or failure to read."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{subject}: {error.strerror or error}") from error
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error

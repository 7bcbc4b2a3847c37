"""The fields of a request, checked."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from pulsewire.views.server import BadRequest

Fields = Mapping[str, Any]

_LARGEST = 1e10


def number(fields: Fields, name: str, default: float | None = None) -> float:
    """A finite number, which a query gives as text."""
    given = fields.get(name, default)
    try:
        value = math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if not abs(value) < _LARGEST:
        raise BadRequest(f"{name} must be a number, not {given!r:.40}")
    return value


def choice(fields: Fields, name: str, known: Collection[str]) -> str:
    """One of the known words."""
    given = fields.get(name)
    if not isinstance(given, str) or given not in known:
        raise BadRequest(f"{name} must be one of {', '.join(known)}, not {given!r:.40}")
    return given


def span(fields: Fields, start: str, end: str) -> tuple[float, float]:
    """Two times, in order."""
    start_s, end_s = number(fields, start), number(fields, end)
    if end_s <= start_s:
        raise BadRequest(f"{end} must be later than {start}")
    return start_s, end_s

"""A TOML table whose keys are taken one by one, with errors that name the key and the place."""

import re
from difflib import get_close_matches
from typing import Any

_NAME = re.compile(r"[A-Za-z0-9_.+-]{1,32}")
_REQUIRED = object()


class Table:
    """A table that may hold only ``keys``. Faults are raised as ValueError."""

    def __init__(self, values: object, where: str, keys: str) -> None:
        if not isinstance(values, dict):
            raise ValueError(f"{where}must be a table")
        self._values = values
        self._where = where
        for key in values:
            if key not in keys.split():
                near = get_close_matches(key.lower(), keys.split(), 1)
                hint = f"did you mean {near[0]}?" if near else f"use {keys.replace(' ', ', ')}"
                raise self.fault(key, f"is not a known key; {hint}")

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def kind_of(self, key: str) -> type:
        """The type of the value of ``key``, for a key that may have several."""
        return type(self._values.get(key))

    def take(self, key: str, kind: type, default: object = _REQUIRED) -> Any:
        """The value of ``key``, which must be a ``kind``."""
        if key not in self:
            if default is _REQUIRED:
                raise self.fault(key, "is missing")
            return default
        value = self._values[key]
        if type(value) is not kind and (kind, type(value)) != (float, int):
            raise self.fault(key, f"must be of type {kind.__name__}, not {value!r}")
        return value

    def choose(self, key: str, allowed: tuple[Any, ...], default: object = _REQUIRED) -> Any:
        """The value of ``key``, which must be among ``allowed``."""
        value = self.take(key, type(allowed[0]), default)
        if key in self and value not in allowed:
            raise self.fault(key, f"must be {' or '.join(map(repr, allowed))}, not {value!r}")
        return value

    def number(self, key: str, low: float, high: float, default: float) -> float:
        """The value of ``key``, which must lie from ``low`` to ``high``."""
        value: float = self.take(key, float, default)
        if not low <= value <= high:
            raise self.fault(key, f"must be from {low} to {high}")
        return value

    def name(self, limit: int) -> str:
        """The ``name`` key, which must be safe in a message and in a file name."""
        value: str = self.take("name", str)
        if not _NAME.fullmatch(value) or len(value) > limit:
            raise self.fault("name", f"must be 1 to {limit} letters, digits or _.+-, not {value!r}")
        return value

    def fault(self, key: str, why: str) -> ValueError:
        """An error about ``key``."""
        return ValueError(f"{self._where}{key} {why}")

"""A pandas DataFrame, read as the same table would be from a CSV file."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Protocol, runtime_checkable

from pulsewire.recordings.names import is_time

_UNIT = re.compile(r"[\W_]+([mnuµ]?s|secs?|seconds|min)\W*$", re.IGNORECASE)
_RISES_PER_FALL = 10  # a clock may restart


@runtime_checkable
class Frame(Protocol):
    """A DataFrame or a Series, which is recognised without importing pandas."""

    def to_csv(self, *args: Any, **options: Any) -> Any: ...


class NamedFrame(NamedTuple):
    """A DataFrame, and the name that its recording gets."""

    name: str
    frame: Frame


def _in_seconds(name: object, seconds: Any) -> str:
    """The heading of a column of durations. One that only rises is a clock, whatever its name."""
    stem = _UNIT.sub("", name) if isinstance(name, str) else "interval"
    steps = seconds.diff()
    is_clock = (steps > 0).sum() > _RISES_PER_FALL * (steps < 0).sum()
    return "time_s" if is_clock and not is_time(stem) else f"{stem}_s"


@contextmanager
def as_csv(frame: Any, notes: list[str]) -> Iterator[Path]:
    """A temporary file of the table. An index that has a name, or holds times, is a column."""
    table = frame.to_frame() if frame.ndim == 1 else frame
    index = table.index
    if any(index.names) or index.dtype.kind in "fmM":
        if not any(index.names):
            notes.append("The index has no name, and is taken as the time.")
            table = table.rename_axis("time")
        table = table.reset_index(drop=set(table.index.names) <= set(table.columns))
    elif index.dtype.kind in "iu" and (index[1:] - index[:-1] != 1).any():
        notes.append("The index skips or repeats numbers. It has no name, and is not used.")
    spans = [name for name, dtype in table.dtypes.items() if dtype.kind == "m"]
    table = table.copy(deep=False)
    for name in spans:
        table[name] = table[name].dt.total_seconds()
    table = table.rename(columns={name: _in_seconds(name, table[name]) for name in spans})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        has_names = any(isinstance(name, str | tuple) for name in table.columns)
        table.to_csv(path, index=False, header=has_names)
        yield path

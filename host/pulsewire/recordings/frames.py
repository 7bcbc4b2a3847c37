"""A pandas DataFrame, read as the same table would be from a CSV file."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Protocol, runtime_checkable


@runtime_checkable
class Frame(Protocol):
    """A DataFrame or a Series, which is recognised without importing pandas."""

    def to_csv(self, *args: Any, **options: Any) -> Any: ...


class NamedFrame(NamedTuple):
    """A DataFrame, and the name that its recording gets."""

    name: str
    frame: Frame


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
    spans = {name: table[name] for name, dtype in table.dtypes.items() if dtype.kind == "m"}
    table = table.copy(deep=False)
    for name, span in spans.items():
        table[name] = span.dt.total_seconds()
    table = table.rename(columns=dict.fromkeys(spans, "time_s"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        has_names = any(isinstance(name, str | tuple) for name in table.columns)
        table.to_csv(path, index=False, header=has_names)
        yield path

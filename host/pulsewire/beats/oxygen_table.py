"""OXYGEN.csv, a row for each status (see docs/reference/formats.md)."""

from collections.abc import Iterator
from contextlib import contextmanager

from pulsewire.beats.oxygen import OxygenReading
from pulsewire.beats.table import RowWriter
from pulsewire.outputs import Sources, StrPath, open_result

FORMAT_VERSION = 1


class OxygenWriter(RowWriter):
    """Writes the header, and then a row for each reading."""

    columns = (*OxygenReading._fields, "format_version")

    def write(self, reading: OxygenReading) -> None:
        """Add a reading."""
        numbers = zip(reading[:-1], (3, 4, 1, 3, 0), strict=True)
        cells = ["" if value is None else f"{value:.{decimals}f}" for value, decimals in numbers]
        self._put([*cells, reading.remark, str(FORMAT_VERSION)])


@contextmanager
def open_oxygen(
    path: StrPath, *, source: Sources = None, live: bool = False
) -> Iterator[OxygenWriter]:
    """Write an oxygen table, as safely as ``open_table`` writes the beats."""
    with open_result(path, source, live=live) as file:
        yield OxygenWriter(file, live, str(path))

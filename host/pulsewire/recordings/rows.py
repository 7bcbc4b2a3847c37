"""A table from any source, read as the same table would be from a CSV file."""

import csv
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from pulsewire.recordings.recording import Column
from pulsewire.recordings.selection import Request
from pulsewire.recordings.text import read_text


def read_rows(rows: Iterable[Sequence[object]], request: Request, notes: list[str]) -> list[Column]:
    """None is an empty cell. A row of one text is a line as it stands, whatever separates it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
            table = csv.writer(file, lineterminator="\n")
            for row in rows:
                if len(row) == 1:
                    file.write("\n" if row[0] is None else f"{row[0]}\n")
                else:
                    table.writerow(row)
        return read_text(path, request, notes)

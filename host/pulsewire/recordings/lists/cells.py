"""The rows of a table that we wrote, as it is or as a spreadsheet saved it again."""

import math
import re
from collections.abc import Callable, Container, Sequence
from typing import NamedTuple, TypeVar

from pulsewire.errors import InputError
from pulsewire.recordings.text.cells import decimal_marks, is_missing, parse_number, tidy
from pulsewire.recordings.text.splitting import Splitter

HEADER_LINES = 20
_TRUTHS = {"true": "1", "false": "0"}
_MARK_ROWS = 200  # that settle the decimal mark

Cells = dict[str, str]  # by their columns' names
_Read = TypeVar("_Read")


class Header(NamedTuple):
    """The line that names a table's columns."""

    number: int
    splitter: Splitter
    names: list[str]

    @property
    def of_status(self) -> bool:
        """Whether it heads a NAME.status.csv, and no table of beats."""
        return {"run", "end_s", "state"} <= set(self.names)


def header_of(lines: Sequence[str]) -> Header | None:
    """The first line that names the columns ``kind`` and ``time_s``."""
    for number, line in enumerate(lines[:HEADER_LINES], 1):
        for splitter in map(Splitter, ",;\t|"):
            names = [re.sub(r"\W+", "_", tidy(cell).lower()) for cell in splitter.split(line)]
            if {"kind", "time_s"} <= set(names):
                return Header(number, splitter, names)
    return None


def number_in(name: str, cell: str, decimal: str) -> float | None:
    """A cell's number, or None if it is empty."""
    if is_missing(cell := tidy(cell).lower()):
        return None
    if not math.isfinite(value := parse_number(_TRUTHS.get(cell, cell), decimal)):
        raise InputError(f"{name} is {cell!r:.40}, which is not a number")
    return value


def read_rows(
    lines: Sequence[str],
    header: Header,
    known: Container[str],
    read: Callable[[Cells, Cells], _Read],
    notes: list[str],
) -> list[_Read]:
    """What ``read`` makes of each row's ``known`` cells, given each column's decimal mark."""
    start, splitter, names = header
    body = (
        (number, line)
        for number, line in enumerate(lines[start:], start + 1)
        if line.strip(' \t,;|"') and line[0] != "#" and line != lines[start - 1]
    )
    rows = list(splitter.rows(body))
    if len(rows) > 1 and len(rows[-1][1]) < min(len(cells) for _, cells in rows[:-1]):
        notes.append(f"Line {rows.pop()[0]} is cut off, and is left out.")
    head = [[tidy(c[n]) for _, c in rows[:_MARK_ROWS] if n < len(c)] for n in range(len(names))]
    marks = dict(zip(names, decimal_marks(names, head, notes), strict=True))
    used = [(n, name) for n, name in enumerate(names) if name in known]
    found = []
    for number, cells in rows:
        try:
            if any(map(tidy, cells[len(names) :])):
                raise InputError(f"there are {len(cells)} cells for {len(names)} columns")
            cells += [""] * len(names)
            found.append(read({name: cells[n] for n, name in used}, marks))
        except InputError as error:
            raise InputError(f"line {number}: {error}") from error
    return found

"""What a file's first lines say: where the table starts, its columns and their notation."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain, islice, repeat, zip_longest
from typing import NamedTuple

from pulsewire.errors import InputError
from pulsewire.recordings.names import kind_of, unit_in
from pulsewire.recordings.text.cells import STAMP, TEXT, cell_type, decimal_marks, is_number, tidy
from pulsewire.recordings.text.devices import Stated, rate_in
from pulsewire.recordings.text.headings import find_header, grouped_names, header_cells
from pulsewire.recordings.text.splitting import MONITOR_TIME, Row, Splitter, choose_splitter

HEAD_LINES = 2000
MAX_COLUMNS = 256


class Layout(NamedTuple):
    splitter: Splitter
    first_line: int
    names: list[str]
    units: list[str]
    notations: list[str]  # STAMP, TEXT, or the column's decimal mark
    min_cells: int  # a row with fewer is damaged
    stated: Stated


def _used(cells: Sequence[str]) -> int:
    return max((index for index, cell in enumerate(cells, 1) if cell), default=0)


def _column(rows: Sequence[Row], index: int) -> list[str]:
    return [cells[index] for _, cells in rows if index < len(cells)]


def _first_data_row(rows: Sequence[Row], types: Sequence[str | None], min_cells: int) -> int:
    """The first row that fits the columns' types, and is followed by mostly such rows."""

    def fits(cells: Sequence[str]) -> bool:
        matches = [
            found == expected
            for found, expected in zip(map(cell_type, cells), types, strict=False)
            if found and expected not in (TEXT, None)
        ]
        if not matches:  # a row of NaN is a sample; a row of dashes is a rule under the header
            return len(cells) >= min_cells and all(
                cell.strip("-") and not cell_type(cell) for cell in cells[:min_cells]
            )
        # On a tie the first cell decides: a title such as "Gain,24" begins with its label.
        return len(cells) >= min_cells and 2 * sum(matches) + matches[0] > len(matches)

    fitting = [fits(cells) for _, cells in rows]
    for index, fit in enumerate(fitting):
        following = fitting[index : index + 8]
        if fit and 2 * sum(following) > len(following):
            return index
    raise InputError(f"no table of numbers starts in the first {HEAD_LINES:,} lines")


def _refuse_stacked(name: str, column: Sequence[str], row_count: int) -> None:
    """Channels that take turns in one column would be read as one signal."""
    labels = [label for label, count in Counter(column).most_common() if count > row_count // 20]
    if len(labels := list(filter(None, labels))) > 1 and any(map(kind_of, labels)):
        raise InputError(
            f"{name!r} names a channel in each row ({labels[0]!r}, {labels[1]!r}); "
            "the file should have one column per channel"
        )


def find_layout(head: list[str], stated: Stated, notes: list[str], numbered: bool) -> Layout:
    """Work out the table from the file's first lines. If `numbered`, names can be done without."""
    below = head[stated.lines :]
    splitter = choose_splitter(below, lone=bool(stated.signal))
    split = splitter.rows(enumerate(below, stated.lines + 1))
    rows = [(number, tidied) for number, cells in split if any(tidied := list(map(tidy, cells)))]
    body = [row for row in rows if any(map(is_number, row[1]))]
    body = body[len(body) // 4 :]
    if not body:
        raise InputError(f"there are no rows of numbers in the first {HEAD_LINES:,} lines")
    width = sorted(_used(cells) for _, cells in body)[-1 - len(body) // 100]
    min_cells = min(sorted(len(cells) for _, cells in body)[len(body) // 10], width)
    if width > MAX_COLUMNS:
        raise InputError(
            f"{width:,} columns are beyond the limit of {MAX_COLUMNS}; "
            "the file should have one row per sample and one column per channel"
        )
    filled = chain(zip_longest(*(cells for _, cells in body), fillvalue=""), repeat(()))
    tallies = (Counter(filter(None, map(cell_type, one))) for one in islice(filled, MAX_COLUMNS))
    types = [tally.most_common(1)[0][0] if tally else None for tally in tallies]

    first_line, names, units = rows[0][0], list(splitter.labels), list[str]()
    if not names:
        start = _first_data_row(rows, types[:width], min_cells)
        above = [header_cells(head[number - 1], splitter, width) for number, _ in rows[:start]]
        names, units = find_header(above, width)
        first_line = rows[start][0]
        if titles := start - bool(names) - bool(units) + stated.lines:
            notes.append(f"The samples start at line {first_line}; title lines skipped: {titles}.")
        if (names or not start) and not stated.lines:  # blank lines may be missing samples
            first_line = rows[start - 1][0] + 1 if start else 1
        rows = rows[start:]
        if stated.names and not names:  # before its channels, a device may write a time and a date
            extra, count = width - len(stated.names), len(stated.names)
            if extra > 2 * bool(stated.lines) or all(len(cells) < count for _, cells in rows):
                raise InputError(f"{stated.source} names {count} columns, but there are {width}")
            names, units = ["time"] * extra + [*stated.names], [""] * extra + [*stated.units]
        elif splitter.separator is None and _used(names) > width:
            names = grouped_names(names, rows, width, numbered, notes)
        if names and len(names) < width:
            raise InputError(
                f"the header has {len(names)} names, but the rows from line {first_line} have "
                f"{width} cells. Name every column; with decimal commas, separate by semicolons."
            )
        if splitter.monitor:
            names = [MONITOR_TIME, *names[1:]]
    width = min(max(width, _used(names)), MAX_COLUMNS)
    names = [name or f"column {n}" for n, name in enumerate((names + [""] * width)[:width], 1)]
    units = [unit_in(name) or unit for name, unit in zip(names, units + [""] * width, strict=False)]
    columns = [_column(rows, index) for index in range(width)]
    comma = stated.signal and "," in "".join(columns[0])
    marks = [","] * width if comma else decimal_marks(names, columns, notes)
    notations = [t if t in (STAMP, TEXT) else mark for t, mark in zip(types, marks, strict=False)]
    for name, column, notation in zip(names, columns, notations, strict=True):
        if notation == TEXT and not any(map(kind_of, names)):
            _refuse_stacked(name, column, len(rows))
    rate_hz = stated.rate_hz or next(filter(None, map(rate_in, head[: first_line - 1])), None)
    stated = stated._replace(rate_hz=rate_hz)
    return Layout(splitter, first_line, names, units, notations, min_cells, stated)

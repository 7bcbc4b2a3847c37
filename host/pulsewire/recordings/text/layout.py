"""What a file's first lines say: where the table starts, its columns and their notation."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from pulsewire.errors import InputError
from pulsewire.recordings.names import kind_of, unit_in
from pulsewire.recordings.text.cells import (
    decimal_mark,
    is_failed,
    is_missing,
    is_number,
    is_stamp,
    likely_mark,
    tidy,
)
from pulsewire.recordings.text.headings import group_words
from pulsewire.recordings.text.splitting import (
    MONITOR_TIME,
    Labelled,
    Row,
    Separated,
    choose_splitter,
)

HEAD_LINES = 2000
MAX_COLUMNS = 256
STAMP = "stamp"  # a column's notation is this, TEXT, or its decimal mark
TEXT = "text"
_HEADER_REACH = 6
_UNIT = re.compile(
    r"[(\[]?([mnuμ]?(v|s|secs?|volts?|seconds?)|counts?|adc|adu|a\.?u\.?|nu|raw|%|mmhg|bpm|units?"
    r"|m?g|m/s\^?[2²]|(deg|rad|°)/s|dps"
    r"|h*:?m+:ss\S*|sample interval|[\d.]+ sec|-|)[)\]]?",
    re.IGNORECASE,
)
_STATED_RATE = re.compile(
    r"(?:\bsampl\w*[ _]?(?:rate|freq\w*)|\bfs\b|\bsrate\b|^\W*(?:rate|frequency))"
    r"(?: ?[(\[]hz[)\]])?[\s\"':=,;]*(\d+(?:[.,]\d+)?) ?(k?)|(?<![\w.,-])sampled at (\d+) ?hz",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    splitter: Separated | Labelled
    first_line: int
    names: list[str]
    units: list[str]
    notations: list[str]
    min_cells: int  # a row with fewer is damaged
    stated_hz: float | None  # a rate given above the table


def _cell_type(cell: str) -> str | None:
    if is_missing(cell) or is_failed(cell):
        return None
    return "number" if is_number(cell) else STAMP if is_stamp(cell) else TEXT


def _used(cells: Sequence[str]) -> int:
    return max((index for index, cell in enumerate(cells, 1) if cell), default=0)


def _column(rows: Sequence[Row], index: int) -> list[str]:
    return [cells[index] for _, cells in rows if index < len(cells)]


def _first_data_row(rows: Sequence[Row], types: Sequence[str | None], min_cells: int) -> int:
    """The first row that fits the columns' types, and is followed by mostly such rows."""

    def fits(cells: Sequence[str]) -> bool:
        matches = [
            found == expected
            for found, expected in zip(map(_cell_type, cells), types, strict=False)
            if found and expected in ("number", STAMP)
        ]
        if not matches:  # a row of NaN is a sample; a row of dashes is a rule under the header
            return len(cells) >= min_cells and all(
                cell.strip("-") and not _cell_type(cell) for cell in cells[:min_cells]
            )
        # On a tie the first cell decides: a title such as "Gain,24" begins with its label.
        return len(cells) >= min_cells and 2 * sum(matches) + matches[0] > len(matches)

    fitting = [fits(cells) for _, cells in rows]
    for index, fit in enumerate(fitting):
        following = fitting[index : index + 8]
        if fit and 2 * sum(following) > len(following):
            return index
    raise InputError(f"no table of numbers starts in the first {HEAD_LINES:,} lines")


def _header_cells(line: str, splitter: Separated, width: int) -> list[str]:
    line = unicodedata.normalize("NFKC", line).strip(" ").lstrip("#%/").strip(" ")
    cells = splitter.split(line)
    if splitter.separator is None and len(cells) != width:
        for pattern in (r"\s*,\s*", r"\s{2,}|\t", r"\s+(?![(\[])"):
            if len(parts := re.split(pattern, line)) == width:
                cells = parts
        if len(parts := re.findall(r"\"[^\"]*\"|'[^']*'|\S+", line)) == width:
            cells = parts
    return ["".join(filter(str.isprintable, cell)).strip(" \"';") for cell in cells]


def _find_header(above: Sequence[list[str]], width: int) -> tuple[list[str], list[str]]:
    """The names and the units among the lines above the data, either of which may be empty."""
    units: list[str] = []
    candidates: list[list[str]] = []
    for cells in above[: -_HEADER_REACH - 1 : -1]:
        if cells and cells[0].startswith('{"'):  # JSON in a comment has commas, but no names
            continue
        if not candidates and len(above) > 1 and all(_UNIT.fullmatch(cell) for cell in cells):
            units = [cell.strip("()[]") for cell in cells]
        elif len(cells) == 1 and _STATED_RATE.search(cells[0]) and not kind_of(cells[0]):
            continue
        elif any(_cell_type(cell) == TEXT and re.search(r"[^\W_]", cell) for cell in cells):
            candidates.append(cells)
    full = [cells for cells in candidates if len(cells) >= width and not is_number(cells[-1])]
    for cells in [*full, *(cells for cells in candidates if len(cells) > 1)]:
        if any(map(kind_of, cells)) and not any(map(is_number, cells)):
            return cells, units
    return (full[0] if full else []), units


def _grouped_names(
    cells: list[str], rows: Sequence[Row], width: int, numbered: bool, notes: list[str]
) -> list[str]:
    """The names in a header with more words than its space-separated table has columns."""
    for _, row in rows:  # a last column may be filled only now and then
        if len(row) == len(cells) and TEXT not in map(_cell_type, row[:width]):
            return cells
    stamped = not cells[0]  # a serial monitor's time has no name
    count = len(cells) - stamped
    if names := group_words(cells, width - stamped):
        notes.append(f"The header's {count} words are taken as {', '.join(map(repr, names))}.")
        return [""] * stamped + names
    problem = f"header has {count} words for {width - stamped} columns"
    if any(map(kind_of, cells)) and not numbered:
        raise InputError(
            f"the {problem}, and it is unclear which belong together. Put the names in quotes, "
            "or pass --ecg and --ppg with column numbers."
        )
    notes.append(f"The {problem}, so the columns go by their numbers.")
    return []


def _notations(
    rows: Sequence[Row], types: Sequence[str | None], names: Sequence[str], notes: list[str]
) -> list[str]:
    numbers = [list(filter(is_number, _column(rows, index))) for index in range(len(types))]
    proven = [decimal_mark(column) for column in numbers]
    usual = next(filter(None, proven), None) or likely_mark(names, numbers, notes)
    return [
        found if found in (STAMP, TEXT) else mark or usual
        for found, mark in zip(types, proven, strict=True)
    ]


def _refuse_stacked(rows: Sequence[Row], names: Sequence[str], notations: Sequence[str]) -> None:
    """Channels that take turns in one column would be read as one signal."""
    for index, name in enumerate(names):
        if notations[index] == TEXT:
            common = Counter(_column(rows, index)).most_common(MAX_COLUMNS)
            labels = [label for label, count in common if label and count > len(rows) // 20]
            if len(labels) > 1 and any(map(kind_of, labels)) and not any(map(kind_of, names)):
                raise InputError(
                    f"{name!r} names a channel in each row ({labels[0]!r}, {labels[1]!r}); "
                    "the file should have one column per channel"
                )


def _stated_rate(titles: Sequence[str]) -> float | None:
    for title in titles:
        if match := _STATED_RATE.search(title):
            rate_hz = float((match[1] or match[3]).replace(",", "."))
            return rate_hz * (1000 if match[2] else 1) or None
    return None


def find_layout(head: Sequence[str], notes: list[str], numbered: bool = False) -> Layout:
    """Work out the table from the file's first lines. If `numbered`, names can be done without."""
    splitter = choose_splitter(head)
    rows = [(number, list(map(tidy, cells))) for number, cells in splitter.rows(enumerate(head, 1))]
    rows = [row for row in rows if any(row[1])]
    body = [row for row in rows if any(is_number(cell) for cell in row[1])]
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

    def column_types(count: int) -> list[str | None]:
        tallies = [Counter(filter(None, map(_cell_type, _column(body, i)))) for i in range(count)]
        return [tally.most_common(1)[0][0] if tally else None for tally in tallies]

    if isinstance(splitter, Labelled):
        first_line, names, units = rows[0][0], list(splitter.labels), list[str]()
    else:
        start = _first_data_row(rows, column_types(width), min_cells)
        first_line = rows[start][0]
        above = [_header_cells(head[number - 1], splitter, width) for number, _ in rows[:start]]
        names, units = _find_header(above, width)
        if titles := start - bool(names) - bool(units):
            notes.append(f"The samples start at line {first_line}; title lines skipped: {titles}.")
        if names or not start:  # blank lines before the first number may be missing samples
            first_line = rows[start - 1][0] + 1 if start else 1
        rows = rows[start:]
        if splitter.separator is None and _used(names) > width:
            names = _grouped_names(names, rows, width, numbered, notes)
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
    notations = _notations(rows, column_types(width), names, notes)
    _refuse_stacked(rows, names, notations)
    stated_hz = _stated_rate(head[: first_line - 1])
    return Layout(splitter, first_line, names, units, notations, min_cells, stated_hz)

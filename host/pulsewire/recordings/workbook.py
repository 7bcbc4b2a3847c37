"""Excel workbooks, through openpyxl. A sheet gives what it would if it were saved as CSV."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from pulsewire.errors import InputError
from pulsewire.progress import Progress, unwatched
from pulsewire.recordings.recording import Column
from pulsewire.recordings.rows import read_rows
from pulsewire.recordings.selection import Request, briefly

_MOST_ROWS = 1 << 20  # Excel's own limit
_MOST_COLUMNS = 512
_HEAD_ROWS = 500  # a shorter sheet is tried only after the longer ones
_MOST_GROWTH, _SPARE_BYTES = 200, 1 << 24  # when the file is unpacked


def is_workbook(path: Path) -> bool:
    """Whether it is a zip archive with a workbook's name; some programs give text such a name."""
    with path.open("rb") as file:
        return path.suffix.lower() in (".xlsx", ".xlsm") and file.read(2) == b"PK"


@contextmanager
def _explained() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            yield
    except InputError:
        raise
    except Exception as error:  # zip, XML and openpyxl fail on a damaged file in many ways
        raise InputError(f"the workbook is cut off or damaged ({str(error)[:200]!r})") from error


@contextmanager
def _sheets(path: Path) -> Iterator[list[Any]]:
    """The sheets, any hidden ones last. Formulas give the values that were saved with them."""
    import openpyxl  # slow to import, so only when needed

    with path.open("rb") as file:
        with _explained():
            unpacked = sum(part.file_size for part in zipfile.ZipFile(file).infolist())
            if unpacked > _SPARE_BYTES + _MOST_GROWTH * path.stat().st_size:
                raise InputError(f"the workbook would unpack to {unpacked >> 20:,} MiB")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")


def _cell(value: object) -> object:
    if isinstance(value, str):
        return " ".join(value.splitlines()) or None
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime.datetime):
        if value.year > 1904:
            return value.isoformat(" ", "milliseconds")
        value = value.time()  # a time of day that ran past midnight
    return value.isoformat("milliseconds") if isinstance(value, datetime.time) else value


def _values(sheet: Any) -> Iterator[list[object]]:
    """Each row, up to its last cell that is filled."""
    with _explained():
        sheet.reset_dimensions()  # some programs state them wrongly
        for row in islice(sheet.iter_rows(values_only=True), _MOST_ROWS):
            cells = [_cell(value) for value in row[:_MOST_COLUMNS]]
            while cells and cells[-1] is None:
                cells.pop()
            yield cells


def _rows(
    sheet: Any, width: int, stated: int, progress: Progress, notes: list[str]
) -> Iterator[Sequence[object]]:
    """Padded to one width, and without the empty rows at the end."""
    blank = 0
    for number, cells in enumerate(_values(sheet), 1):
        if not cells:
            blank += 1
            continue
        yield from ([None] * width for _ in range(blank))
        yield cells + [None] * (width - len(cells))
        blank = 0
        if not number % 4096:
            progress(number / max(stated, number))
        if number == _MOST_ROWS:
            notes.append("The sheet is full, so Excel has probably cut off the recording's end.")


def first_rows(path: Path) -> list[list[str]]:
    """The first few hundred rows of each sheet, without the empty ones."""
    with _sheets(path) as sheets:
        rows = (row for sheet in sheets for row in islice(_values(sheet), _HEAD_ROWS) if row)
        return [[str(cell or "") for cell in row] for row in rows]


def sheet_lines(path: Path, notes: list[str], count: int | None = None) -> list[str]:
    """The first sheet that is not empty, as lines of cells between tabs."""
    with _sheets(path) as sheets:
        filled = [sheet for sheet in sheets if any(islice(_values(sheet), _HEAD_ROWS))]
        if others := ", ".join(repr(sheet.title) for sheet in filled[1:]):
            notes.append(f"Sheet {filled[0].title!r} is read, and not {others}.")
        rows = islice(_values(filled[0]) if filled else (), count)
        return ["\t".join("" if cell is None else str(cell) for cell in row) for row in rows]


def _on_named_sheet(sheets: list[Any], request: Request) -> tuple[list[Any], Request]:
    """A channel such as ``Walk!PPG`` names its sheet too, as in a formula."""
    named = {}

    def column(wanted: str | int) -> str | int:
        title, _, name = str(wanted).rpartition("!")
        for sheet in sheets:
            if sheet.title.casefold() == title.strip("'").casefold():
                named[sheet.title] = sheet
                return name
        return wanted

    request = replace(
        request,
        ecg=request.ecg and column(request.ecg),
        ppg=[column(wanted) for wanted in request.ppg],
        acc=request.acc and [column(wanted) for wanted in request.acc],
        pressure=request.pressure and [column(wanted) for wanted in request.pressure],
        breathing=request.breathing and [column(wanted) for wanted in request.breathing],
    )
    if len(named) > 1:
        raise InputError(f"the channels must be on one sheet, not {' and '.join(map(repr, named))}")
    return list(named.values()) or sheets, request


def read_workbook(path: Path, request: Request, notes: list[str]) -> list[Column]:
    """Read the first sheet that holds a recording."""
    with _sheets(path) as every:
        sheets, request = _on_named_sheet(every, request)
        stated = {sheet: sheet.max_row or _MOST_ROWS for sheet in sheets}
        heads = {sheet: list(islice(_values(sheet), _HEAD_ROWS)) for sheet in every}
        filled = [sheet for sheet in sheets if any(heads[sheet])]
        failures: list[str] = []
        for sheet in sorted(filled, key=lambda sheet: len(heads[sheet]) < _HEAD_ROWS):
            said: list[str] = []
            width = max(map(len, heads[sheet]))
            rows = _rows(sheet, width, stated[sheet], request.progress, said)
            try:
                columns = read_rows(rows, replace(request, progress=unwatched), said)
            except InputError as error:
                notes += (
                    said if len(filled) == 1 else ()
                )  # they say if an accelerometer is to blame
                failures.append(f"sheet {sheet.title!r}: {error}")
                continue
            if others := [one.title for one in every if any(heads[one]) and one is not sheet]:
                notes.append(
                    f"Sheet {sheet.title!r} is read, and not {briefly(others)}. To choose "
                    f"another, put it before a channel, as in --ppg {others[0] + '!2'!r}."
                )
            notes += said
            request.progress(1.0)
            return columns
    raise InputError(failures[0] if failures else "the workbook has no filled cell")

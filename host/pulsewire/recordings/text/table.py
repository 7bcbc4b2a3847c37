"""Lines into arrays of numbers, with a count of everything that could not be read."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from pulsewire.errors import InputError
from pulsewire.recordings.series import Floats
from pulsewire.recordings.text.cells import (
    LEAD_OFF,
    StampParser,
    is_failed,
    is_missing,
    is_number,
    is_stamp,
    parse_number,
    tidy,
)
from pulsewire.recordings.text.layout import STAMP, TEXT, Layout
from pulsewire.recordings.text.lines import Lines
from pulsewire.recordings.text.splitting import Labelled, Row, Separated

_BATCH_ROWS = 20_000
_MIN_BLANK_RUN = 5  # fewer blank rows than this are spacing; more are missing samples
_MAX_UNREADABLE_SHARE = 0.2
_SUMMARY = re.compile(r"(grand )?(totals?|sum\w*|mean|average|min|max|count)\b", re.IGNORECASE)


@dataclass
class _Tally:
    count: int = 0
    first: str = ""

    def add(self, line_number: int, text: str, count: int = 1) -> None:
        self.first = self.first or f"line {line_number}" + (f": {text[:40]!r}" if text else "")
        self.count += count


class Table:
    """Reads the wanted columns of a layout, in one pass."""

    def __init__(self, layout: Layout, wanted: Sequence[int]) -> None:
        self._layout = layout
        self._wanted = list(wanted)
        self._notations = [layout.notations[index] for index in wanted]
        self._parsers: list[Callable[[str], float]] = [
            StampParser() if notation == STAMP else partial(parse_number, decimal=notation[0])
            for notation in ("." if notation == TEXT else notation for notation in self._notations)
        ]
        self._row_count = 0
        self._blank_run = 0
        self._skipped, self._damaged, self._cut = _Tally(), _Tally(), _Tally()
        self._spacing, self._blanks, self._lead_off = _Tally(), _Tally(), _Tally()
        self._unreadable = [_Tally() for _ in wanted]

    def arrays(self, blocks: Iterable[Lines]) -> Iterator[Floats]:
        """Yield [rows, wanted] arrays, NaN where a cell has no value."""
        splitter = self._layout.splitter
        if isinstance(splitter, Labelled):
            rows = splitter.rows(
                pair for block in self._trimmed(blocks) for pair in enumerate(block[1], block[0])
            )
            while batch := list(islice(rows, _BATCH_ROWS)):
                yield self._convert(batch)
            return
        for first, texts, _ in self._trimmed(blocks):
            values = self._convert_clean(texts, splitter)
            if values is None:
                values = self._convert(self._sound(splitter.rows(enumerate(texts, first))))
            if len(values):
                yield values

    def report(self, notes: list[str], timed: bool) -> None:
        """Note what was left out, and refuse a column that is largely unreadable."""
        for tally, meaning in ((self._spacing, "spacing"), (self._blanks, "missing samples")):
            if tally.count and not timed:  # only then is it a guess, which moves later samples
                notes.append(
                    f"Blank rows taken as {meaning}: {tally.count:,} (first at {tally.first})."
                )
        for index, tally in zip(self._wanted, self._unreadable, strict=True):
            problem = f"Unreadable cells in {self._layout.names[index]!r}: {tally.count:,}"
            if tally.count > _MAX_UNREADABLE_SHARE * self._row_count:
                raise InputError(f"too many u{problem[1:]} (first at {tally.first})")
            if tally.count:
                notes.append(f"{problem}, taken as missing (first at {tally.first}).")
        problem = f"with the wrong number of cells: {self._damaged.count:,}"
        if self._damaged.count > _MAX_UNREADABLE_SHARE * self._row_count:
            raise InputError(f"too many rows {problem} (first at {self._damaged.first})")
        if self._damaged.count:
            notes.append(f"Rows {problem}, taken as missing (first at {self._damaged.first}).")
        if self._skipped.count:
            notes.append(
                f"Lines of text skipped: {self._skipped.count:,} (first at {self._skipped.first})."
            )
        if self._lead_off.count:
            notes.append(
                f"Lead-off marks ({LEAD_OFF}) taken as missing: {self._lead_off.count:,} "
                f"(first at {self._lead_off.first})."
            )
        if self._cut.count:
            notes.append(f"The last line looks cut off, and is left out ({self._cut.first}).")

    def _trimmed(self, blocks: Iterable[Lines]) -> Iterator[Lines]:
        """Without the lines above the table, or a last line that stops short."""
        recent: list[str] = []
        for first, texts, unfinished in blocks:
            skip = max(self._layout.first_line - first, 0)
            if unfinished and _is_cut(texts[0], recent):
                self._cut.add(first, texts[0])
            elif recent := texts[skip:]:
                yield Lines(first + skip, recent)

    def _convert_clean(self, texts: list[str], splitter: Separated) -> Floats | None:
        """The fast path, for a block of full rows with plain numbers."""
        if splitter.monitor or self._blank_run or set(self._notations) != {"."}:
            return None
        mark = None if splitter.separator == "\n" else splitter.separator
        counts = {text.count(mark) + 1 if mark else len(text.split()) for text in texts}
        if len(counts) == 1 and self._layout.min_cells <= min(counts) <= len(self._layout.names):
            with suppress(ValueError):
                values = np.loadtxt(
                    texts, delimiter=mark, usecols=self._wanted, comments=None, ndmin=2
                )
                whole = len(values) == len(texts) and np.isfinite(values).all()
                if whole and not _SUMMARY.match(texts[-1]):
                    self._row_count += len(values)
                    return values
        return None

    def _sound(self, rows: Iterable[Row]) -> list[Row]:
        """Drop blank and text lines; blank out rows whose cells cannot be told apart."""
        width = len(self._layout.names)
        blank = [""] * width
        first_value = int(getattr(self._layout.splitter, "monitor", False))
        sound: list[Row] = []
        for number, cells in rows:
            lead = cells[first_value] if len(cells) > first_value else ""
            if not lead.lstrip("-").replace(".", "", 1).isdecimal():
                filled = [cell for cell in map(tidy, cells[first_value:]) if cell]
                if not filled and cells != ['""']:
                    self._blank_run += 1
                    continue
                if filled == [LEAD_OFF] and len(cells) == first_value + 1:
                    self._lead_off.add(number, "")
                    cells = cells[:first_value] + blank[first_value:]
                elif _is_text(filled, width):
                    self._skipped.add(number, " ".join(filled))
                    continue
            if self._blank_run >= _MIN_BLANK_RUN:
                sound += [(number, blank)] * self._blank_run
                self._blanks.add(number - self._blank_run, "", self._blank_run)
            elif self._blank_run:
                self._spacing.add(number - self._blank_run, "", self._blank_run)
            self._blank_run = 0
            if len(cells) < self._layout.min_cells or any(map(tidy, cells[width:])):
                self._damaged.add(number, " ".join(cells))
                cells = blank
            sound.append((number, cells if len(cells) >= width else cells + blank))
        return sound

    def _convert(self, rows: Sequence[Row]) -> Floats:
        values = np.empty((len(rows), len(self._wanted)))
        self._row_count += len(rows)
        for position, index in enumerate(self._wanted):
            cells = [cells[index] for _, cells in rows]
            column = _plain_numbers(cells, self._notations[position])
            if column is None:
                column = np.fromiter(map(self._parsers[position], map(tidy, cells)), np.float64)
            for row in np.flatnonzero(~np.isfinite(column)).tolist():
                if cells[row] and not is_missing(tidy(cells[row])):
                    self._unreadable[position].add(rows[row][0], cells[row])
            values[:, position] = np.where(np.isfinite(column), column, np.nan)
        return values


def _plain_numbers(cells: list[str], notation: str) -> Floats | None:
    joined = "\n".join(cells)
    if notation == STAMP or "_" in joined or (notation == "," and "." in joined):
        return None
    if notation == ",":
        cells = joined.replace(",", ".").split("\n")
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None


def _is_text(filled: Sequence[str], width: int) -> bool:
    """Whether a line is a message or a summary, not a sample."""
    if not filled or is_failed(filled[0]) or is_missing(filled[0]):
        return False
    if _SUMMARY.match(filled[0]) or filled[0].startswith(("#", "//")):
        return True
    if width > 1 and len(filled) == 1 and re.search(r"[A-Za-z]{3}", filled[0]):
        return not is_stamp(filled[0])
    return not any(is_number(cell) or is_stamp(cell) or is_missing(cell) for cell in filled)


def _is_cut(line: str, before: Sequence[str]) -> bool:
    """Whether a final line is shorter than all recent ones, and its last number unlike theirs."""
    recent = [text for text in before[-200:] if text.strip()]
    if not recent or len(line) >= min(map(len, recent)):
        return False
    numbers = [re.findall(r"\d+(?:\.\d*)?", text) for text in [line, *recent]]
    ends = [float(found[-1]) for found in numbers[1:] if found]
    if not numbers[0] or not ends or len(numbers[0]) < min(map(len, numbers[1:])):
        return True
    return float(numbers[0][-1]) < min(ends) - (max(ends) - min(ends)) / 2

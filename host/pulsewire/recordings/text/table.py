"""Lines into arrays of numbers, with a count of everything that could not be read."""

import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from csv import QUOTE_NONE
from functools import partial
from itertools import chain, islice, repeat
from typing import Any

import numpy as np

from pulsewire.errors import InputError
from pulsewire.recordings.recording import MAX_RATE_HZ
from pulsewire.recordings.series import Floats
from pulsewire.recordings.text import cells as cell
from pulsewire.recordings.text.cells import STAMP, TEXT, cell_type, is_missing, tidy
from pulsewire.recordings.text.clock import MAX_RESTARTS, RESTART_GAP_S
from pulsewire.recordings.text.devices import rate_in
from pulsewire.recordings.text.layout import Layout
from pulsewire.recordings.text.lines import Lines
from pulsewire.recordings.text.splitting import Row

_BATCH_ROWS = 20_000
_PANDAS_CHARS = 400_000  # fewer take less time cell by cell than pandas takes to import
_MIN_BLANK_RUN = 5  # fewer blank rows than this are spacing; more are missing samples
_MAX_UNREADABLE_SHARE = 0.2
_HUGE = 1e100  # too large for a sample or a time, but sums of it do not overflow
_SUMMARY = re.compile(r"(grand )?(totals?|sum\w*|mean|average|min|max|count)\b", re.IGNORECASE)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]")
_DAMAGED = "Rows with the wrong number of cells"
_UNLABELLED = "Lines or values without one of the usual labels, skipped"


class Table:
    """Reads the wanted columns of a layout, in one pass. `timed` if a column places the rows."""

    def __init__(self, layout: Layout, wanted: Sequence[int], timed: bool = True) -> None:
        self._layout, self._wanted, self._timed = layout, list(wanted), timed
        self._notations = [layout.notations[index].replace(TEXT, ".") for index in wanted]
        self._parsers = [
            cell.StampParser() if mark == STAMP else partial(cell.parse_number, decimal=mark)
            for mark in self._notations
        ]
        self._row_count = self._blank_run = 0
        self._counts: Counter[str] = Counter()
        self._firsts: dict[str, str] = {}

    def arrays(self, blocks: Iterable[Lines]) -> Iterator[Floats]:
        """Yield [rows, wanted] arrays, NaN where a cell has no value."""
        splitter, blocks = self._layout.splitter, self._trimmed(blocks)
        if splitter.labels:
            lines = chain.from_iterable(enumerate(texts, first) for first, texts, _ in blocks)
            yield from self._by_cell(splitter.rows(lines, partial(self._tally, _UNLABELLED)))
        for first, texts, _ in blocks:
            if (values := self._at_once(texts)) is None:
                yield from self._by_cell(self._sound(splitter.rows(enumerate(texts, first))))
            else:
                self._row_count += len(values)
                yield values.clip(-_HUGE, _HUGE)

    def report(self, notes: list[str]) -> None:
        """Note what was left out, and refuse a column that is largely unreadable."""
        for what, count in self._counts.items():
            found, where = f"{what}: {count:,}", f"(first at {self._firsts[what]})"
            if what.startswith(("Unreadable", _DAMAGED)):
                if count > _MAX_UNREADABLE_SHARE * self._row_count:
                    raise InputError(f"too many {found[0].lower()}{found[1:]} {where}")
                found += ", taken as missing"
            if not (self._timed and what.startswith("Blank")):  # a guess only without a clock
                notes.append(f"{found} {where}.")

    def _tally(self, what: str, number: int, text: str = "", count: int = 1) -> None:
        self._firsts.setdefault(what, f"line {number}" + (f": {text[:40]!r}" if text else ""))
        self._counts[what] += count

    def _trimmed(self, blocks: Iterable[Lines]) -> Iterator[Lines]:
        """Without the lines above the table, or a last line that stops short."""
        recent: list[str] = []
        layout = self._layout
        first_line = layout.stated.lines + 1 if layout.splitter.labels else layout.first_line
        for first, texts, unfinished in blocks:
            skip = max(first_line - first, 0)
            if unfinished and _is_cut(texts[0], recent):
                self._tally("Lines that look cut off, and are left out", first, texts[0])
            elif recent := texts[skip:]:
                yield Lines(first + skip, recent)

    def _at_once(self, texts: list[str]) -> Floats | None:
        """The fast way, for a block of full rows with nothing but numbers and blanks."""
        layout, wanted, decimal = self._layout, self._wanted, "".join(set(self._notations))
        mark = None if layout.splitter.separator == "\n" else layout.splitter.separator
        if mark and texts[0].count(mark) == len(layout.names):  # one after the last cell too
            texts = list(map(str.removesuffix, texts, repeat(mark)))
        cuts = map(str.count, texts, repeat(mark)) if mark else (len(t.split()) - 1 for t in texts)
        count, *others = set(cuts)
        odd = others or layout.splitter.monitor or self._blank_run or _SUMMARY.match(texts[-1])
        full = any(texts) and layout.min_cells <= count + 1 <= len(layout.names)
        if odd or not full or len(decimal) > 1:
            return None
        with suppress(ValueError):  # for plain numbers as fast as pandas, which is slow to import
            values = np.loadtxt(texts, delimiter=mark, usecols=wanted, comments=None, ndmin=2)
            if decimal == "." and len(values) == len(texts) and np.isfinite(values).all():
                return values
        if len(text := "\n".join(texts)) >= _PANDAS_CHARS:
            from pandas import read_csv

            with suppress(ValueError):
                rules: dict[str, Any] = {"header": None, "dtype": float, "quoting": QUOTE_NONE}
                rules |= {"sep": mark or r"\s+", "decimal": decimal, "usecols": wanted}
                values = np.array(read_csv(io.StringIO(text), **rules)[wanted])
                if len(values) == len(texts) and np.isfinite(np.fmax.reduce(abs(values), 1)).all():
                    return values
        return None

    def _sound(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Drop blank and text lines; blank out rows whose cells cannot be told apart."""
        width, lead = len(self._layout.names), int(self._layout.splitter.monitor)
        blank = [""] * width
        for number, cells in rows:
            first = cells[lead].lstrip("-") if len(cells) > lead else ""
            if not first.replace(".", "", 1).isdecimal() and cell_type(first) != STAMP:
                filled = list(filter(None, map(tidy, cells[lead:])))
                if not filled and cells != ['""']:
                    self._blank_run += 1
                    continue
                if filled == [cell.LEAD_OFF] and len(cells) == lead + 1:
                    self._tally(f"Lead-off marks ({cell.LEAD_OFF}) taken as missing", number)
                    cells = cells[:lead] + blank[lead:]
                elif _is_text(filled, width):
                    self._skip(number, " ".join(filled))
                    continue
            if run := self._blank_run:
                meaning = "spacing" if run < _MIN_BLANK_RUN else "missing samples"
                self._tally(f"Blank rows taken as {meaning}", number - run, "", run)
                yield from repeat((number, blank), run * (run >= _MIN_BLANK_RUN))
                self._blank_run = 0
            extra = "".join(map(tidy, cells[width:]))
            if len(cells) < self._layout.min_cells or extra[:1] not in "#":  # that is a comment
                self._tally(_DAMAGED, number, " ".join(cells))
                cells = blank
            yield number, cells if len(cells) >= width else cells + blank

    def _skip(self, number: int, text: str) -> None:
        """Where a device's header comes again, a new take starts after an unknown time."""
        self._tally("Lines of text skipped", number, text)
        if self._layout.stated.lines and not self._timed and (rate_hz := rate_in(text)):
            self._tally(what := f"New takes, each after a gap of {RESTART_GAP_S:g} s", number)
            if rate_hz != self._layout.stated.rate_hz or self._counts[what] > 5 * MAX_RESTARTS:
                raise InputError(f"a take at {rate_hz:g} Hz starts at line {number}; save it apart")
            self._blank_run = round(RESTART_GAP_S * min(rate_hz, MAX_RATE_HZ))

    def _by_cell(self, rows: Iterator[Row]) -> Iterator[Floats]:
        while batch := list(islice(rows, _BATCH_ROWS)):
            self._row_count += len(batch)
            yield np.column_stack([self._column(batch, at) for at in range(len(self._wanted))])

    def _column(self, rows: Sequence[Row], position: int) -> Floats:
        index, mark = self._wanted[position], self._notations[position]
        cells = [row[index] for _, row in rows]
        joined, parse = "\n".join(cells), self._parsers[position]
        if mark == STAMP and self._row_count >= _BATCH_ROWS and _ISO_DATE.match(joined):
            from pandas import to_datetime

            with suppress(ValueError, OverflowError):
                moments = to_datetime(cells, format="ISO8601", utc=True)
                times_s = (moments - moments[0]).total_seconds().to_numpy() + parse(cells[0])
                if np.isfinite(times_s).all():
                    return np.asarray(times_s)
        try:
            if mark == STAMP or "_" in joined or (mark == "," and "." in joined):
                raise ValueError
            values = np.array([float(c or "nan") for c in joined.replace(mark, ".").split("\n")])
        except ValueError:
            values = np.fromiter(map(parse, map(tidy, cells)), np.float64)
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            if cells[row] and not is_missing(tidy(cells[row])):
                name = self._layout.names[index]
                self._tally(f"Unreadable cells in {name!r}", rows[row][0], cells[row])
        return np.where(np.isfinite(values), values.clip(-_HUGE, _HUGE), np.nan)


def _is_text(filled: Sequence[str], width: int) -> bool:
    """Whether a line is a message, a setting or a summary, not a sample."""
    if not filled or not cell_type(filled[0]):
        return False
    if _SUMMARY.match(filled[0]) or filled[0].startswith(("#", "//")) or filled[0].endswith("="):
        return True
    if width > 1 and len(filled) == 1 and re.search(r"[A-Za-z]{3}", filled[0]):
        return cell_type(filled[0]) != STAMP
    return not any(cell_type(one) not in (TEXT, None) or is_missing(one) for one in filled)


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

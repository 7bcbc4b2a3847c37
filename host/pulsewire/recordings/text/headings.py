"""The columns' names and units, among the lines above a table."""

import re
import unicodedata
from collections.abc import Sequence

from pulsewire.errors import InputError
from pulsewire.recordings.names import is_counter, is_other, is_rate, is_time, kind_of
from pulsewire.recordings.text.cells import TEXT, cell_type, is_number
from pulsewire.recordings.text.devices import rate_in
from pulsewire.recordings.text.splitting import Row, Splitter

_HEADER_REACH = 6
_UNIT = re.compile(
    r"[(\[]?([mnuμ]?(v|s|secs?|volts?|seconds?)|counts?|adc|adu|a\.?u\.?|nu|raw|%|mmhg|bpm|m?g"
    r"|(no.?)?units?|m/\(?s(ec)?\^?2\)?|(deg|rad|°)/s(ec)?|dps|k?ohms?|kpa|°c|degrees.*|local.*"
    r"|ticks|h*:?m+:ss\S*|sample interval|[\d.]+ sec|-|)\*?[)\]]?",
    re.IGNORECASE,
)
# Neighbours that would each pass for a name, but make one.
_PHRASE = re.compile(
    r"(e[ck]g|lead|e[ck]g lead) (lead|i{1,3}|mlii|av[rlf]|v[1-6])|ppg (ir|red|green)"
    r"|(ir|red|green) ppg|elapsed time|time (elapsed|[mnuμ]?s|sec\w*)|(heart|pulse|resp\w*) rate"
    r"|sample (index|number|no)|(acc|gyr|mag)\w* [xyz]",
    re.IGNORECASE,
)
_SUFFIX = re.compile(r"[(\[].*|.*[)\]]|\d+|[mu]v|counts?|values?|signal|stamp|wave", re.IGNORECASE)


def header_cells(line: str, splitter: Splitter, width: int) -> list[str]:
    """A line's cells, without the quotes around them."""
    line = unicodedata.normalize("NFKC", line).strip(" ").lstrip("#%/").strip(" ")
    cells = splitter.split(line)
    if splitter.separator is None and len(cells) != width:
        ways = [re.split(mark, line) for mark in (r",", r"\s{2,}|\t", r"\s++(?![(\[])")]
        ways.append(re.findall(r"(?:\"[^\"]*\")+|'[^']*'|\S+", line))
        cells = next((way for way in reversed(ways) if len(way) == width), cells)
    cells = ["".join(filter(str.isprintable, cell)).strip(" ;") for cell in cells]
    if splitter.separator in (None, "\n"):  # otherwise the splitter has taken them off
        cells = [re.sub(r'^"|"$|"(")', r"\1", c) if c[:1] == '"' else c for c in cells]
    return [cell.strip(" '") if cell[:1] == "'" else cell.strip() for cell in cells]


def find_header(above: Sequence[list[str]], width: int) -> tuple[list[str], list[str]]:
    """The names and the units among the lines above the data, either of which may be empty."""
    units: list[str] = []
    candidates: list[list[str]] = []
    for cells in above[: -_HEADER_REACH - 1 : -1]:
        if cells and cells[0].startswith('{"'):  # JSON in a comment has commas, but no names
            continue
        if not candidates and len(above) > 1 and all(_UNIT.fullmatch(cell) for cell in cells):
            units = [re.sub(r"[][()*]", "", cell) for cell in cells]
        elif len(cells) == 1 and rate_in(cells[0]) and not kind_of(cells[0]):
            continue
        elif any(cell_type(cell) == TEXT and re.search(r"[^\W_]", cell) for cell in cells):
            candidates.append(cells)
    full = [cells for cells in candidates if len(cells) >= width and not is_number(cells[-1])]
    for cells in [*full, *(cells for cells in candidates if len(cells) > 1)]:
        if any(map(kind_of, cells)) and not any(map(is_number, cells)):
            return cells, units
    return (full[0] if full else []), units


def _group_words(cells: Sequence[str], width: int) -> list[str] | None:
    """Join the words into `width` names, if just so many of them say what a column holds.

    A word such as `Raw` or `finger` may end up with the wrong neighbour, but no column can.
    """
    terms: list[str] = []
    for word in filter(None, cells):
        if terms and (_SUFFIX.fullmatch(word) or _PHRASE.fullmatch(f"{terms[-1]} {word}")):
            terms[-1] += f" {word}"
        else:
            terms.append(word)
    tests = kind_of, is_time, is_counter, is_other, is_rate
    heads = [index for index, term in enumerate(terms) if any(test(term) for test in tests)]
    if len(heads) != width:
        return None
    leading = heads[-1] == len(terms) - 1  # `Raw ECG Raw PPG`, as opposed to `ECG raw PPG raw`
    cuts = [head + 1 for head in heads[:-1]] if leading else heads[1:]
    names = [" ".join(terms[a:b]) for a, b in zip([0, *cuts], [*cuts, len(terms)], strict=True)]
    kept = all(kind_of(name) == kind_of(terms[i]) for name, i in zip(names, heads, strict=True))
    return names if kept else None


def grouped_names(
    cells: list[str], rows: Sequence[Row], width: int, numbered: bool, notes: list[str]
) -> list[str]:
    """The names in a header with more words than its space-separated table has columns."""
    if any(len(row) == len(cells) and TEXT not in map(cell_type, row[:width]) for _, row in rows):
        return cells  # a last column is filled only now and then
    stamped = not cells[0]  # a serial monitor's time has no name
    problem = f"header has {len(cells) - stamped} words for {width - stamped} columns"
    if names := _group_words(cells, width - stamped):
        notes.append(f"The {problem}, taken as {', '.join(map(repr, names))}.")
        return [""] * stamped + names
    if any(map(kind_of, cells)) and not numbered:
        raise InputError(
            f"the {problem}, and it is unclear which belong together. Put the names in quotes, "
            "or pass --ecg and --ppg with column numbers."
        )
    notes.append(f"The {problem}, so the columns go by their numbers.")
    return []

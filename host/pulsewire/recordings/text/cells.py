"""One cell's text as a number or a time."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from statistics import median

NUMBER, STAMP, TEXT = "number", "stamp", "text"
_PADDING = " \t\xa0\"'[];"
LEAD_OFF = "!"  # what the usual AD8232 sketch prints in place of a sample
is_missing = re.compile(r"[!?]?|--?|#?n/a|na|-?nan|null|none", re.IGNORECASE).fullmatch
_FAILED = re.compile(r"[-+]?(inf(inity)?|ovf|#[a-z/0]+[!?])", re.IGNORECASE)
_DIGITS = r"(?:\d+(?:[.,]\d+|[ '’]\d{3}(?!\d))*\.?|[.,]\d+)(?:[eE][-+]?\d+)?"  # noqa: RUF001
is_number = re.compile(rf"[-+]?{_DIGITS}|\({_DIGITS}\)|{_DIGITS}-", re.ASCII).fullmatch
_GROUPED = re.compile(r"[-+(]?[1-9]\d{0,2}([.,]\d{3})+[-)]?")
_STAMP = re.compile(
    r"(?:(?P<date>\d[\w./ -]{4,16}\d|[A-Za-z]{3,9} \d\d?,? \d{4}|\d{1,4} days?)(?:T|_|,? ))?"
    r"(?:(?P<hours>\d{1,3}):)?(?P<minutes>\d{1,4}):(?P<seconds>\d\d)(?:[.,:](?P<fraction>\d+))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|GMT)?(?P<zone>[-+]\d\d:?\d\d)?"
    r"(?: (?P<late_date>\d\d/\d\d/\d{4}))?",
    re.ASCII,
)
_DATE_FORMATS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d", "%Y%m%d"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
)
DAY_S = 86_400


def tidy(cell: str) -> str:
    """Strip padding, and turn typographic digits, spaces and minus signs into plain ones."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2013", "-")
    if "b'" in cell or "\\" in cell:  # str() of the bytes that pyserial read
        cell = re.sub(r"^\s*b'|(\\[rn])+(?='?\s*$)", "", cell)
    return cell.strip(_PADDING)


def cell_type(cell: str) -> str | None:
    """None for a missing value, or what a spreadsheet or board prints for a sum gone wrong."""
    if is_number(cell):
        return NUMBER
    if is_missing(cell) or _FAILED.fullmatch(cell):
        return None
    return STAMP if _STAMP.fullmatch(cell) else TEXT


def _proven_mark(numbers: Sequence[str]) -> str | None:
    """The decimal mark that these numbers prove, if any. `1,234` alone proves nothing."""
    votes = {".": 0, ",": 0}
    for number in numbers:
        marks = re.findall("[.,]", number)
        if len(marks) > 1 and len(set(marks)) == 1:
            votes["." if marks[0] == "," else ","] += 1
        elif len(marks) > 1 or (marks and not _GROUPED.fullmatch(number)):
            votes[marks[-1]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def parse_number(cell: str, decimal: str) -> float:
    """A tidied cell's value, or NaN."""
    if not is_number(cell):
        return math.nan
    if cell[-1] in ")-":
        cell = "-" + cell.strip("()-")
    whole, _, fraction = re.sub("[ '\u2019]", "", cell).partition(decimal)
    group = "," if decimal == "." else "."
    with suppress(ValueError):
        if group not in whole or _GROUPED.fullmatch(whole):
            return float(whole.replace(group, "") + (fraction and f".{fraction}"))
    return math.nan


def _counts_past_a_thousand(column: Sequence[str]) -> bool:
    """Whether numbers such as 997 and 1.003 follow each other, and lie closer as 997 and 1003."""
    pairs = [sorted(pair, key=lambda cell: "." in cell) for pair in pairwise(column)]
    pairs = [[a, b] for a, b in pairs if "." in b and re.fullmatch(r"-?\d{3}", a)]
    jumps = ([abs(float(a) - parse_number(b, mark)) for a, b in pairs] for mark in ",.")
    return bool(pairs) and median(next(jumps)) < median(next(jumps)) / 2


def decimal_marks(names: list[str], columns: list[list[str]], notes: list[str]) -> list[str]:
    """Each column's decimal mark. It is guessed if every mark has three digits after it."""
    numbers = [list(filter(is_number, column)) for column in columns]
    proven = list(map(_proven_mark, numbers))
    usual, guesses = next(filter(None, proven), "."), []
    for name, column in zip(names, [] if any(proven) else numbers, strict=False):
        if comma := next((cell for cell in column if "," in cell), None):
            large = any(re.fullmatch(r"-?\d{3}", cell) for cell in column)
            guesses.append((large, "." if large else ",", f"{name!r}, the comma in {comma}"))
        elif _counts_past_a_thousand(column):
            point = next(cell for cell in column if "." in cell)
            guesses.append((True, ",", f"{name!r}, the point in {point}"))
    if guesses:
        thousands, usual, where = max(guesses, key=lambda guess: guess[0])
        meaning = "separating thousands" if thousands else "a decimal comma"
        notes.append(f"In {where} is taken as {meaning}.")
    return [mark or usual for mark in proven]


def _readings(date: str) -> dict[str, int]:
    """The day number under each format that fits."""
    if match := re.fullmatch(r"(\d+) days?", date):  # a duration, as pandas writes one
        return {"days": int(match[1])}
    days = {}
    for form in _DATE_FORMATS:
        with suppress(ValueError):
            days[form] = datetime.strptime(re.sub(r"[-./, ]+", " ", date), form).toordinal()
    return days


class StampParser:
    """Turns a column of dates and times into seconds from its first midnight.

    Only differences between dates matter, so day-first or month-first is settled by whichever
    puts consecutive dates closer together.
    """

    _date, _day = "", 0

    def __call__(self, cell: str) -> float:
        if not (match := _STAMP.fullmatch(cell)):
            return math.nan
        date, hours, minutes, seconds, fraction, half, zone, late_date = match.groups()
        if (date := date or late_date) and date != self._date:
            old, new = _readings(self._date), _readings(date)
            self._day += min((new[f] - old[f] for f in new if f in old), key=abs, default=0)
            self._date = date
        if date and hours is None:  # beside a date, 16:34 is a time of day
            hours, minutes, seconds = minutes, seconds, "0"
        hour = int(hours or 0)
        if half:
            hour = hour % 12 + 12 * (half.lower() == "pm")
        minute = 60 * hour + int(minutes)
        if zone:
            minute -= 60 * int(zone[:3]) + int(zone[0] + zone[-2:])
        return DAY_S * self._day + 60 * minute + float(f"{seconds}.{fraction or 0}")

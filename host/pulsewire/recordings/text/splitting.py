"""Lines into cells: separated tables, and the `label:value` lines of a serial monitor."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from pulsewire.recordings.text.cells import TEXT, cell_type, is_missing, tidy

Row = tuple[int, list[str]]  # a line's number and its cells

MONITOR_TIME = "monitor time"
_MONITOR_PREFIX = re.compile(r"(\d\d:\d\d:\d\d\.\d+) ->(?: |$)")  # as the Arduino IDE adds
_PAIR = re.compile(
    r"(?<!\w)([^\W\d][\w()/%-]{0,30}(?: [\w()/%-]{1,30}){0,2}?) ?[:=\[]\s*"
    r"([-+]?\d+(?:\.\d+|,\d+(?![\d.,:]))?(?:[eE][-+]?\d+)?|nan|NaN)(?![\d:])"
    r"(?: ?(?:[mu]?V|[mu]?s|%)(?![\w:=]))?"
)


class Splitter(NamedTuple):
    """Cells between separators, of which None is any run of white space, or after labels."""

    separator: str | None
    monitor: bool = False
    labels: tuple[str, ...] = ()  # as in `ECG:512 IR:20344`

    def split(self, line: str) -> list[str]:
        stamp = []
        if self.monitor:
            match = _MONITOR_PREFIX.match(line)
            stamp, line = ([match[1]], line[match.end() :]) if match else ([""], line)
        if self.separator is None:
            cells = line.split()
        elif self.separator == "\n":
            cells = [line.rstrip(",")]
        elif '"' in line:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.split(self.separator)
        return stamp + cells

    def rows(
        self, lines: Iterable[tuple[int, str]], skip: Callable[[int, str], None] | None = None
    ) -> Iterator[Row]:
        """A labelled row may span lines; it ends when a label repeats.

        `skip` is given each line that has none of the labels, and each value with another label.
        """
        if not self.labels:
            yield from ((number, self.split(line)) for number, line in lines)
        first, row = 0, dict[str, str]()
        for number, line in lines:
            found = _PAIR.findall(line)
            pairs = {label: value for label, value in found if label in self.labels}
            if skip and not pairs and _MONITOR_PREFIX.sub("", line).strip():
                skip(number, line)
            elif skip and len(pairs) < len(found):
                for other in (pair for pair in found if pair[0] not in pairs):
                    skip(number, ":".join(other))
            if not pairs:
                continue
            if not row.keys().isdisjoint(pairs):
                yield first, [row.get(label, "") for label in self.labels]
                row = {}
            first = first if row else number
            row.update(pairs)
            if match := _MONITOR_PREFIX.match(line):
                row.setdefault(MONITOR_TIME, match[1])
        if row:
            yield first, [row.get(label, "") for label in self.labels]


def _value_share(splitter: Splitter, line: str) -> float:
    cells = [cell for cell in map(tidy, splitter.split(line)) if not is_missing(cell)]
    return sum(cell_type(cell) not in (TEXT, None) for cell in cells) / max(len(cells), 1)


def _has_decimal_commas_only(head: Sequence[str], body: Sequence[str]) -> bool:
    """Whether lines such as `0,53` are one column: so says a lone name, or a leading zero."""
    plain = [line for line in body if re.fullmatch(r"-?\d+(,\d+([eE][-+]?\d+)?)?", line)]
    titles = [line for line in head if re.match(r"\W*[^\W\d]", line)]
    named = bool(titles) and "," not in titles[-1] and len(titles[-1].split()) <= 3
    zeros = any(re.search(r"^-0,|,0\d", line) for line in plain)
    return len(plain) >= 0.9 * len(body) and (named or zeros)


def choose_splitter(head: Sequence[str], lone: bool) -> Splitter:
    """Find how the first lines of a file divide into cells. If `lone`, there is one column."""
    stamped = [line.strip(" ") for line in head if re.search(r"\d", line)]
    stamped = stamped[len(stamped) // 2 :] or [""]
    monitor = 2 * sum(bool(_MONITOR_PREFIX.match(line)) for line in stamped) > len(stamped)
    body = [_MONITOR_PREFIX.sub("", line) for line in stamped]

    pairs = [_PAIR.findall(line) for line in body]
    if 2 * sum(map(bool, pairs)) > len(body):
        counts = Counter(label for line in head for label, _ in _PAIR.findall(line))
        labels = [label for label, count in counts.items() if count > min(2, len(body) // 4)]
        return Splitter(None, monitor, (*[MONITOR_TIME] * monitor, *labels))

    present = [mark for mark in "\t;|," if 2 * sum(mark in line for line in body) > len(body)]
    if lone or ("," in present and _has_decimal_commas_only(head, body)):
        return Splitter("\n", monitor)
    for mark in present:
        # A tab or semicolon wins over commas, unless it is only padding or a line's terminator.
        inside = sum(mark in line.replace(",\t", ",").rstrip(";") for line in body)
        if mark != "," and (2 * inside > len(body) or present == [mark]):
            return Splitter(mark, monitor)
    options: list[str | None] = [","] if "," in present else []
    options += [None] if 2 * sum(len(line.split()) > 1 for line in body) > len(body) else []
    splitters = [Splitter(mark) for mark in options or ["\n"]]
    best = max(splitters, key=lambda one: sum(_value_share(one, line) for line in body[:200]))
    return best._replace(monitor=monitor)

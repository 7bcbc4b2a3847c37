"""What a MATLAB file's variables mean: which hold samples, and their names, units and rates."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pulsewire.errors import InputError
from pulsewire.recordings.matlab.unpacking import Variables
from pulsewire.recordings.names import is_time, kind_of, unit_in, words

_T = TypeVar("_T")

_FEWEST_SAMPLES = 20
_MOST_COLUMNS = 256
_MOST_TRACES = 4096
_HEAD = 1 << 16
_PLAIN = re.compile(
    r"(data|sig|signals?|samples|val|values?|trial|raw|wave(form)?|v|y)(\(\d+\))?", re.I
)
_LABELS = re.compile(
    r"(chan(nel)?s?|sig(nal)?|col(umn)?|var(iable)?)? ?(labels?|names?|titles?)|channels|columns"
)
_UNITS = re.compile(r"(chan(nel)?|sig(nal)?)? ?units?")
_RATE = re.compile(
    r"\b(f ?s|s ?rate|sr|f ?samp\w*|s ?freq|samp\w* ?(rate|freq\w*)"
    r"|rate$|freq(uency)?$|hz)\b|\bfs(?=e[ck]g|ppg)|(?<=ecg|ekg|ppg)fs\b"
)
_NO_RATE = re.compile(
    r"\b(heart|pulse|hr|resp\w* rate|cut\w*|filt\w*|notch|line|mains|low\w*|high\w*)\b"
)
_PERIOD = re.compile(r"\b(isi|dt|ts|(samp\w* ?)?interval|samp\w* ?period)$")
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6}
_CLOCK = re.compile(r"\b(t|tm|ts|time\w*)\b")


@dataclass(frozen=True, eq=False)
class Trace:
    """A vector, or column ``column`` of the ``width`` in a matrix."""

    path: str
    values: NDArray[Any]
    column: int = 0
    width: int = 1
    name: str = ""
    unit: str = ""
    labelled: bool = False  # its name is a text in the file, not its variable's

    @property
    def words(self) -> set[str]:
        return set(words(f"{self.path} {self.name * self.labelled}").split())

    @property
    def rises(self) -> bool:
        """As times do, or a list of beats."""
        head = self.values[:_HEAD]
        return bool(np.mean(head[1:] >= head[:-1]) > 0.99 and np.mean(head[1:] > head[:-1]) > 0.02)

    @property
    def is_clock(self) -> bool:
        if self.width > 1 and not self.labelled:
            return not self.column and self.rises
        name = self.name if self.labelled else self.path.rpartition(".")[2]
        timed = is_time(name) or bool(_CLOCK.search(words(name)))
        return timed and (self.rises or not kind_of(name))


def without_indices(path: str) -> str:
    """``data(2).ppg`` gives ``data.ppg``."""
    return re.sub(r"\(\d+\)", "", path)


def _columns(variables: Variables) -> Iterator[Trace]:
    if (channels := _labchart(variables)) is not None:
        yield from channels
        return
    for path, value in variables.items():
        if isinstance(value, np.ndarray) and value.ndim in (1, 2):
            rows = np.atleast_2d(value.T if len(value) >= value.shape[-1] else value)
            if rows.shape[1] >= _FEWEST_SAMPLES and len(rows) <= _MOST_COLUMNS:
                yield from (Trace(path, row, n, len(rows)) for n, row in enumerate(rows))


def _labchart(variables: Variables) -> list[Trace] | None:
    """LabChart puts all channels end to end in one vector, and lists where each lies."""
    data, starts, ends = (variables.get(key) for key in ("data", "datastart", "dataend"))
    titles = variables.get("titles")
    if (
        not isinstance(data, np.ndarray)
        or not isinstance(titles, list)
        or starts is None
        or ends is None
    ):
        return None
    if not np.size(starts) == np.size(ends) == len(titles):
        raise InputError("this LabChart export has several blocks; export one at a time")
    try:
        spans = [
            slice(max(int(a) - 1, 0), max(int(b), 0))
            for a, b in zip(np.ravel(starts), np.ravel(ends), strict=True)
        ]
    except (ValueError, OverflowError) as error:
        raise InputError("LabChart's datastart and dataend are damaged") from error
    traces = [Trace("data", data.ravel()[span], n, len(spans)) for n, span in enumerate(spans)]
    return [trace for trace in traces if len(trace.values) >= _FEWEST_SAMPLES]


def _texts(variables: Variables, pattern: re.Pattern[str]) -> dict[str, list[list[str]]]:
    """The texts whose variables have such a name, by the struct that holds them."""
    found: dict[str, list[list[str]]] = defaultdict(list)
    gathered: dict[str, list[str]] = defaultdict(list)
    for path, value in variables.items():
        scope, _, leaf = path.rpartition(".")
        if isinstance(value, list) and pattern.fullmatch(words(leaf)):
            found[scope].append(value)
            if scope.endswith(")"):  # as in EEGLAB's chanlocs(2).labels
                gathered[scope.rpartition("(")[0]] += value
    for scope, lines in gathered.items():
        found[scope.rpartition(".")[0]].append(lines)
    return found


def _text_for(trace: Trace, texts: dict[str, list[list[str]]]) -> str:
    scope, _, leaf = trace.path.rpartition(".")
    fitting = (lines for lines in texts.get(scope, ()) if len(lines) == trace.width)
    lines = next(fitting, None) if trace.width > 1 or _PLAIN.fullmatch(leaf) else None
    return lines[trace.column] if lines else ""


def _own_name(path: str) -> str:
    parts = [part for part in path.split(".") if not _PLAIN.fullmatch(part)]
    return parts[-1] if parts and kind_of(parts[-1]) else path


def find_traces(variables: Variables) -> list[Trace]:
    """Everything that could be a channel or a clock, in the file's order, with its name."""
    traces = list(_columns(variables))
    if len(traces) > _MOST_TRACES:
        raise InputError(f"it has over {_MOST_TRACES:,} vectors; save only those that you need")
    labels, units = _texts(variables, _LABELS), _texts(variables, _UNITS)
    uses = Counter(map(_own_name, {trace.path for trace in traces}))
    named = []
    for trace in traces:
        name = _own_name(trace.path) if uses[_own_name(trace.path)] == 1 else trace.path
        label = _text_for(trace, labels)
        if label and (trace.width > 1 or kind_of(label) or not kind_of(name)):
            trace = replace(trace, labelled=True)
            name = label
        elif trace.width > 1:
            is_axes = trace.width == 3 and re.search(r"\bacc", words(name))
            name += f" {'xyz'[trace.column] if is_axes else trace.column + 1}"
        named.append(replace(trace, name=name, unit=_text_for(trace, units) or unit_in(name)))
    return named


def other_variables(variables: Variables, traces: Sequence[Trace]) -> list[str]:
    """Those that hold no trace, and nothing about one: no names, units or places."""
    known = {trace.path for trace in traces}
    known |= {"datastart", "dataend"} if _labchart(variables) else set()

    def describes(path: str) -> bool:
        leaf = words(path.rpartition(".")[2]).removeprefix("isi ")
        is_text = isinstance(variables[path], list)
        return is_text and bool(_LABELS.fullmatch(leaf) or _UNITS.fullmatch(leaf))

    return [path for path in variables if path not in known and not describes(path)]


def _nearest(trace: Trace, others: set[str], offers: Sequence[tuple[set[str], _T]]) -> list[_T]:
    """Those that share most words with a trace, and have none that is only other traces'."""
    own = trace.words
    scored = [
        ((len(said & own), -len(said - own)), offer)
        for said, offer in offers
        if not (said - own) & others
    ]
    best = max((score for score, _ in scored), default=None)
    return [offer for score, offer in scored if score == best]


class Timing:
    """Pairs each trace with its rate or its time vector, as in ``ecg`` and ``fs_ecg``."""

    def __init__(self, variables: Variables, traces: Sequence[Trace]) -> None:
        self._clocks = [trace for trace in traces if trace.is_clock]
        self._words = {word for t in traces if not t.is_clock for word in t.words}
        self._rates: list[tuple[set[str], tuple[str, NDArray[Any]]]] = []
        periods = []
        for path, value in variables.items():
            if not isinstance(value, np.ndarray) or value.ndim > 1 or value.size > _MOST_COLUMNS:
                continue
            text, numbers = words(path), value.astype(float).ravel()
            if _RATE.search(text) and not _NO_RATE.search(words(path.rpartition(".")[2])):
                self._rates.append((set(_RATE.sub(" ", text).split()), (path, numbers)))
            elif _PERIOD.search(text) and value.size == 1 and numbers[0] > 1e-9:
                stated = variables.get(f"{path}_units")
                unit = (
                    "".join(stated).lower() if isinstance(stated, list) else "s" * (text != "isi")
                )
                if unit in _SECONDS:
                    rate_hz = np.round(1 / (numbers * _SECONDS[unit]), 9)
                    periods.append((set(_PERIOD.sub(" ", text).split()), (path, rate_hz)))
        self._rates = self._rates or periods

    def rate(self, trace: Trace) -> tuple[str, float] | None:
        """The variable that gives the rate, and that in Hz. Raises InputError if several differ."""
        offers = [offer for offer in self._rates if len(offer[1][1]) in (1, trace.width)]
        found = {
            float(hz[trace.column % len(hz)]): path
            for path, hz in _nearest(trace, self._words, offers)
            if 0 < hz[trace.column % len(hz)] < np.inf
        }
        if len(found) > 1:
            listed = " or ".join(f"{path!r} ({hz:g} Hz)" for hz, path in list(found.items())[:4])
            raise InputError(f"the rate of {trace.name!r} may be {listed}. Pass --fs HZ.")
        return next(((path, hz) for hz, path in found.items()), None)

    def clock(self, trace: Trace) -> Trace | None:
        """The time vector, if the file has one of this length."""
        fitting = [
            clock
            for clock in self._clocks
            if len(clock.values) == len(trace.values) and clock is not trace
        ]
        offers = [(set(_CLOCK.sub(" ", words(clock.path)).split()), clock) for clock in fitting]
        return next(iter(_nearest(trace, self._words, offers)), None)

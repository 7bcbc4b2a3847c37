"""Time and counter columns: finding them, their unit, and undoing their wraps."""

import math
import re
from dataclasses import dataclass

import numpy as np

from pulsewire.errors import InputError
from pulsewire.inputs.names import kind_of, short_name, words
from pulsewire.inputs.series import CHUNK, Floats, Series, Spool
from pulsewire.inputs.text.cells import DAY_S
from pulsewire.inputs.text.layout import STAMP, Layout

_TIME = re.compile(
    r"time|\b(ts|t|millis|micros|elapsed|clock|ticks?|epoch|date|zeit\w*|temps|tiempo|tempo|tijd)\b"
    r"|^([mnuμ]?s|secs?|(milli|micro|nano)?seconds?)$"
)
_COUNTER = re.compile(
    r"\b(samples?|index|idx|counter|seq\w*|frame|row|nr?|no|id|unnamed)\b|^count$"
)
_UNITS = {  # seconds in one, and how a name says it
    "nanoseconds": (1e-9, r"ns|nanos\w*"),
    "microseconds": (1e-6, r"[uμ]s(ecs?)?|micros\w*"),
    "milliseconds": (1e-3, r"ms(ecs?)?|millis\w*"),
    "seconds": (1.0, r"s|secs?|seconds?"),
    "minutes": (60.0, r"min|minutes?"),
    "days": (float(DAY_S), r"days?"),
}
_LIKELY_HZ = (9.999, 9999)  # three decades, so only one of s, ms, µs and ns fits
_SPREADSHEET_DAYS = (30_000, 80_000)
_MAX_RESTARTS = 20
_RESTART_GAP_S = 2.0


def typical_step(values: Floats) -> float:
    """The mean advance per row, unmoved by bunching or by a few gaps and wraps."""
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < 2:
        return 0.0
    longest = max(min(len(rows) // 8, 4000), 2)
    for lag in (longest if len(rows) > 15 else 1, longest // 2, 16, 1, len(rows) - 1):
        steps = (values[rows[lag:]] - values[rows[:-lag]]) / (rows[lag:] - rows[:-lag])
        if len(steps) and np.mean(steps > 0) > 0.9:
            return float(np.median(steps[steps > 0]))
    return 0.0


@dataclass(frozen=True)
class Roles:
    """The index of the column that tells the time, of one that counts samples, and of the rest."""

    time: int | None
    counter: int | None
    signals: list[int]
    clocks: list[int]  # every column that tells the time, left to right


def find_roles(layout: Layout, head: Floats, taken: set[int]) -> Roles:
    """Sort the columns by their names and first rows. Those in `taken` are signals."""
    times, counters, signals = [], [], []
    foreign = False  # the first column only rises: the time, under a name that is not known
    for index, name in enumerate(layout.names):
        values = head[:, index]
        steps = np.diff(values[~np.isnan(values)])
        text = words(name)
        stamp = layout.notations[index] == STAMP
        timed = stamp or bool(_TIME.search(text))
        counting = len(steps) > 3 and np.mean(steps == 1) > 0.9
        rising = len(steps) > 20 and np.mean(steps >= 0) > 0.99 and np.mean(steps > 0) > 0.02
        if index in taken or (kind_of(name) and not (timed and rising)):
            signals.append(index)
        elif counting and not timed:
            counters.append(index)
        elif timed or (rising and text.startswith("column") and typical_step(values)):
            # A device's own clock is better than the arrival times that a PC adds.
            moves = np.count_nonzero(steps)
            times.append((not moves, counting, -round(moves / len(head), 1), stamp, index))
        elif len(steps) and not (rising and _COUNTER.search(text)):
            signals.append(index)
            foreign |= bool(index == 0 and rising and (steps > 0).all())
    clocks = [index for *_, index in times if typical_step(head[:, index])]
    best = min(times)[-1] if times else None
    if best is None and foreign and len(signals) > 1 and not layout.stated_hz:
        best = signals.pop(0)
    return Roles(best, counters[0] if counters else None, signals, clocks)


def own_clocks(layout: Layout, roles: Roles) -> dict[int, int]:
    """Each signal's time column, where a file has one for each: `t_ecg, ECG, t_ppg, PPG`."""
    known = [index for index in roles.signals if kind_of(layout.names[index])]
    said = {index: set(words(short_name(name)).split()) for index, name in enumerate(layout.names)}
    by_name = {s: c for s in roles.signals for c in roles.clocks if said[s] and said[s] < said[c]}
    by_place = {s: c for s in roles.signals for c in roles.clocks if c < s}  # the nearest wins
    # A PC's stamps and a device's clock both time every row, wherever they stand.
    alike = len({layout.notations[index] == STAMP for index in roles.clocks}) == 1
    for pairs in (by_name, by_place if alike else {}):
        if set(known) <= set(pairs) and len({pairs[index] for index in known or pairs}) > 1:
            return pairs
    return {}


def seconds_per_unit(layout: Layout, index: int, head: Floats, notes: list[str]) -> float:
    """The unit of a time column, from its name or else from the size of its steps."""
    name, step = layout.names[index], typical_step(head)
    if not step:
        raise InputError(f"the times in {name!r} do not increase")
    if layout.notations[index] == STAMP:
        return 1.0
    label = words(f"{name} {layout.units[index]}")
    for scale, pattern in _UNITS.values():
        if re.search(rf"\b({pattern})\b", label):
            return scale
    start = float(head[~np.isnan(head)][0])
    if abs(step - 1) < 1e-9 and start < 1e11:
        raise InputError(f"{name!r} rises by 1 a row, which may be milliseconds or a sample count")
    units = ["seconds", "milliseconds", "microseconds", "nanoseconds"]
    units += ["days"] * (_SPREADSHEET_DAYS[0] < start < _SPREADSHEET_DAYS[1])
    for unit in units:
        scale = _UNITS[unit][0]
        if _LIKELY_HZ[0] <= 1 / (step * scale) < _LIKELY_HZ[1]:
            notes.append(f"{name!r} is taken as {unit}, from the size of its steps.")
            return scale
    raise InputError(f"the steps of {step:g} in {name!r} fit no usual unit of time")


def _wrap_modulus(drop: float, usual: float, stamp: bool) -> float | None:
    """The size of the counter that would turn this drop into an ordinary step."""
    if stamp and DAY_S / 2 < drop <= DAY_S:
        return DAY_S
    moduli = [60, 3600, DAY_S / 2, DAY_S, 1000 * DAY_S]
    for base, scale in ((10, 1), (2, 1), (2, 1e-3), (2, 1e-6)):
        moduli.append(scale * base ** math.ceil(math.log(drop / scale, base) - 1e-12))
    fitting = [size for size in moduli if 0 <= size - drop <= min(10 * usual, size / 4)]
    size = 2 ** math.ceil(math.log2(drop))
    # A wrap inside a gap. Sixteen bits of milliseconds wrap so often that long gaps hold one too.
    if not fitting and size >= 1 << 16 and size < (1.2 if size == 1 << 16 else 1.02) * drop:
        return float(size)
    return min(fitting, key=lambda size: abs(size - drop - usual), default=None)


def _without_strays(values: Floats, reach: float) -> Floats:
    """Blank lone values far from two neighbours that agree, as a garbled line leaves."""
    before, middle, after = values[:-2], values[1:-1], values[2:]
    agree = (after >= before) & (after - before <= reach)
    stray = agree & ((middle < before - reach) | (middle > after + reach))
    return np.where(np.pad(stray, 1), np.nan, values) if len(values) > 2 else values


def unwrap(raw: Series, name: str, unit_s: float, stamp: bool, notes: list[str]) -> Spool:
    """Seconds from the first row, never far backwards. A row with no time has the previous one."""
    head = raw[:CHUNK]
    head = head[~np.isnan(head)]
    rises = np.diff(head)[np.diff(head) > 0]
    usual = float(np.quantile(rises, 0.9)) if len(rises) else 1.0
    seconds = Spool()
    previous, shift, restarts = head[0], -head[0], []
    for start in range(0, len(raw), CHUNK):
        lead = min(start, 1)
        values = _without_strays(raw[start - lead : start + CHUNK + 1], 8 * usual)
        values = np.concatenate([[previous], values[lead : lead + CHUNK]])
        values = values[np.maximum.accumulate(np.where(np.isnan(values), 0, range(len(values))))]
        drops = -np.diff(values)
        added = np.zeros(len(drops))
        for row in np.flatnonzero(drops > 5 * usual):
            modulus = _wrap_modulus(drops[row], usual, stamp)
            if modulus is None:
                restarts.append(start + row + 1)
                if len(restarts) > _MAX_RESTARTS:
                    raise InputError(f"{name!r} often runs backwards, first at row {restarts[0]}")
            added[row] = modulus or drops[row] + _RESTART_GAP_S / unit_s
        seconds.append((values[1:] + shift + np.cumsum(added)) * unit_s)
        previous, shift = values[-1], shift + added.sum()
    if restarts:
        notes.append(
            f"{name!r} jumps back at row {', '.join(map(str, restarts))}. The time lost is "
            f"unknown; a gap of {_RESTART_GAP_S:g} s stands for it."
        )
    return seconds

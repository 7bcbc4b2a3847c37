"""Time and counter columns: finding them, their unit and their direction."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulsewire.errors import InputError
from pulsewire.recordings.names import is_counter, is_time, kind_of, short_name, words
from pulsewire.recordings.series import Floats
from pulsewire.recordings.text.cells import DAY_S, STAMP
from pulsewire.recordings.text.layout import Layout

_UNITS = {  # seconds in one, and how a name says it
    "nanoseconds": (1e-9, r"ns|nanos\w*"),
    "microseconds": (1e-6, r"[uμ]s(ecs?)?|micro ?s\w*"),
    "milliseconds": (1e-3, r"ms(ecs?)?|milli ?s\w*"),
    "seconds": (1.0, r"s|secs?|seconds?"),
    "minutes": (60.0, r"min|minutes?"),
    "days": (float(DAY_S), r"days?"),
}
_LIKELY_HZ = (9.999, 9999)  # three decades, so only one of s, ms, µs and ns fits
_SPREADSHEET_DAYS = (30_000, 80_000)
_USUAL_MAX_HZ = 2100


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
        timed = stamp or is_time(name)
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
        elif len(steps) and not (rising and is_counter(name)):
            signals.append(index)
            foreign |= bool(index == 0 and rising and (steps > 0).all())
    clocks = [index for *_, index in times if typical_step(head[:, index])]
    best = min(times)[-1] if times else None
    if best is None and foreign and len(signals) > 1 and not layout.stated.rate_hz:
        best = signals.pop(0)
    return Roles(best, counters[0] if counters else None, signals, clocks)


def own_clocks(layout: Layout, roles: Roles, axes: Sequence[int] = ()) -> dict[int, int]:
    """Each signal's time column, where a file has one for each: `t_ecg, ECG, t_ppg, PPG`."""
    known = [index for index in roles.signals if kind_of(layout.names[index]) or index in axes]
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
    named = [scale for scale, pattern in _UNITS.values() if re.search(rf"\b({pattern})\b", label)]
    rate_hz = layout.stated.rate_hz or 0
    if found := named or [s for s, _ in _UNITS.values() if abs(s * step * rate_hz - 1) < 0.02]:
        return found[0]
    start = float(head[~np.isnan(head)][0])
    if abs(step - 1) < 1e-9 and start < 1e11:
        raise InputError(f"{name!r} rises by 1 a row, which may be milliseconds or a sample count")
    units = ["seconds", "milliseconds", "microseconds", "nanoseconds"]
    units += ["days"] * (_SPREADSHEET_DAYS[0] < start < _SPREADSHEET_DAYS[1])
    for unit in units:
        scale = _UNITS[unit][0]
        if _LIKELY_HZ[0] <= 1 / (step * scale) < _LIKELY_HZ[1]:
            notes.append(f"{name!r} is taken as {unit}, from the size of its steps.")
            if 1 / (step * scale) > _USUAL_MAX_HZ:
                notes[-1] += " That makes the rate unusually high; if it is wrong, pass --fs HZ."
            return scale
    raise InputError(f"the steps of {step:g} in {name!r} fit no usual unit of time")


def refuse_backwards(name: str, values: Floats) -> None:
    """With the newest row first, --fs would have the signal analysed back to front."""
    steps = np.diff(values[~np.isnan(values)])
    if np.count_nonzero(steps < 0) > 2 + 10 * np.count_nonzero(steps > 0):
        raise InputError(
            f"{name!r} runs backwards, so the newest row comes first. Reverse the rows. If they "
            "are in order and that column counts down, remove it and pass --fs HZ."
        )

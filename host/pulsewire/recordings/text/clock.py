"""Time and counter columns: finding them, and where they run backwards."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pulsewire.errors import InputError
from pulsewire.recordings.names import is_counter, is_time, kind_of, short_name, words
from pulsewire.recordings.series import CHUNK, Floats, Series, Spool
from pulsewire.recordings.text.cells import DAY_S, STAMP
from pulsewire.recordings.text.layout import Layout

MAX_RESTARTS = 20
RESTART_GAP_S = 2.0
_MIN_COUNTER = 256
_DIALS_S = (3600, DAY_S / 2, DAY_S)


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


class Roles(NamedTuple):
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
        stamp = layout.notations[index] == STAMP
        timed = stamp or is_time(name)
        counting = len(steps) > 3 and np.mean(steps == 1) > 0.9
        rising = len(steps) > 20 and np.mean(steps >= 0) > 0.99 and np.mean(steps > 0) > 0.02
        if index in taken or (kind_of(name) and not (timed and rising)):
            signals.append(index)
        elif counting and not timed:
            counters.append(index)
        elif timed or (rising and words(name)[:6] == "column" and typical_step(values)):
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


def refuse_backwards(name: str, values: Floats) -> None:
    """With the newest row first, --fs would have the signal analysed back to front."""
    steps = np.diff(values[~np.isnan(values)])
    if np.count_nonzero(steps < 0) > 2 + 10 * np.count_nonzero(steps > 0):
        raise InputError(
            f"{name!r} runs backwards, so the newest row comes first. Reverse the rows. If they "
            "are in order and that column counts down, remove it and pass --fs HZ."
        )


def _wrap_modulus(drop: float, usual: float, unit_s: float, stamp: bool, anew: bool) -> float:
    """The counter's size or clock's period that makes this drop an ordinary step, or 0.

    `anew` says that the clock is back at its first value, as when two takes are joined.
    """
    if stamp and DAY_S / 2 < drop <= DAY_S:
        return DAY_S
    periods_s = _DIALS_S if stamp else (1,) if anew else (1, 60, *_DIALS_S)
    moduli = [period_s / unit_s for period_s in periods_s]
    for scale in (1, 1e-3, 1e-6):  # a counter may be printed in a larger unit
        counts = 2 ** math.ceil(math.log2(drop / scale) - 1e-12)
        moduli += [scale * counts] * (counts >= _MIN_COUNTER)
    fitting = [size for size in moduli if 0 <= size - drop <= min(10 * usual, size / 4)]
    size = 2 ** math.ceil(math.log2(drop))
    # A wrap inside a gap. Sixteen bits of milliseconds wrap so often that long gaps hold one too.
    if not (fitting or anew) and 1 << 16 <= size < (1.2 if size == 1 << 16 else 1.02) * drop:
        return float(size)
    return min(fitting, key=lambda size: abs(size - drop - usual), default=0)


def _mend_strays(values: Floats, reach: float) -> list[int]:
    """Move each lone value that is far from two agreeing neighbours between them; list them."""
    before, middle, after = values[:-2], values[1:-1], values[2:]
    agree = (after >= before) & (after - before <= reach)
    strays = np.flatnonzero(agree & ((middle < before - reach) | (middle > after + reach)))
    middle[strays] = (before[strays] + after[strays]) / 2
    return [int(stray) + 1 for stray in strays]


def unwrap(raw: Series, name: str, unit_s: float, stamp: bool, notes: list[str]) -> Spool:
    """Seconds from the first row, never far backwards. A row with no time has the previous one."""
    head = raw[:CHUNK]
    head = head[~np.isnan(head)]
    rises = np.diff(head)[np.diff(head) > 0]
    usual = float(np.quantile(rises, 0.9)) if len(rises) else 1.0
    seconds, previous, shift = Spool(), head[0], -head[0]
    strays, restarts, wraps = list[int](), list[int](), list[tuple[int, float]]()
    for start in range(0, len(raw), CHUNK):
        lead = min(start, 1)
        values = np.array(raw[start - lead : start + CHUNK + 1])
        strays += [start - lead + row + 1 for row in _mend_strays(values, 8 * usual)]
        values = np.concatenate([[previous], values[lead : lead + CHUNK]])
        values = values[np.maximum.accumulate(np.arange(len(values)) * ~np.isnan(values))]
        drops = -np.diff(values)
        added = np.zeros(len(drops))
        for row in np.flatnonzero(drops > 5 * usual).tolist():
            anew = abs(values[row + 1] - head[0]) <= usual
            if modulus := _wrap_modulus(drops[row], usual, unit_s, stamp, anew):
                wraps.append((start + row + 1, modulus))
            else:
                restarts.append(start + row + 1)
                if len(restarts) > MAX_RESTARTS:
                    raise InputError(f"{name!r} often runs backwards, first at row {restarts[0]}")
            added[row] = modulus or drops[row] + RESTART_GAP_S / unit_s
        seconds.append((values[1:] + shift + np.cumsum(added)) * unit_s)
        previous, shift = values[-1], shift + added.sum()
    if strays:
        notes.append(f"Stray times in {name!r}, ignored: {len(strays)} (first at row {strays[0]}).")
    if wraps:
        notes.append(
            f"{name!r} is taken to wrap every {wraps[0][1] * unit_s:.10g} s, and is unwrapped. "
            f"Wraps: {len(wraps):,} (first at row {wraps[0][0]})."
        )
    if restarts:
        notes.append(
            f"{name!r} jumps back at row {', '.join(map(str, restarts))}. The time lost is "
            f"unknown; a gap of {RESTART_GAP_S:g} s stands for it."
        )
    return seconds

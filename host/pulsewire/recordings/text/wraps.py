"""A clock that runs backwards: it wrapped, it restarted, or a line was garbled."""

import math

import numpy as np

from pulsewire.errors import InputError
from pulsewire.recordings.series import CHUNK, Floats, Series, Spool
from pulsewire.recordings.text.cells import DAY_S

_MAX_RESTARTS = 20
RESTART_GAP_S = 2.0
_MIN_COUNTER = 256
_DIALS_S = (3600, DAY_S / 2, DAY_S)


def _wrap_modulus(
    drop: float, usual: float, unit_s: float, stamp: bool, anew: bool
) -> float | None:
    """The size of the counter, or period of the clock, that makes this drop an ordinary step.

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
    return min(fitting, key=lambda size: abs(size - drop - usual), default=None)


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
    seconds = Spool()
    previous, shift, restarts = head[0], -head[0], []
    wraps: list[tuple[int, float]] = []
    strays: list[int] = []
    for start in range(0, len(raw), CHUNK):
        lead = min(start, 1)
        values = np.array(raw[start - lead : start + CHUNK + 1])
        strays += [start - lead + row + 1 for row in _mend_strays(values, 8 * usual)]
        values = np.concatenate([[previous], values[lead : lead + CHUNK]])
        values = values[np.maximum.accumulate(np.where(np.isnan(values), 0, range(len(values))))]
        drops = -np.diff(values)
        added = np.zeros(len(drops))
        for row in np.flatnonzero(drops > 5 * usual).tolist():
            anew = abs(values[row + 1] - head[0]) <= usual
            if modulus := _wrap_modulus(drops[row], usual, unit_s, stamp, anew):
                wraps.append((start + row + 1, modulus))
            else:
                restarts.append(start + row + 1)
                if len(restarts) > _MAX_RESTARTS:
                    raise InputError(f"{name!r} often runs backwards, first at row {restarts[0]}")
            added[row] = modulus or drops[row] + RESTART_GAP_S / unit_s
        seconds.append((values[1:] + shift + np.cumsum(added)) * unit_s)
        previous, shift = values[-1], shift + added.sum()
    if strays:
        notes.append(
            f"Stray times in {name!r}, ignored: {len(strays):,} (first at row {strays[0]})."
        )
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

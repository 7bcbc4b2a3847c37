"""Stamps that a logger counted out, at the nominal rate, from the arrival of each packet.

Within a packet they are perfectly even, and between packets they leap either way by the link's
jitter. Only one stamp in each packet was measured, so its rows are given that one, as a bunch.
"""

import numpy as np

from pulsewire.recordings.series import CHUNK, Floats, Series, Spool
from pulsewire.recordings.text.losses import CATCH_UP_S

_LEAP = (0.2, 1.1)  # steps; the least and the most that a leap must exceed
_SAME = 0.02  # of a step; two that differ by less are equal but for floating point
_FEWEST_EARLY = 3
_FEWEST_ROWS = 3
_MOST_SHORT = 0.2  # share of the runs; a lone late stamp makes a run of one row
_LEAST_PACE = 0.8  # of the nominal clock; one that wraps gets nowhere


def _packets(head: Floats, unit_s: float) -> tuple[float, float, int] | None:
    """For stamps of this kind: the step in a packet, the least leap, and a packet's usual rows."""
    steps, longest = np.diff(head), CATCH_UP_S / unit_s
    near = steps[np.abs(steps) < longest]
    if not len(near) or (step := float(np.median(near))) <= 0:
        return None
    apart = np.diff(np.sort(near))
    rounding = apart[apart > _SAME * step].min(initial=step)
    leap = float(np.clip(1.5 * rounding, *np.multiply(_LEAP, step)))
    if np.count_nonzero(near < step - leap) < _FEWEST_EARLY:  # a loss only ever leaps ahead
        return None
    runs = np.diff(np.flatnonzero(np.abs(steps - step) > leap))
    size = int(np.bincount(runs).argmax())
    whole = np.mean(runs < _FEWEST_ROWS) < _MOST_SHORT and size * step < longest
    return (step, leap, size) if whole and near.mean() > _LEAST_PACE * step else None


def by_arrival(raw: Series, name: str, unit_s: float, notes: list[str]) -> Series:
    """The stamps themselves, unless they were counted out. Then each is its packet's last."""
    if not (found := _packets(raw[:CHUNK], unit_s)):
        return raw
    step, leap, size = found
    notes.append(f"{name!r} marks the arrival of packets of about {size} samples.")
    stamps, before = Spool(), -1  # the last row of the packet before this chunk
    for start in range(0, len(raw), CHUNK):
        part = raw[start : start + CHUNK + size]
        rows, steps = np.arange(len(part)), np.diff(part)
        wraps = steps * unit_s < -CATCH_UP_S  # which end no packet
        leaps = np.r_[before, np.flatnonzero((np.abs(steps - step) > leap) & ~wraps)]
        since = rows - leaps[np.searchsorted(leaps, rows) - 1]
        # A packet that is as late as the one before it shows no leap.
        ends = np.union1d(np.r_[leaps, len(part) - 1], rows[(since % size == 0) & ~np.isnan(part)])
        stamps.append(part[ends[np.searchsorted(ends, rows[:CHUNK])]])
        before = ends[ends < CHUNK][-1] - CHUNK
    return stamps

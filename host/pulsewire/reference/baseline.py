"""Baseline removal: first differences, with holes bridged."""

import numpy as np

from pulsewire.reference.arrays import Ints, run_lengths
from pulsewire_fw.constants import GAP, HOP, HOP_TICKS, SAMPLE_MAX
from pulsewire_fw.tuning import CELL, CELL_TICKS, HOP_CELLS, MAINS_REPEAT, STILL_HOPS


class Baseline:
    """One channel's steps, its holes, and its health per hop."""

    def __init__(self, samples: Ints) -> None:
        repeats = (np.diff(samples, prepend=GAP) == 0).reshape(-1, HOP)
        leading = np.logical_and.accumulate(repeats, axis=1)
        was_still = np.append(0, run_lengths(leading[:, -1])[:-1]) >= STILL_HOPS
        stuck = leading & was_still[:, None]
        hole = (samples <= GAP) | stuck.ravel()
        level = np.minimum(samples, SAMPLE_MAX)
        self.steps: Ints = np.where(hole | np.append(True, hole[:-1]), 0, np.diff(level, prepend=0))

        by_hop = hole.reshape(-1, HOP)
        ends = slice(HOP - 1, None, HOP)
        self.clear_hops = run_lengths(by_hop.sum(axis=1) == 0)
        self.dead_hops = run_lengths(by_hop.sum(axis=1) == HOP)
        self.stuck = stuck[:, -1] & (samples[ends] > GAP)
        self.railed = ~hole[ends] & (np.abs(level[ends]) == SAMPLE_MAX)
        steps = self.steps.reshape(-1, HOP)
        latest = steps[:, MAINS_REPEAT:]
        self.activity = np.abs(latest).sum(axis=1)
        self.unrepeated = np.abs(latest - steps[:, : HOP - MAINS_REPEAT]).sum(axis=1)
        holed_cells = np.any([hole[at::CELL] for at in range(CELL)], axis=0)
        self._holes_before: Ints = np.append(0, holed_cells.cumsum())

    def holes_between(self, start: int, end: int, hop: int) -> int:
        """Cells with a hole from one time to another, as far as ``hop`` has seen."""
        first = start // CELL_TICKS
        stop = min(end // CELL_TICKS + 1, (hop + 1) * HOP_CELLS)
        holes_before = self._holes_before.item
        if first >= 0 and stop >= 0:
            return holes_before(stop) - holes_before(first)
        before_start = max(0, min(stop, 0) - first)
        return before_start + holes_before(max(stop, 0)) - holes_before(max(first, 0))


def hop_end(hop: int) -> int:
    """The time at which a hop is complete."""
    return (hop + 1) * HOP_TICKS

"""Baseline removal: the first difference of one channel, with gaps bridged.

Takes samples of any level and saturates them at +-SAMPLE_MAX, so a step stays within +-2^20. A
missing or stuck sample is a hole: its step is zero, and so is the next one, so that no edge reaches
the filters. Delay: half a sample. Memory: one hop, and one bit per cell of the last 16 s.
"""

from array import array

from pulsewire_fw.constants import GAP, HOP, SAMPLE_MAX
from pulsewire_fw.native import ptr8, ptr32, viper
from pulsewire_fw.stages.memory import clear, words
from pulsewire_fw.tuning import (
    CELL_BITS,
    CURSOR_MASK,
    HOP_CELLS,
    MAINS_REPEAT,
    STILL_HOPS,
)

STEP_HISTORY = 6  # steps of the previous hop that precede this one's, for the FIR

_LAST = 0  # the last sample, or GAP after a hole
_HELD = 1  # the last sample as it came
_STILL = 2  # hops for which it has not changed
CLEAR_HOPS = 3  # hops since the last hole
DEAD_HOPS = 4  # hops in a row of nothing but holes
STUCK = 5  # 1 if a stuck value filled this hop
ACTIVITY = 6  # the summed size of this hop's last seven steps,
UNREPEATED = 7  # and of their change over one mains repeat
RAILED = 8  # 1 if the hop ends at full scale
_SLOTS = 9
_HOPS_KEPT = (CURSOR_MASK + 1) // HOP_CELLS


class Baseline:
    """``steps`` holds the hop's output; ``state`` says how healthy the input was."""

    def __init__(self) -> None:
        self.steps = words(STEP_HISTORY + HOP)
        self.holes = bytearray(_HOPS_KEPT)
        self.state = words(_SLOTS)
        self.reset()

    def reset(self) -> None:
        """Start afresh. The time before the first sample counts as a gap."""
        clear(self.steps)
        clear(self.state)
        for hop in range(_HOPS_KEPT):
            self.holes[hop] = 255
        self.state[_LAST] = GAP
        self.state[_HELD] = GAP

    @viper
    def step(self, samples: "array[int]", at: int, stride: int, cell: int) -> None:
        """Take HOP samples, ``stride`` words apart from ``at``. The hop starts at ``cell``."""
        source = ptr32(samples)
        steps = ptr32(self.steps)
        state = ptr32(self.state)
        for i in range(STEP_HISTORY):
            steps[i] = steps[i + HOP]

        held = state[_HELD]
        same = 0
        while same < HOP and source[at + same * stride] == held:
            same += 1
        state[_HELD] = source[at + (HOP - 1) * stride]
        still = state[_STILL]
        stuck = same if still == STILL_HOPS else 0
        if same < HOP:
            state[_STILL] = 0
        elif still < STILL_HOPS:
            state[_STILL] = still + 1

        last = state[_LAST]
        cells = 0
        holes = 0
        i = STEP_HISTORY
        stuck += STEP_HISTORY
        while i < STEP_HISTORY + HOP:
            sample = source[at]
            if sample <= GAP or i < stuck:
                steps[i] = 0
                last = GAP
                holes += 1
                cells |= 1 << ((i - STEP_HISTORY) >> 2)
            else:
                if sample > SAMPLE_MAX:
                    sample = SAMPLE_MAX
                if last == GAP:
                    last = sample
                steps[i] = sample - last
                last = sample
            at += stride
            i += 1
        state[_LAST] = last
        ptr8(self.holes)[cell >> 3] = cells

        if holes:
            state[CLEAR_HOPS] = 0
        elif state[CLEAR_HOPS] < _HOPS_KEPT:
            state[CLEAR_HOPS] += 1
        if holes < HOP:
            state[DEAD_HOPS] = 0
        elif state[DEAD_HOPS] < _HOPS_KEPT:
            state[DEAD_HOPS] += 1
        state[STUCK] = 1 if stuck == STEP_HISTORY + HOP and held > GAP else 0
        state[RAILED] = 1 if last == SAMPLE_MAX or last == 0 - SAMPLE_MAX else 0

        activity = 0
        unrepeated = 0
        for i in range(STEP_HISTORY, STEP_HISTORY + HOP - MAINS_REPEAT):
            size = steps[i + MAINS_REPEAT]
            change = size - steps[i]
            activity += size if size > 0 else 0 - size
            unrepeated += change if change > 0 else 0 - change
        state[ACTIVITY] = activity
        state[UNREPEATED] = unrepeated

    @viper
    def holes_between(self, older: int, newer: int, cell: int) -> int:
        """Count the cells with a hole between two ages, both included; at most 15 s back."""
        oldest = (older - 1) >> CELL_BITS  # in cells before the hop's last
        if oldest < ptr32(self.state)[CLEAR_HOPS] * HOP_CELLS:
            return 0
        holes = ptr8(self.holes)
        back = (newer - 1) >> CELL_BITS
        if back < 0:
            back = 0
        count = 0
        while back <= oldest:
            at = (cell + HOP_CELLS - 1 - back) & CURSOR_MASK
            count += (holes[at >> 3] >> (at & 7)) & 1
            back += 1
        return count

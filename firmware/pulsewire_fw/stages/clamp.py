"""The PPG's baseline clamp: the pulse rebuilt from its slope, with every minimum held at zero.

It is a diode clamp in integers: drift is taken off the slope, and a leaky sum of the rest may not
go below zero. Takes slopes within +-2^20. The drift stays within +-2^27 and the output within
2^22. No delay. Memory: half a second.
"""

from array import array

from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.memory import clear, words
from pulsewire_fw.tuning import CELL_MASK, DRIFT_BITS, DRIFT_LIMIT, HOP_CELLS, LEAK_BITS

CLAMP_MASK = 31

_DRIFT = 0
_HEIGHT = 1


class Clamp:
    """``heights`` is a ring with one entry per cell."""

    def __init__(self, slopes: "array[int]") -> None:
        self.slopes = slopes
        self.heights = words(CLAMP_MASK + 1)
        self.state = words(2)

    def reset(self) -> None:
        """Start afresh."""
        clear(self.heights)
        clear(self.state)

    @viper
    def step(self, cell: int) -> int:
        """Follow the hop that starts at ``cell``; return how far it moved, the background."""
        slopes = ptr32(self.slopes)
        heights = ptr32(self.heights)
        state = ptr32(self.state)
        drift = state[_DRIFT]
        height = state[_HEIGHT]
        moved = 0
        sloped = 0
        end = cell + HOP_CELLS
        while cell < end:
            slope = slopes[cell & CELL_MASK]
            sloped += slope if slope > 0 else 0 - slope
            drift += slope - (drift >> DRIFT_BITS)
            slope -= drift >> DRIFT_BITS
            moved += slope if slope > 0 else 0 - slope
            height += slope - (height >> LEAK_BITS)
            if height < 0:
                height = 0
            heights[cell & CLAMP_MASK] = height >> 1
            cell += 1
        if (drift if drift > 0 else 0 - drift) > sloped * DRIFT_LIMIT:
            drift >>= 1
        state[_DRIFT] = drift
        state[_HEIGHT] = height
        return moved

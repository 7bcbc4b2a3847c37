"""Segmentation by asymptotic mean.

The threshold starts each segment at the previous one's mean and tends to the current one's. An
upward crossing starts the next segment. Heights within 2^22 over at most 188 cells keep the sums
within 2^30. No delay. Memory: half a second.
"""

from array import array

from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.clamp import CLAMP_MASK
from pulsewire_fw.stages.memory import clear, words
from pulsewire_fw.tuning import HOP_CELLS, SEGMENT_LONGEST, SEGMENT_SHORTEST

_MEAN = 0  # of the previous segment
_TOTAL = 1  # of this one
_LENGTH = 2
_ABOVE = 3


class Segmenter:
    """``starts`` is a ring with one entry per cell: 1 where a crossing starts a segment."""

    def __init__(self, heights: "array[int]") -> None:
        self.heights = heights
        self.starts = words(CLAMP_MASK + 1)
        self.state = words(4)

    def reset(self) -> None:
        """Start afresh."""
        clear(self.starts)
        clear(self.state)

    @viper
    def step(self, cell: int) -> None:
        """Segment the hop that starts at ``cell``."""
        heights = ptr32(self.heights)
        starts = ptr32(self.starts)
        state = ptr32(self.state)
        mean = state[_MEAN]
        total = state[_TOTAL]
        length = state[_LENGTH]
        above = state[_ABOVE]
        at = cell & CLAMP_MASK
        end = at + HOP_CELLS
        while at < end:
            total += heights[at]
            length += 1
            start = 0
            if heights[at] * (length + 1) > mean + total:
                if above == 0 and length >= SEGMENT_SHORTEST:
                    start = 1
                above = 1
            else:
                above = 0
            starts[at] = start
            if start or length == SEGMENT_LONGEST:
                mean = total // length
                total = 0
                length = 0
            at += 1
        state[_MEAN] = mean
        state[_TOTAL] = total
        state[_LENGTH] = length
        state[_ABOVE] = above

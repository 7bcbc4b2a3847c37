"""A stretch of one PPG channel, brought to the rate at which the low-pass runs.

Sums of four and of five samples remove 50 Hz and take 42 dB off 60 Hz. Samples within +-2^19 give
cells within +-2^24. Memory: 2.5 KiB.
"""

from array import array

from pulsewire_fw.constants import GAP, HOP, LOWPASS_RATE_DIVISOR

STRETCH_FRAMES = 78 * HOP  # just under 10 s
_CELLS = STRETCH_FRAMES // LOWPASS_RATE_DIVISOR


class Stretch:
    """``add`` allocates nothing, so it can run while the heap is locked."""

    def __init__(self) -> None:
        self.cells = array("i", bytearray(4 * _CELLS))  # the first lacks its earlier half
        self.filled = 0
        self.has_gap = False
        self.largest_step = 0  # between two samples, so with the hum still in
        self._carried = 0

    def is_whole(self) -> bool:
        """Whether STRETCH_FRAMES have been added."""
        return self.filled == _CELLS

    def add(self, samples: "array[int]", at: int, stride: int, frames: int) -> None:
        """Take whole cells of every ``stride``-th sample from ``at``, while there is room."""
        while frames > 0 and self.filled < _CELLS:
            a = samples[at]
            b = samples[at + stride]
            c = samples[at + 2 * stride]
            d = samples[at + 3 * stride]
            if a <= GAP or b <= GAP or c <= GAP or d <= GAP:
                self.has_gap = True
            self.cells[self.filled] = self._carried + 4 * a + 3 * b + 2 * c + d
            self._carried = a + 2 * b + 3 * c + 4 * d
            self.largest_step = max(self.largest_step, abs(b - a), abs(c - b), abs(d - c))
            self.filled += 1
            at += LOWPASS_RATE_DIVISOR * stride
            frames -= LOWPASS_RATE_DIVISOR

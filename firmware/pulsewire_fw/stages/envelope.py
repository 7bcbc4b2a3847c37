"""The ECG's QRS envelope: a rectified band-pass, smoothed over 96 ms, one value per cell.

Takes slopes within +-2^24. The band stays within +-2^26, a cell's sum within 2^28, and the
envelope within 2^28. Delay: 11 samples. Memory: half a second.
"""

from array import array

from pulsewire_fw.constants import HOP
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.memory import clear, words
from pulsewire_fw.tuning import BAND_SPAN, CELL, ECG_MASK, FAR, HOP_CELLS

ENVELOPE_MASK = 31

_SUMS_KEPT = 5  # cell sums of the previous hop that precede this one's
_BAND = _SUMS_KEPT + HOP_CELLS


class Envelope:
    """``values`` is a ring with one entry per cell."""

    def __init__(self, slopes: "array[int]") -> None:
        self.slopes = slopes
        self.values = words(ENVELOPE_MASK + 1)
        self.state = words(_BAND + 1)

    def reset(self) -> None:
        """Start afresh."""
        clear(self.values)
        clear(self.state)

    @viper
    def step(self, cell: int) -> int:
        """Follow the hop that starts at ``cell``; return its lowest value, the background."""
        slopes = ptr32(self.slopes)
        sums = ptr32(self.state)
        values = ptr32(self.values)
        for i in range(_SUMS_KEPT):
            sums[i] = sums[i + HOP_CELLS]
        band = sums[_BAND]
        at = (cell * CELL) & ECG_MASK
        end = at + HOP
        out = cell & ENVELOPE_MASK
        lowest = FAR << 13
        total = 0
        i = 0
        while at < end:
            band += (
                slopes[at]
                - (slopes[(at - BAND_SPAN) & ECG_MASK] << 1)
                + slopes[(at - 2 * BAND_SPAN) & ECG_MASK]
            )
            if band > 0:
                total += band
            else:
                total -= band
            at += 1
            if at & (CELL - 1) == 0:
                total >>= 4
                sums[i + 5] = total
                value = total + sums[i] + 2 * (sums[i + 1] + sums[i + 4])
                value += 3 * (sums[i + 2] + sums[i + 3])
                values[out + i] = value
                if value < lowest:
                    lowest = value
                total = 0
                i += 1
        sums[_BAND] = band
        return lowest

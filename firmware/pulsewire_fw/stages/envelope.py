"""The ECG's QRS envelope: a blend of two rectified bands, smoothed over 96 ms, one value per cell.

The upper band ignores the movement of electrodes, but lets muscle noise through. The lower band is
the plain slope, which does the opposite. The more the upper band holds, the less it is used.

Takes slopes within +-2^24. Each band stays within +-2^26, a cell's sum within 2^28, and the
envelope within 2^28. Delay: 11 samples. Memory: a second.
"""

from array import array

from pulsewire_fw.constants import HOP
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.gain import level_of
from pulsewire_fw.stages.memory import clear, words
from pulsewire_fw.tuning import BAND_SPAN, BLEND_FROM, CELL, ECG_MASK, FAR, HOP_CELLS

ENVELOPE_MASK = 31

_SUMS_KEPT = 5  # cell sums of the previous hop that precede this one's
_BAND = _SUMS_KEPT + HOP_CELLS
_TILT = _BAND + 1  # levels by which the upper band has exceeded the lower, with four more bits
_BLEND = _BAND + 2  # the lower band's share, in 8ths


class Envelope:
    """``values`` is a ring with one entry per cell."""

    def __init__(self, slopes: "array[int]") -> None:
        self.slopes = slopes
        self.values = words(ENVELOPE_MASK + 1)
        self.state = words(_BLEND + 1)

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
        blend = sums[_BLEND]
        upper = 0
        lower = 0
        all_upper = 0
        all_lower = 0
        i = 0
        while at < end:
            slope = slopes[(at - BAND_SPAN) & ECG_MASK]
            band += slopes[at] - (slope << 1) + slopes[(at - 2 * BAND_SPAN) & ECG_MASK]
            upper += band if band > 0 else 0 - band
            lower += slope if slope > 0 else 0 - slope
            at += 1
            if at & (CELL - 1) == 0:
                upper >>= 4
                lower >>= 2  # which makes a QRS about as large in both
                all_upper += upper
                all_lower += lower
                total = upper + (((lower - upper) * blend) >> 3)
                sums[i + 5] = total
                value = total + sums[i] + 2 * (sums[i + 1] + sums[i + 4])
                value += 3 * (sums[i + 2] + sums[i + 3])
                values[out + i] = value
                if value < lowest:
                    lowest = value
                upper = 0
                lower = 0
                i += 1
        sums[_BAND] = band
        sums[_TILT] += (
            ((int(level_of(all_upper)) - int(level_of(all_lower))) << 4) - sums[_TILT]
        ) >> 3
        blend = (sums[_TILT] >> 4) - BLEND_FROM
        sums[_BLEND] = 0 if blend < 0 else 8 if blend > 8 else blend
        return lowest

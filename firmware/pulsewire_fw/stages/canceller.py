"""Take out of a PPG's spectrum what the accelerometer predicts, bin by bin.

Each bin learns a complex weight for each axis by normalised least mean squares. Movement keeps its
phase against the axes and is cancelled. A pulse at nearly the same rate drifts, and stays. Parts
are held within +-2^13 and powers within 2^24, so nothing reaches 2^30. Memory: 3.7 KB.
"""

from array import array

from pulsewire_fw import tuning as t
from pulsewire_fw.constants import AXES
from pulsewire_fw.native import ptr8, ptr32, viper
from pulsewire_fw.stages.memory import clear, words
from pulsewire_fw.stages.spectrum import BIN_WORDS

# Where each spectrum starts in ``spectra``.
RAW = 0
CLEANED = t.BINS
MOTION = 2 * t.BINS


class Canceller:
    """``spectra`` has three rows of heights: powers on a scale where the mean is MEAN_HEIGHT."""

    def __init__(self, sums: "array[int]") -> None:
        self.sums = sums
        self.weights = words(t.BINS * 2 * AXES)
        self.powers = words(t.BINS)
        self.spectra = bytearray(3 * t.BINS)

    def reset(self) -> None:
        """Start afresh."""
        clear(self.weights)

    def step(self, haste: int) -> None:
        """Renew the heights, and learn from this window, ``haste`` times as fast as usual."""
        self._measure(0, 2)
        self._scale(RAW)
        self._measure(2, BIN_WORDS)
        self._cancel(self._scale(MOTION) + t.LEAST_POWER * haste, haste)
        self._scale(CLEANED)

    @viper
    def _measure(self, first: int, stop: int) -> None:
        """Sum the squares of some of each bin's words."""
        sums = ptr32(self.sums)
        powers = ptr32(self.powers)
        for place in range(t.BINS):
            power = 0
            i = place * BIN_WORDS + first
            end = i + stop - first
            while i < end:
                part = sums[i] >> t.SUM_SHIFT
                power += part * part
                i += 1
            powers[place] = power >> t.POWER_SHIFT

    @viper
    def _scale(self, start: int) -> int:
        """Write the powers as heights, and return the power that a height of 1 stands for."""
        powers = ptr32(self.powers)
        heights = ptr8(self.spectra)
        total = 0
        for place in range(t.BINS):
            total += powers[place]
        unit = total // (t.MEAN_HEIGHT * t.BINS) + 1
        for place in range(t.BINS):
            height = powers[place] // unit
            heights[start + place] = height if height < t.TALLEST else t.TALLEST
        return unit

    @viper
    def _cancel(self, floor: int, haste: int) -> None:
        """Replace the motion's powers by what is left of the PPG's."""
        sums = ptr32(self.sums)
        weights = ptr32(self.weights)
        powers = ptr32(self.powers)
        for place in range(t.BINS):
            at = place * BIN_WORDS
            real = 0
            imag = 0
            w = place * 2 * AXES
            i = at + 2
            while i < at + BIN_WORDS:
                x = sums[i] >> t.SUM_SHIFT
                y = sums[i + 1] >> t.SUM_SHIFT
                real += weights[w] * x - weights[w + 1] * y
                imag += weights[w] * y + weights[w + 1] * x
                w += 2
                i += 2
            real = (sums[at] >> t.SUM_SHIFT) - (real >> t.WEIGHT_BITS)
            imag = (sums[at + 1] >> t.SUM_SHIFT) - (imag >> t.WEIGHT_BITS)
            if real > t.PART_MOST or real < 0 - t.PART_MOST:
                real = t.PART_MOST if real > 0 else 0 - t.PART_MOST
            if imag > t.PART_MOST or imag < 0 - t.PART_MOST:
                imag = t.PART_MOST if imag > 0 else 0 - t.PART_MOST
            power = powers[place] + floor
            powers[place] = (real * real + imag * imag) >> t.POWER_SHIFT

            real = real * t.LEARNING // power * haste
            imag = imag * t.LEARNING // power * haste
            while i > at + 2:
                i -= 2
                w -= 2
                x = sums[i] >> t.SUM_SHIFT
                y = sums[i + 1] >> t.SUM_SHIFT
                weight = weights[w] + ((real * x + imag * y + t.LEARNING_HALF) >> t.LEARNING_BITS)
                if weight <= t.PART_MOST and weight >= 0 - t.PART_MOST:
                    weights[w] = weight
                weight = (imag * x - real * y + t.LEARNING_HALF) >> t.LEARNING_BITS
                weight += weights[w + 1]
                if weight <= t.PART_MOST and weight >= 0 - t.PART_MOST:
                    weights[w + 1] = weight

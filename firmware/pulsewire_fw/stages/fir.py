"""Linear-phase filters over the baseline stage's steps. Each output is a slope.

``MainsFir`` (ECG): 7 taps of gain 75 with zeros at 50 and 60 Hz. Steps within +-2^20 give slopes
within +-2^24. Delay: 3 samples. Memory: 2 s.

``Decimator`` (PPG): the same zeros and one at 62.5 Hz, gain 300, one output per cell. The sum stays
within +-2^29; the output saturates at +-PPG_SLOPE_MAX, or 14,000 counts a sample.
Delay: 4.5 samples.

``Lowpass`` (PPG): 13 settable taps per cell, whose magnitudes sum to 2^11 at most. The sum stays
within +-2^30 and the output within +-2^20. Delay: 6 cells. Memory: 4 s.
"""

from array import array

from pulsewire_fw.coefficients import (
    DECIMATOR_0,
    DECIMATOR_1,
    DECIMATOR_2,
    DECIMATOR_3,
    DECIMATOR_4,
    LOWPASS,
    MAINS_BOX,
    NARROW_LOWPASS,
    NOTCH_CENTRE,
    NOTCH_OUTER,
)
from pulsewire_fw.constants import HOP, LOWPASS_BITS, LOWPASS_HALF_TAPS, LOWPASS_UNITY
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.baseline import STEP_HISTORY
from pulsewire_fw.stages.memory import clear, words
from pulsewire_fw.tuning import (
    CELL,
    CELL_MASK,
    CELL_RING,
    ECG_MASK,
    ECG_RING,
    FIR_SHIFT,
    HOP_CELLS,
    PPG_SLOPE_MAX,
)

CELL_HISTORY = 2 * (LOWPASS_HALF_TAPS - 1)  # decimated slopes that precede the hop's own


_BOX = 0  # the moving sum at the last sample,
_BOX_BEFORE = 1  # and at the one before


class MainsFir:
    """``slopes`` is a ring with one entry per sample."""

    def __init__(self, steps: "array[int]") -> None:
        self.steps = steps
        self.slopes = words(ECG_RING)
        self.state = words(2)

    def reset(self) -> None:
        """Start afresh."""
        clear(self.slopes)
        clear(self.state)

    @viper
    def step(self, cell: int) -> None:
        """Filter the hop that starts at ``cell``."""
        steps = ptr32(self.steps)
        slopes = ptr32(self.slopes)
        state = ptr32(self.state)
        box1 = state[_BOX]
        box2 = state[_BOX_BEFORE]
        at = (cell * CELL) & ECG_MASK
        i = STEP_HISTORY
        while i < STEP_HISTORY + HOP:
            box = box1 + steps[i] - steps[i - MAINS_BOX]
            slopes[at] = ((box + box2) * NOTCH_OUTER + box1 * NOTCH_CENTRE) >> FIR_SHIFT
            box2 = box1
            box1 = box
            at += 1
            i += 1
        state[_BOX] = box1
        state[_BOX_BEFORE] = box2


class Decimator:
    """``slopes`` holds the hop's output after CELL_HISTORY earlier ones."""

    def __init__(self, steps: "array[int]") -> None:
        self.steps = steps
        self.slopes = words(CELL_HISTORY + HOP_CELLS)

    def reset(self) -> None:
        """Start afresh."""
        clear(self.slopes)

    @viper
    def step(self) -> None:
        """Filter one hop."""
        steps = ptr32(self.steps)
        slopes = ptr32(self.slopes)
        for out in range(CELL_HISTORY):
            slopes[out] = slopes[out + HOP_CELLS]
        i = 0
        for out in range(CELL_HISTORY, CELL_HISTORY + HOP_CELLS):
            slope = (
                (steps[i] + steps[i + 9]) * DECIMATOR_0
                + (steps[i + 1] + steps[i + 8]) * DECIMATOR_1
                + (steps[i + 2] + steps[i + 7]) * DECIMATOR_2
                + (steps[i + 3] + steps[i + 6]) * DECIMATOR_3
                + (steps[i + 4] + steps[i + 5]) * DECIMATOR_4
            ) >> FIR_SHIFT
            if slope > PPG_SLOPE_MAX:
                slope = PPG_SLOPE_MAX
            elif slope < 0 - PPG_SLOPE_MAX:
                slope = 0 - PPG_SLOPE_MAX
            slopes[out] = slope
            i += CELL


class Lowpass:
    """``slopes`` is a ring with one entry per cell. Only the default ``taps`` yield to noise."""

    def __init__(self, source: "array[int]") -> None:
        self.source = source
        self.taps = array("i", LOWPASS)
        self.narrow_taps = array("i", NARROW_LOWPASS)
        self.is_default = True
        self.slopes = words(CELL_RING)

    def reset(self) -> None:
        """Start afresh, keeping the taps."""
        clear(self.slopes)

    def set_taps(self, taps: "array[int] | tuple[int, ...]") -> bool:
        """Take new taps, unless their gain is not unity or they could overflow."""
        total = 0
        size = 0
        for i in range(LOWPASS_HALF_TAPS):
            if not -2 * LOWPASS_UNITY <= taps[i] <= 2 * LOWPASS_UNITY:
                return False
            both = taps[i] if i == LOWPASS_HALF_TAPS - 1 else 2 * taps[i]
            total += both
            size += abs(both)
        if total != LOWPASS_UNITY or size > 2 * LOWPASS_UNITY:
            return False
        self.is_default = True
        for i in range(LOWPASS_HALF_TAPS):
            self.taps[i] = taps[i]
            if taps[i] != LOWPASS[i]:
                self.is_default = False
        return True

    @viper
    def step(self, cell: int, narrow: int) -> None:
        """Filter the hop that starts at ``cell``, with ``taps`` or else the ``narrow`` ones."""
        source = ptr32(self.source)
        taps = ptr32(self.taps)
        if narrow:
            taps = ptr32(self.narrow_taps)
        slopes = ptr32(self.slopes)
        at = cell & CELL_MASK
        for i in range(HOP_CELLS):
            slopes[at + i] = (
                (source[i] + source[i + 12]) * taps[0]
                + (source[i + 1] + source[i + 11]) * taps[1]
                + (source[i + 2] + source[i + 10]) * taps[2]
                + (source[i + 3] + source[i + 9]) * taps[3]
                + (source[i + 4] + source[i + 8]) * taps[4]
                + (source[i + 5] + source[i + 7]) * taps[5]
                + source[i + 6] * taps[6]
            ) >> LOWPASS_BITS

"""The noise-band search, one cut-off a step. It runs on ulab's ``numpy`` or on the host's.

Every runtime gives the same bits, because nothing is ever rounded in floating point. Samples and
taps are integers whose products sum to under 2^24, which float32 holds exactly. Values leave the
arrays as 16-bit integers, so they never pass through CircuitPython's 30-bit floats.

Cut-offs are in eighths of a hertz. No buffer is larger than 4 KiB.
"""

from array import array
from typing import Any

from pulsewire_fw.protocol import (
    FOUND_BAND,
    FOUND_FLAT,
    FOUND_GAP,
    FOUND_HUM,
    FOUND_NO_NOISE,
    FOUND_NOT_YET,
    FOUND_ONLY_NOISE,
)
from pulsewire_fw.upkeep.capture import Stretch

PER_HZ = 8
FIRST_CUTOFF = 20 * PER_HZ
_FINE_BELOW = 3 * PER_HZ  # steps are half a hertz down to here, and then an eighth
_NOISE_CUTOFF = 3 * PER_HZ // 4  # a residue still random here holds no pulse
_LAST_CUTOFF = 1

PAIRS = 496  # of successive residues in a stretch
# Each pair changes sign with a chance of a half or more in noise. Fewer changes than this come
# from fewer than 1 in 100 sequences of fair coins.
MIN_CHANGES = 222

_REACH = 62  # taps on either side: a second
_TURN = 500  # steps of the sine table: 62.5 Hz over an eighth of a hertz
_QUARTER = _TURN // 4
_SINE_BITS = 14
_SEED_BITS = 28
_SEED_SINE = 3373171  # sin(2 pi / _TURN) and
_SEED_TWO_COSINES = 536828523  # 2 cos(2 pi / _TURN), with _SEED_BITS fraction bits
_STEP_MAX = 512  # the steepest step is scaled to this
_HUM_LEAK = 4  # a range within this many raw steps is what hum 15 times the pulse would leave
_UNITY_MAX = 1 << 14
_EXACT = 1 << 24


def _quarter_sine() -> "array[int]":
    table = array("h")
    value, following = 0, _SEED_SINE
    for _ in range(_QUARTER + 1):
        table.append(((value >> _SEED_BITS - _SINE_BITS - 1) + 1) >> 1)
        value, following = following, (_SEED_TWO_COSINES * following >> _SEED_BITS) - value
    return table


_SINES = _quarter_sine()


def _sine(phase: int) -> int:
    within = phase % (2 * _QUARTER)
    value = _SINES[min(within, 2 * _QUARTER - within)]
    return value if phase % _TURN < 2 * _QUARTER else -value


def residue_taps(cutoff: int) -> tuple[list[int], int]:
    """Taps that turn a signal's steps into the signal less its low-passed self; and their unity.

    The low-pass is a Hann-windowed sinc, or at a cut-off of 0 the window alone. Working on steps
    keeps the level and its drift out of the sums.
    """
    total = 0
    sums = []
    for lag in range(_REACH, 0, -1):
        window = ((1 << _SINE_BITS) + _sine(_QUARTER + 4 * lag)) >> 3
        total += window * _sine(cutoff * lag) // lag if cutoff else window
        sums.append(total)
    slope = cutoff * _SEED_SINE >> _SEED_BITS - _SINE_BITS if cutoff else 1
    total = 2 * total + (slope << _SINE_BITS - 2)
    unity = _UNITY_MAX
    weight = 2 * sum(abs(value) >> 8 for value in sums) // max(1, total >> 8) + 2
    while (weight * unity + 2 * _REACH) * _STEP_MAX >= _EXACT:
        unity >>= 1
    side = [(2 * value * unity + total) // (2 * total) for value in sums]
    return [-tap for tap in side] + side[::-1], unity


class Search:
    """Call ``step`` until ``found`` is no longer FOUND_NOT_YET.

    ``cutoff``, ``changes`` and ``power`` describe the last step. ``power`` is the filtered
    signal's mean square, without its baseline, in arbitrary units.
    """

    def __init__(self, np: Any, stretch: Stretch) -> None:
        self.np = np
        self.found = FOUND_NOT_YET
        self.cutoff = self.changes = self.power = 0
        self.edge = self.half_power = 0
        self._edge_power = 0
        self._in_band = True
        if stretch.has_gap:
            self.found = FOUND_GAP
            return
        # These three taps undo the capture's droop, so that white noise is nearly white again.
        cells = stretch.cells
        levels = [6 * cells[i] - cells[i - 1] - cells[i + 1] for i in range(2, len(cells) - 1)]
        if max(levels) - min(levels) <= _HUM_LEAK * stretch.largest_step:
            self.found = FOUND_HUM if stretch.largest_step else FOUND_FLAT
            return
        steepest = max(abs(levels[i] - levels[i - 1]) for i in range(1, len(levels)))
        # Rounding the levels, not the steps, adds only white noise.
        unit = steepest // _STEP_MAX + 1
        steps = [levels[i] // unit - levels[i - 1] // unit for i in range(1, len(levels))]
        del levels
        self._steps = np.array(steps) * 1.0
        del steps
        self._pulse = self._residue(0)

    def step(self) -> None:
        """Try the next lower cut-off."""
        if not self.cutoff:
            self.cutoff = FIRST_CUTOFF
        else:
            self.cutoff -= PER_HZ // 2 if self.cutoff > _FINE_BELOW else 1
        residue = self._residue(self.cutoff)
        changes = energy = 0
        for i in range(1, PAIRS + 1):
            changes += (residue[i] < 0) != (residue[i - 1] < 0)
            kept = self._pulse[i] - residue[i]
            energy += kept * kept
        self.changes = changes
        self.power = energy // PAIRS
        if self._in_band and changes >= MIN_CHANGES:
            self.edge = self.cutoff
            self._edge_power = energy
        elif not self.edge:
            self.found = FOUND_NO_NOISE
            return
        else:
            self._in_band = False
        if 2 * energy <= self._edge_power:
            self.half_power = self.cutoff
            self.found = FOUND_BAND
        elif self.cutoff == _LAST_CUTOFF:
            self.found = FOUND_BAND  # slow drift holds the power, so ``half_power`` stays 0
        elif self._in_band and self.cutoff == _NOISE_CUTOFF:
            self.found = FOUND_ONLY_NOISE

    def _residue(self, cutoff: int) -> "array[int]":
        np = self.np
        taps, unity = residue_taps(cutoff)
        sums = np.convolve(self._steps, np.array(taps) * 1.0)[len(taps) - 1 : len(self._steps)]
        return array("h", np.array(np.floor(sums / unity), dtype=np.int16).tobytes())

"""Judges whether a PPG is noisy, from what its low-pass removes.

A pulse is sharp only around its upstroke, but noise never rests. So each hop votes, and one calm
hop outweighs several rough ones. Takes slopes within +-2^20; no sum or product reaches 2^30.
Memory: 3 s.
"""

from pulsewire_fw import tuning as t
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.fir import CELL_HISTORY, Lowpass
from pulsewire_fw.stages.memory import clear, words

_SIZE = 0  # the mean of a hop's summed slopes
_HOPS = 1  # in that mean
_VOTES = 2
NOISY = 3  # 1 or 0


class Noise:
    """``state[NOISY]`` is the verdict."""

    def __init__(self, lowpass: Lowpass) -> None:
        self.lowpass = lowpass
        self.state = words(NOISY + 1)

    def reset(self) -> None:
        """Start afresh."""
        clear(self.state)

    @viper
    def step(self, cell: int) -> int:
        """Judge the hop that starts at ``cell``; return 1 if the verdict changed."""
        source = ptr32(self.lowpass.source)
        slopes = ptr32(self.lowpass.slopes)
        state = ptr32(self.state)
        at = cell & t.CELL_MASK
        size = 0
        rough = 0
        for i in range(t.HOP_CELLS):
            slope = slopes[at + i]
            removed = source[i + (CELL_HISTORY >> 1)] - slope
            size += slope if slope > 0 else 0 - slope
            rough += removed if removed > 0 else 0 - removed
        if size == 0:
            return 0
        if state[_HOPS] < t.NOISE_MEAN_HOPS:
            state[_HOPS] += 1
        state[_SIZE] += (size - state[_SIZE]) // state[_HOPS]
        if size < state[_SIZE]:
            size = state[_SIZE]
        was = state[NOISY]
        votes = state[_VOTES]
        weight = t.NOISE_MEAN_HOPS // state[_HOPS]  # the first template should not wait for this
        if rough > (size * (t.STILL_ROUGH_SHARE if was else t.ROUGH_SHARE)) >> 6:
            votes += weight
        else:
            votes -= weight * t.CALM_VOTES
        if votes >= t.NOISE_VOTES:
            votes = t.NOISE_VOTES
            state[NOISY] = 1
        elif votes <= 0:
            votes = 0
            state[NOISY] = 0
        state[_VOTES] = votes
        return state[NOISY] ^ was

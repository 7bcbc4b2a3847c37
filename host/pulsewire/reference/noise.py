"""The verdict on whether a PPG is noisy."""

import numpy as np

from pulsewire.reference.arrays import Flags, Ints, causal, clip
from pulsewire_fw import tuning as t
from pulsewire_fw.constants import LOWPASS_HALF_TAPS


def noisy_hops(source: Ints, slopes: Ints) -> Flags:
    """The verdict in each hop, from the low-pass's input and output."""
    removed = causal(source, [0] * (LOWPASS_HALF_TAPS - 1) + [1]) - slopes
    roughs = np.abs(removed).reshape(-1, t.HOP_CELLS).sum(axis=1)
    sizes = np.abs(slopes).reshape(-1, t.HOP_CELLS).sum(axis=1)
    verdicts, noisy = [], False
    votes, mean, hops = 0, 0, 0
    for rough, size in zip(roughs.tolist(), sizes.tolist(), strict=True):
        if size:
            hops = min(hops + 1, t.NOISE_MEAN_HOPS)
            mean += (size - mean) // hops
            share = t.STILL_ROUGH_SHARE if noisy else t.ROUGH_SHARE
            is_rough = rough > max(size, mean) * share // 64
            vote = t.NOISE_MEAN_HOPS // hops * (1 if is_rough else -t.CALM_VOTES)
            votes = clip(votes + vote, 0, t.NOISE_VOTES)
            noisy = votes > 0 if noisy else votes == t.NOISE_VOTES
        verdicts.append(noisy)
    return np.array(verdicts, bool)

"""Segmentation by asymptotic mean."""

import numpy as np

from pulsewire.reference.arrays import Ints
from pulsewire_fw.tuning import SEGMENT_LONGEST, SEGMENT_SHORTEST


def segment(
    heights: Ints, shortest: int = SEGMENT_SHORTEST, longest: int = SEGMENT_LONGEST
) -> Ints:
    """1 wherever an upward crossing of the threshold starts a segment, else 0."""
    starts = np.zeros_like(heights)
    divisors = np.arange(2, longest + 2)
    begin, mean, was_above = 0, 0, False
    while begin < len(heights):
        part = heights[begin : begin + longest]
        totals = part.cumsum()
        above = np.append(was_above, part * divisors[: len(part)] > mean + totals)
        crossings = (above[shortest:] > above[shortest - 1 : -1]).nonzero()[0]
        length = int(crossings[0]) + shortest if len(crossings) else len(part)
        begin += length
        starts[begin - 1] = len(crossings) > 0
        mean, was_above = int(totals[length - 1]) // length, bool(above[length])
    return starts

"""Automatic gain: logarithmic levels, and shapes of one size."""

import numpy as np

from pulsewire.reference.arrays import Ints
from pulsewire_fw.tuning import SHAPE_POINTS


def _bit_lengths(values: Ints) -> Ints:
    return np.asarray(np.frexp(values.astype(float))[1], np.int64)


def level_of(sizes: Ints) -> Ints:
    """16 * log2(size + 1), linear within each octave."""
    octaves = _bit_lengths(sizes + 1) - 1
    return 16 * octaves + (((sizes + 1) << 4) >> octaves) - 16


def normalise(shapes: Ints) -> Ints:
    """Centre each row and scale its sizes to sum to 1024."""
    centred = shapes - shapes.sum(axis=-1, keepdims=True) // SHAPE_POINTS
    totals = np.abs(centred).sum(axis=-1, keepdims=True) + 1
    shifts = np.maximum(_bit_lengths(totals) - 15, 0)
    scaled: Ints = ((centred >> shifts) * (2**28 // (totals >> shifts))) >> 18
    return scaled

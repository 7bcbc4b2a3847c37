"""Automatic gain. Sizes are compared as logarithms, and each waveform is scaled on its own.

A gain that changed between samples would put an edge into the slope, so the filters run at fixed
gain with room for any input, and the gain is set per candidate beat instead.
"""

from array import array

from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.tuning import SHAPE_POINTS


@viper
def level_of(size: int) -> int:
    """The base-2 logarithm of ``size + 1`` in 16ths, linear within an octave. Takes up to 2^29."""
    size += 1
    level = 48
    while size >= 256:
        size >>= 4
        level += 64
    while size >= 32:
        size >>= 1
        level += 16
    while size < 16:
        size <<= 1
        level -= 16
    return level + size


@viper
def normalise(shape: "array[int]") -> None:
    """Remove the mean of SHAPE_POINTS values within +-2^24, and make their sizes sum to 1024."""
    points = ptr32(shape)
    mean = 0
    for i in range(SHAPE_POINTS):
        mean += points[i]
    mean >>= 4
    total = 1
    for i in range(SHAPE_POINTS):
        point = points[i] - mean
        total += point if point > 0 else 0 - point
    shift = 0
    while total >= 1 << 15:
        total >>= 1
        shift += 1
    gain = (1 << 28) // total
    for i in range(SHAPE_POINTS):
        points[i] = (((points[i] - mean) >> shift) * gain) >> 18

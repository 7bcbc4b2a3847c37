from array import array

import numpy as np

from pulsewire.reference import gain as twin
from pulsewire_fw.stages.gain import level_of, normalise


def test_levels_are_logarithms():
    sizes = np.unique(np.geomspace(1, 2**29, 2000).astype(np.int64)) - 1
    levels = np.array([level_of(size) for size in sizes.tolist()])
    assert np.abs(levels - 16 * np.log2(sizes + 1)).max() < 2.5
    assert np.array_equal(levels, twin.level_of(sizes))


def test_tiny_and_huge_shapes_come_out_alike():
    wave = np.sin(np.arange(16.0))
    expected = (wave - wave.mean()) * 1024 / np.abs(wave - wave.mean()).sum()
    for size in (200, 30_000, 2**24):
        shape = array("i", np.rint(size * wave).astype(int).tolist())
        normalise(shape)
        assert np.abs(shape - expected).max() < 2

import numpy as np

from pulsewire.reference.segmenter import segment


def test_the_threshold_is_the_published_one():
    # The first segment, 0 0 0 0 60, has mean 12. Then (12 + y) / 6 needs y = 3 to be crossed.
    first = [0, 0, 0, 0, 60]
    assert segment(np.array([*first, 0, 0, 0, 0, 3])).nonzero()[0].tolist() == [4, 9]
    assert segment(np.array([*first, 0, 0, 0, 0, 2])).nonzero()[0].tolist() == [4]


def test_each_cycle_is_one_segment(stage_output):
    wave = 2000 * np.sin(2 * np.pi * 1.25 * np.arange(250 * 20) / 250)
    starts = stage_output(wave, "segmenter", False).nonzero()[0]
    assert set(np.diff(starts[4:])) <= {49, 50, 51}
    assert len(starts) in (25, 26)

import numpy as np

from pulsewire_fw.constants import GAP, HOP, SAMPLE_MAX
from pulsewire_fw.tuning import STILL_HOPS


def test_the_level_is_removed(stage_output):
    wave = np.random.default_rng(0).integers(-50, 50, 4 * HOP)
    steps = stage_output(wave + 200_000, "baseline", True)
    assert steps.tolist() == [0, *np.diff(wave)]


def test_a_gap_leaves_no_edge(stage_output):
    samples = np.r_[np.full(40, 1000), np.full(30, GAP), np.full(58, -90_000)]
    assert not stage_output(samples, "baseline", True).any()


def test_only_a_stuck_value_is_left_without_an_edge(stage_output):
    def edge(hops):
        samples = np.r_[np.full(hops * HOP + 5, 7), np.full(2 * HOP, 5007)]
        return stage_output(samples, "baseline", True).max()

    assert edge(STILL_HOPS) == 5000
    assert edge(STILL_HOPS + 1) == 0


def test_samples_saturate(stage_output):
    samples = np.tile([-SAMPLE_MAX, 1 << 23], HOP)
    assert stage_output(samples, "baseline", True).max() == 2 * SAMPLE_MAX

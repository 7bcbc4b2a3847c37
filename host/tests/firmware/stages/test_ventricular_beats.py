"""Wide ventricular beats, and bigeminy of small and large beats, through the firmware itself."""

from itertools import pairwise

import numpy as np
import pytest

from pulsewire import Recording, open_recording, replay
from pulsewire.beats.matching import compare
from pulsewire.recordings.labels import find_labels, read_labels

RATE_HZ = 250
TIME_S = np.arange(20 * RATE_HZ) / RATE_HZ

# A beat is a sum of Gaussians: height, seconds from the QRS, and standard deviation.
P_WAVE = [(0.12, -0.17, 0.024)]
NORMAL = [*P_WAVE, (-0.1, -0.03, 0.007), (1, 0, 0.0095), (-0.22, 0.034, 0.008), (0.25, 0.26, 0.045)]
WIDE = [(1, 0, 0.022), (-0.35, 0.25, 0.055)]
WIDE_WITH_TALL_T = [(-1, 0, 0.03), (1.2, 0.24, 0.045)]


def ecg(*trains):
    """Each train is a shape, its size and its times."""
    wave = 0.004 * np.random.default_rng(0).standard_normal(len(TIME_S))
    for shape, size, times_s in trains:
        for height, offset_s, width_s in shape:
            apart_s = TIME_S[:, None] - times_s - offset_s
            wave += size * height * np.exp(-0.5 * (apart_s / width_s) ** 2).sum(axis=1)
    return Recording.from_arrays(RATE_HZ, wave)


def r_peaks(recording):
    return [beat for beat in replay(recording).beats if beat.kind == "r"]


def assert_each_beat(beats, truth_s, from_s=0, within_s=0.04):
    """Every beat after ``from_s`` is found, and no trusted interval at all spans a beat."""
    truth_s = np.sort(truth_s)
    found_s = [beat.time_s for beat in beats if from_s < beat.time_s < truth_s[-1] + 0.15]
    assert found_s == pytest.approx(truth_s[truth_s > from_s], abs=within_s)
    for first, second in pairwise(beats):
        if first.trusted and second.trusted:
            assert not any((truth_s > first.time_s + 0.15) & (truth_s < second.time_s - 0.15))


@pytest.mark.parametrize("size", [0.8, 2])
@pytest.mark.parametrize("shape", [WIDE, WIDE_WITH_TALL_T])
def test_a_wide_beat_is_marked_on_its_qrs(shape, size):
    normal_s = np.arange(0.5, 19.5, 0.8)
    wide_s = normal_s[6::5] - 0.32
    normal_s = np.delete(normal_s, np.s_[6::5])
    beats = r_peaks(ecg((NORMAL, 1, normal_s), (shape, size, wide_s)))
    assert_each_beat(beats, [*normal_s, *wide_s])


@pytest.mark.parametrize(("coupling_s", "cycle_s"), [(0.42, 1.1), (0.55, 1.6)])
@pytest.mark.parametrize(
    ("shape", "size"), [(WIDE, 0.7), (WIDE, 3), (WIDE, 8), (NORMAL, 0.25), (NORMAL, 4)]
)
def test_bigeminy_never_gives_a_trusted_half_rate(shape, size, coupling_s, cycle_s):
    normal_s = np.arange(0.5, 19, cycle_s)
    beats = r_peaks(ecg((NORMAL, 1, normal_s), (shape, size, normal_s + coupling_s)))
    assert_each_beat(beats, [*normal_s, *(normal_s + coupling_s)], from_s=5)


@pytest.mark.parametrize("size", [0.5, 0.7])
def test_a_beat_as_blunt_as_a_t_wave_leaves_no_trusted_rate(size):
    normal_s = np.arange(0.5, 19, 1.1)
    beats = r_peaks(ecg((NORMAL, 1, normal_s), ([(1, 0, 0.036)], size, normal_s + 0.45)))
    assert len(beats) >= len(normal_s)
    assert not any(first.trusted and second.trusted for first, second in pairwise(beats))


@pytest.mark.parametrize(
    "extra", [[(0.2, 0.63, 0.024)], [(0.5, 0.42, 0.055)]], ids=["blocked P", "late T"]
)
def test_a_wave_that_repeats_between_slow_beats_is_no_bigeminy(extra):
    normal_s = np.arange(0.5, 19, 1.6)
    beats = r_peaks(ecg(([*NORMAL[:-1], *extra], 1, normal_s)))
    assert_each_beat(beats, normal_s)
    assert beats[-1].trusted


@pytest.mark.parametrize("name", ["data_00049", "data_01389"])
def test_recorded_bigeminy(data_dir, name):
    path = data_dir / "cpsc2019" / f"{name}.hea"
    truth_s = read_labels(find_labels(path)).r_s
    assert_each_beat(r_peaks(open_recording(path)), truth_s, from_s=5, within_s=0.15)


@pytest.mark.parametrize("name", ["860", "865"])
def test_recorded_wide_beats(data_dir, name):
    path = data_dir / "svdb" / f"{name}.hea"
    labels = read_labels(find_labels(path)).until(639)
    found_s = np.array([beat.time_s for beat in r_peaks(open_recording(path, seconds=640))])
    counts = compare(labels.r_s, found_s, labels.skip_ecg).counts
    assert counts.hits > 400
    assert counts.misses + counts.extras <= 20  # about 45 if T waves win

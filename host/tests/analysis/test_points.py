"""Each pulse's points and indices."""

from dataclasses import replace

import numpy as np
import pytest

from pulsewire import Recording, analyze, open_recording, simulate
from pulsewire.analysis.timing import points as blocks
from pulsewire.recordings.edit import Edit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TWO = ((0.2, 0.07, 1), (0.45, 0.08, 0.4))
THREE = ((0.2, 0.07, 1), (0.31, 0.08, 0.7), (0.53, 0.1, 0.35))


def train(humps, fs=250, seconds=10):
    """A pulse a second, of Gaussians given as (time, width, height)."""
    phase = np.arange(seconds * fs) / fs % 1
    return sum(height * np.exp(-(((phase - at) / width) ** 2)) for at, width, height in humps)


def points(samples, fs=250, polarity=1):
    return analyze(Recording.from_arrays(fs, ppg=samples, polarity=polarity)).points("PPG")


def test_a_known_second_peak():
    found = points(train(TWO))
    assert found.reflection_index[1:-1] == pytest.approx(0.4, abs=0.01)
    assert found.diastolic_s[1:-1] % 1 == pytest.approx(0.45, abs=0.003)
    lowest_s = 0.2 + train(TWO, 1000)[200:450].argmin() / 1000
    assert found.notch_s[1:-1] % 1 == pytest.approx(lowest_s, abs=0.005)
    assert (found.diastolic_is_peak[1:-1] == 1).all()


def test_one_hump_has_a_gaussians_waves_and_no_second_one():
    found = points(train([(0.4, 0.12, 1)]))
    for times_s, side in ((found.a_s, -1), (found.b_s, 0), (found.e_s, 1)):
        assert times_s[1:-1] % 1 == pytest.approx(0.4 + side * 0.12 * 1.5**0.5, abs=0.004)
    assert found.b_a[1:-1] == pytest.approx(-np.exp(1.5) / 2, rel=0.03)
    for name in ("c_s", "d_s", "notch_s", "diastolic_s", "ageing_index", "reflection_index"):
        assert np.isnan(found.columns()[name]).all(), name


@pytest.mark.parametrize("bpm", [45, 72, 160])
def test_noise_makes_no_second_wave_and_hides_none(bpm):
    scene = {"ecg": False, "heart_rate_bpm": bpm, "noise": 0.02}
    none, some = (analyze(simulate(20, 1, dicrotic=d, **scene).recording) for d in (0, 0.3))
    assert np.isnan(none.points("PPG").reflection_index).all()
    assert np.isfinite(some.points("PPG").reflection_index[1:-1]).all()


@pytest.mark.parametrize(("fs", "gain"), [(100, 1e-9), (333, -1), (1000, 1e7)])
def test_rate_gain_and_polarity_change_nothing(fs, gain):
    def wave(fs):  # with a run-off, since a flat valley has no one foot
        return train(THREE, fs) + 0.3 * np.abs(np.sin(np.pi * (np.arange(10 * fs) / fs - 0.08)))

    usual = points(wave(250)).columns()
    other = points(gain * (wave(fs) + 500), fs, int(np.sign(gain))).columns()
    for name, values in usual.items():
        within = {"_s": 0.003, "ms": 3}.get(name[-2:], 0.02)
        assert other[name][1:-1] == pytest.approx(values[1:-1], abs=within), name
    a, b, c, d, e = (usual[f"{wave}_s"][1:-1] for wave in "abcde")
    assert ((a < b) & (b < c) & (c < d) & (d < e)).all()


def test_no_point_lies_across_a_gap():
    samples = train(TWO, seconds=14)
    samples[round(6.3 * 250) : round(6.7 * 250)] = np.nan
    found = points(samples)
    (cut,) = np.flatnonzero(found.peak_s // 1 == 6)
    assert np.isnan([found.notch_s[cut], found.e_s[cut], found.end_s[cut]]).all()
    assert found.reflection_index[[cut - 1, cut + 1]] == pytest.approx(0.4, abs=0.01)


def test_an_edit_measures_only_its_own_block_again(monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_S", 10)
    found = analyze(Recording.from_arrays(250, ppg=train(TWO, seconds=30), polarity=1))
    before, measure, spans = found.points("PPG"), blocks._measured, []
    monkeypatch.setattr(blocks, "_measured", lambda *a: spans.append(a[2]) or measure(*a))
    after = found.edited([Edit("exclude", "PPG", 14.4, 15.7)]).points("PPG")
    assert len(spans) == 1 and len(after) == len(before) - 1
    assert not ((after.diastolic_s > 14.4) & (after.diastolic_s < 15.7)).any()
    assert np.nanmax(np.abs(after.reflection_index[1:] - 0.4)) < 0.01


def test_times_are_on_the_files_clock():
    plain = Recording.from_arrays(250, ppg=train(TWO), polarity=1)
    late = Recording("late", (replace(plain.ppg[0], delay_s=0.048),), start_s=100.0)
    one, other = (analyze(each).points("PPG").notch_s for each in (plain, late))
    assert other == pytest.approx(one + 100 - 0.048, abs=1e-4, nan_ok=True)


def test_real_points_are_in_order(data_dir):
    for path in sorted((data_dir / "bidmc").glob("*.hea"))[::5]:
        found = analyze(open_recording(path, seconds=60))
        columns = found.points(found.sites[0].track.name).columns()
        for order in ("foot peak notch diastolic end", "foot a b c d e diastolic end"):
            times_s = np.array([columns[f"{name}_s"] for name in order.split()])
            assert not (times_s[1:] <= np.fmax.accumulate(times_s)[:-1]).any()


def test_the_raters_points(data_dir):
    pandas = pytest.importorskip("pandas")
    marks = pandas.read_csv(data_dir / "ppgbp_labels/marks.csv").groupby("record").mean()
    limits_ms = {"foot": 7, "peak": 5, "notch": 10, "a": 3, "b": 3, "c": 7, "d": 7, "e": 3}
    errors = []
    for name, row in marks.rename(columns={"onset_s": "foot_s"})[::4].iterrows():
        found = analyze(data_dir / f"ppgbp/{name}.hea")
        own = np.abs(found.track("PPG").time_s - row.upslope_s).argmin()
        ours = found.points("PPG").columns()
        errors.append([ours[f"{point}_s"][own] - row[f"{point}_s"] for point in limits_ms])
    assert np.isfinite(errors).mean() > 0.95
    assert (1000 * np.nanmean(np.abs(errors), axis=0) < list(limits_ms.values())).all()

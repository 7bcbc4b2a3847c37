"""The five segmentation methods, their scoring, and the command."""

import numpy as np
import pytest

from pulsewire import InputError, open_recording, simulate
from pulsewire.analysis import segmentation as methods
from pulsewire.cli import main
from pulsewire.scoring import Labels, read_labels
from pulsewire.scoring.segmentation import (
    SegmentScore,
    pooled,
    score_segments,
    study_segmentation,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def wearer():
    return simulate(60, 1, dicrotic=0)


@pytest.fixture
def ppg(wearer):
    return wearer.recording.ppg[0].samples.copy()


@pytest.mark.parametrize("fs", [50, 250, 1000])
def test_a_sine_is_cut_at_its_rising_zeros_or_its_troughs(fs):
    values = 1e5 + np.sin(2 * np.pi * np.arange(20 * fs) / fs)
    phases = {"fixed": 0, "moving": 0, "minima": 0.75, "haar": 0.75, "asymptotic": 0}
    for key, starts_s in methods.segment(values, fs).items():
        inner_s = starts_s[(starts_s > 4.5) & (starts_s < 18.5)]
        assert len(inner_s) == 14, key
        off_s = np.abs((inner_s - phases[key] + 0.5) % 1 - 0.5)
        assert off_s.max() < (0.1 if key == "haar" else 0.03), key


def test_the_asymptotic_mean_follows_its_formula(ppg):
    expected, total, count, mean, was_above = [], 0.0, 0, ppg[0], True
    for place, value in enumerate(ppg):
        above = value > (mean + total + value) / (count + 2)
        if above and not was_above and count >= (63 if expected else 1):
            expected.append(place)
            mean, total, count = total / count, 0.0, 0
        total, count, was_above = total + value, count + 1, above and place > 0
    np.testing.assert_allclose(250 * methods.asymptotic_mean(ppg, 250), expected)


def test_drift_and_noise_rank_the_methods_as_published():
    wearer = simulate(120, 2, drift=1.5, dicrotic=0.1)
    scores = study_segmentation(wearer.recording, Labels(pulse_s=wearer.pulses[0].peak_s)).scores
    assert scores["fixed"].beta > 0.3 > scores["asymptotic"].beta
    assert scores["minima"].beta > 1 and scores["minima"].missed == 0


def test_the_asymptotic_mean_recovers_from_a_fall_in_level(wearer, ppg):
    ppg[5000:] -= 100
    starts_s = methods.asymptotic_mean(ppg, 250)
    score = score_segments(starts_s, wearer.pulses[0].peak_s, [[19, 28]])
    assert score.true > 50 and score.beta == 0


def test_no_method_cuts_inside_a_gap(wearer, ppg):
    ppg[5000:6000] = ppg[6003:6500] = np.nan
    for key, starts_s in methods.segment(ppg, 250).items():
        assert not np.any((starts_s > 20) & (starts_s < 24)), key
        assert score_segments(starts_s, wearer.pulses[0].peak_s, [[19, 28]]).missed == 0, key


def test_a_flat_trough_is_one_minimum_and_a_step_is_none():
    values = np.tile([3, 2, 2, 1, 0, 0, 0, 1, 1, 2], 4)
    assert methods.local_minima(values, 10).tolist() == [0.6, 1.6, 2.6, 3.6]


def test_alpha_and_beta_from_known_counts():
    peaks_s = np.arange(12.0)  # six segments after the first 5 s
    starts_s = [1.5, 1.6, 5.5, 6.2, 6.5, 6.8, 8.5, 9.5, 10.5, 11.5]
    score = score_segments(starts_s, peaks_s)
    assert score == SegmentScore(true=6, missed=1, extra=2)
    assert (score.found, score.alpha, score.beta) == (7, 7 / 6, 0.5)
    assert score_segments(starts_s, peaks_s, [[6.4, 7.1]]) == SegmentScore(4, 0, 0)
    assert score_segments(starts_s, []).alpha is None


def test_r_labels_stand_in_for_pulse_labels():
    wearer = simulate(60, 3, pat_ms=700, irregular=True, dicrotic=0)
    score = study_segmentation(wearer.recording, Labels(r_s=wearer.r_s)).scores["asymptotic"]
    assert score.true > 55 and score.beta < 0.03


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        (methods.fixed_threshold, {"level": 99}),
        (methods.moving_average_threshold, {"window_s": 0}),
        (methods.asymptotic_mean, {"timeout_s": 0.1}),
        (methods.asymptotic_mean, {"refractory_s": np.nan}),
        (methods.haar_minima, {"level": 2.5}),
    ],
)
def test_bad_settings(ppg, method, arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        method(ppg, 250, **arguments)


@pytest.fixture
def folder(wearer, ppg, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noise = np.random.default_rng(0).normal(size=len(ppg))
    labels = "kind,time_s\n" + "".join(f"pulse,{t}\n" for t in wearer.pulses[0].peak_s)
    for name, values in {"a": ppg, "b": ppg, "noise": noise, "bare": ppg}.items():
        np.savetxt(f"{name}.csv", values, "%.4f", header="PPG", comments="")
        if name != "bare":
            (tmp_path / f"{name}.ref.csv").write_text(labels)
    return tmp_path


def test_the_command_counts_without_labels(folder, capsys):
    assert main(["segment", "bare.csv", "--fs", "250", "-o", "starts.csv"]) == 0
    out, err = capsys.readouterr()
    assert "alpha" not in out and "no alpha and beta" in err
    (count,) = [int(line.split()[-1]) for line in out.splitlines() if "Asymptotic" in line]
    assert (folder / "starts.csv").read_text().count("\nasymptotic,") == count
    assert count == pytest.approx(72, abs=2)


def test_the_command_pools_a_folder_and_names_a_bad_file(folder, capsys):
    assert main(["segment", ".", "--fs", "250"]) == 2
    out, err = capsys.readouterr()
    assert "2 recordings" in out and "noise.csv: no heartbeat" in err and "bare.csv" in err
    (row,) = [line.split() for line in out.splitlines() if "Asymptotic" in line]
    assert row[-4:] == ["1.000", "0.993", "0.000", "0.014"]


@pytest.mark.parametrize("output", ["a.csv", "a.ref.csv"])
def test_the_command_keeps_its_inputs(folder, capsys, output):
    assert main(["segment", "a.csv", "--fs", "250", "-o", output]) == 2
    assert "is the input" in capsys.readouterr().err


def test_the_asymptotic_mean_on_capnobase_is_as_good_as_published(data_dir):
    studies = [
        study_segmentation(
            open_recording(path, seconds=120), read_labels(path.with_suffix(".ref.csv"))
        )
        for path in sorted((data_dir / "capnobase").glob("*.hea"))[::4]
    ]
    assert pooled(studies)["asymptotic"].beta <= 0.014

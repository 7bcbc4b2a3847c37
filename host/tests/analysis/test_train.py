"""Simulated trains of overlapping pulses, whose parameters are known."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest

import pulsewire
from pulsewire import Recording
from pulsewire.analysis.model import Formula, identify_pulse, read_models
from pulsewire.cli import main
from pulsewire.recordings.simulation.trains import pulse_train

POLES = ("T1", "T2", "T3", "f0", "zeta")


def shape(T1=0.3, T2=0.05, f0=3.0, zeta=0.22, k3=0.35):
    formula = Formula(1, T1, 0, T2, k3, 1 / (math.tau * f0 * zeta), f0, zeta, -0.6)
    return replace(formula, k2=-float(formula(0)))


def recorded(truth, seconds=60, fs=250, **flags):
    samples, _ = pulse_train(lambda _: truth, seconds, fs, **flags)
    return Recording.from_arrays(fs, ppg=samples, polarity=1)


def modelled(recording):
    return pulsewire.identify(recording).records[0].channels[0]


def poles(formula):
    return [getattr(formula, name) for name in POLES]


@pytest.mark.parametrize(
    ("truth", "fs"),
    [(shape(0.15, 0.03, 5), 250), (shape(0.45, 0.06, 2.2), 300), (shape(0.6, 0.04, 4.5), 125)],
)
def test_known_parameters_come_back_far_from_the_usual_ones(truth, fs):
    channel = modelled(recorded(truth, fs=fs))
    assert poles(channel.average.model) == pytest.approx(poles(truth), rel=0.1)
    each = [poles(beat.model) for beat in channel.beats]
    assert np.median(each, axis=0) == pytest.approx(poles(truth), rel=0.1)
    assert channel.average.model.k1 > 0 > channel.average.model.k2
    assert not channel.average.undetermined
    assert not any(beat.model.at_limit for beat in channel.beats)


@pytest.mark.parametrize(("name", "after"), [("T1", 0.5), ("f0", 4.2)])
def test_a_step_is_followed_within_ten_beats(name, after):
    shapes = shape(), shape(**{name: after})
    samples, _ = pulse_train(lambda at: shapes[int(at > 30)], 60)
    beats = modelled(Recording.from_arrays(250, ppg=samples, polarity=1)).beats
    step = sum(beat.foot_s < 30 for beat in beats)
    values = np.array([getattr(beat.model, name) for beat in beats])
    assert values[step - 15 : step - 9] == pytest.approx(getattr(shapes[0], name), rel=0.1)
    assert values[step + 9 : step + 15] == pytest.approx(after, rel=0.1)


def test_intervals_cover_the_truth_about_nine_times_in_ten():
    truth, covered = shape(), []
    for seed in range(20):
        spans = modelled(recorded(truth, 25, 125, seed=seed)).average.intervals
        covered += [spans[name].low < getattr(truth, name) < spans[name].high for name in POLES]
    assert 0.8 <= np.mean(covered) < 1


def test_a_term_that_the_pulse_lacks_is_undetermined():
    average = modelled(recorded(shape(k3=0), 40)).average
    assert {"k3", "f0"} <= set(average.undetermined)


def test_a_long_flat_valley_does_not_move_the_foot():
    samples, onsets = pulse_train(lambda _: shape(0.12, 0.03, 5, 0.3), 30, period_s=1.3)
    beats = modelled(Recording.from_arrays(250, ppg=samples, polarity=1)).beats
    assert len(beats) > 18 and all(np.abs(onsets - beat.foot_s).min() < 0.01 for beat in beats)


def test_one_pulse_of_a_steady_train_gives_its_poles_and_its_level():
    t, truth = np.arange(201) / 250, shape()
    pulse = sum(truth(t + 0.8 * earlier) for earlier in range(12))
    model = identify_pulse(pulse, 250)
    assert poles(model) == pytest.approx(poles(truth), rel=0.01)
    assert model.offset == pytest.approx(-pulse[0], rel=0.05)


def test_the_tables_hold_what_the_json_holds(tmp_path):
    samples = recorded(shape(), 20).ppg[0].samples
    np.savetxt(tmp_path / "=a.csv", samples, header="ppg", comments="")
    (tmp_path / "bad.csv").write_text("ppg\n1\n")
    model, beats, records = (str(tmp_path / name) for name in ("m.json", "b.txt", "r.txt"))
    files = [str(tmp_path / name) for name in ("=a.csv", "bad.csv")]
    flags = ["--fs", "250", "--jobs", "1", "-o", model, "--table", beats, "--summary", records]
    assert main(["identify", *files, *flags]) == 2
    content = read_models(model)
    assert content["method"] == "train"
    with open(beats) as one, open(records) as other:
        rows, (good, bad) = list(csv.DictReader(one)), csv.DictReader(other)
    for row, beat in zip(rows, content["records"][0]["beats"], strict=True):
        for name in (*POLES, "k1", "offset", "time_s", "error_fitted", "at_limit"):
            assert float(row[name]) == pytest.approx(float(beat[name]))
    average = content["records"][0]["channels"][0]["average"]
    assert good["record"] == "'=a" and int(good["pulses"]) == len(rows) > 18
    assert [float(good["f0_low"]), float(good["f0_high"])] == pytest.approx(
        average["intervals"]["f0"]
    )
    assert float(good["T1"]) == pytest.approx(average["T1"]) and not good["error"]
    assert bad["record"] == "bad" and bad["error"] and not bad["T1"]
    assert main(["identify", files[0], "--table", beats, "--summary", beats]) == 2


def test_a_cohort_on_a_local_dask_cluster_gets_the_same_models():
    from distributed import Client

    cohort = [recorded(shape(f0=f0), 15, seed=f0) for f0 in (2, 3, 4)] + ["absent.csv"]
    alone = pulsewire.identify(cohort)
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as c:
        shared = pulsewire.identify(cohort, executor=c.get_executor())
        one = pulsewire.identify(cohort[0], executor=c)
    assert shared.errors == alone.errors and len(alone.errors) == 1
    expected = np.array([poles(beat.model) for beat in alone.beats])
    assert np.array([poles(beat.model) for beat in shared.beats]) == pytest.approx(expected)
    assert [poles(beat.model) for beat in one.beats] == pytest.approx(expected[: len(one.beats)])
    assert len(one.beats) > 12

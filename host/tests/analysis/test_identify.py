"""Whole recordings through `identify`, as a library and as a command."""

import json
import os
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import pulsewire
from pulsewire import InputError, Recording
from pulsewire.analysis.model import Formula, read_models
from pulsewire.analysis.model.results import summarise
from pulsewire.cli import main

FS = 125
SHAPE = Formula(1, 0.2, -0.65, 0.06, 0.35, 1 / (2 * np.pi * 3 * 0.25), 3, 0.25, -np.pi / 2)


def train(seconds=12, fs=FS, seed=0):
    """Pulses of the formula, one a second from t = 0."""
    t = np.arange(seconds * fs) / fs
    return SHAPE(t % 1) + 0.001 * np.random.default_rng(seed).standard_normal(len(t))


def save(path, **channels):
    columns = {"time": np.arange(len(next(iter(channels.values())))) / FS, **channels}
    np.savetxt(
        path, np.array([*columns.values()]).T, "%.5f", ",", header=",".join(columns), comments=""
    )
    return str(path)


def wrapped(samples, fs=FS, **flags):
    return Recording.from_arrays(fs, ppg=samples, **({"polarity": 1} | flags))


def figures(result):
    return [(beat.time_s, beat.model.error_fitted) for beat in result.beats]


def test_an_inverted_drifting_recording_gives_back_its_oscillation():
    samples = 2000 - 300 * train(20) + np.linspace(0, 200, 20 * FS)
    shares = []
    result = pulsewire.identify(wrapped(samples, polarity=None), progress=shares.append)
    (channel,) = result.records[0].channels
    assert len(channel.beats) >= 16 and shares[-1] == 1 and shares == sorted(shares)
    for beat in channel.beats:
        assert abs(beat.foot_s - round(beat.foot_s)) < 0.04
        assert 0 < beat.time_s - beat.foot_s < 0.1
    average = channel.average.model
    assert average.f0 == pytest.approx(SHAPE.f0, rel=0.03)
    assert average.zeta == pytest.approx(SHAPE.zeta, rel=0.05)
    assert average.fits_form and average.pulse.max() == pytest.approx(300 * train().max(), rel=0.05)


def test_no_pulse_spans_a_gap():
    samples = train(20)
    samples[10 * FS + 30 : 11 * FS] = np.nan
    beats = pulsewire.identify(wrapped(samples)).beats
    assert beats[0].foot_s < 5 and beats[-1].foot_s > 15
    assert not any(b.foot_s < 10.5 < b.foot_s + b.model.duration_s for b in beats)


@pytest.mark.parametrize(
    ("recording", "message"),
    [
        (wrapped(train(2)[: FS // 2]), "too short"),
        (wrapped(np.ones(2000)), "flat"),
        (wrapped(np.random.default_rng(0).standard_normal(4000)), "noise"),
        (wrapped(train(30, 10), 10), "higher rate"),
        (Recording.from_arrays(FS, ecg=train()), "no PPG"),
    ],
)
def test_a_recording_without_pulses_gets_a_message_and_no_model(recording, message):
    (record,) = pulsewire.identify(recording).records
    assert message in record.error and not record.beats


def test_a_low_rate_is_noted_and_too_high_an_order_left_out():
    (channel,) = pulsewire.identify(wrapped(train(20, 25), 25), order=14).records[0].channels
    assert all(beat.model.undersampled and beat.at_order is None for beat in channel.beats)
    assert "means little" in channel.notes[0] and "order 14" in channel.notes[1]


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_any_executor_gives_the_same_models_and_stays_open(pool, tmp_path):
    sources = [save(tmp_path / "a.csv", ppg=train()), "absent.csv", wrapped(train(seed=1))]
    with pool(2) as executor:
        for some in (sources, sources[0]):
            alone, shared = pulsewire.identify(some), pulsewire.identify(some, executor=executor)
            assert figures(shared) == figures(alone) != [] and shared.errors == alone.errors


def test_a_killed_worker_costs_only_its_own_recording():
    class FailingPoolDouble(ThreadPoolExecutor):
        def submit(self, job, source):
            if source.name != "doomed":
                return super().submit(job, source)
            future = Future()
            future.set_exception(BrokenExecutor())
            return future

    with FailingPoolDouble(1) as pool:
        sources = [wrapped(train(), name="doomed"), wrapped(train())]
        doomed, other = pulsewire.identify(sources, executor=pool).records
    assert "worker was killed" in doomed.error and other.beats


@pytest.mark.parametrize(
    ("sources", "flags", "message"),
    [
        ([], {}, "nothing to read"),
        (train(), {}, "Recording.from_arrays"),
        ("a.csv", {"order": 0}, "order must be"),
        ("a.csv", {"jobs": 0}, "jobs must be"),
    ],
)
def test_bad_arguments_are_refused(sources, flags, message):
    with pytest.raises(InputError, match=message):
        pulsewire.identify(sources, **flags)


def test_the_command_takes_a_folder_and_goes_on_past_a_bad_file(tmp_path, capsys):
    good = save(tmp_path / "good.csv", ppg=train())
    save(tmp_path / "flat.csv", ppg=np.ones(1000))
    (tmp_path / "good.ref.csv").write_text("kind,time_s\n")
    (tmp_path / "inner").mkdir()
    save(
        tmp_path / "inner" / "two.csv", ppg_ear=train(), ppg_left=np.ones(12 * FS), ppg_toe=train()
    )
    output = tmp_path / "model.json"
    assert main(["identify", str(tmp_path), good, "-o", str(output), "--jobs", "2"]) == 2
    out, err = capsys.readouterr()
    assert "flat.csv" in err and "'ppg_left' has no model" in err
    assert "two ppg_toe" in out and "No model for 1 of 3" in out
    content = read_models(output)
    flat, one, two = content["records"]
    assert [record["name"] for record in content["records"]] == ["flat", "good", "two"]
    assert "flat" in flat["error"] and flat["beats"] == [] and two["error"] is None
    assert {beat["channel"] for beat in two["beats"]} == {"ppg_ear", "ppg_toe"}
    assert content["summary"]["pulses"] == len(one["beats"]) + len(two["beats"])
    for beat in one["beats"]:
        assert beat["time_s"] > 0 and beat["error_order12"] < beat["error_fitted"] < 6
        assert beat["error_reduced"] > beat["error_order12"]
    average = one["channels"][0]["average"]
    pulse = np.array(average["pulse"])
    formula = Formula(*(average[name] for name in vars(SHAPE)))
    curve = formula(np.arange(len(pulse)) / FS) + average["offset"]
    miss = np.linalg.norm(pulse - curve) / np.linalg.norm(pulse)
    assert 100 * miss == pytest.approx(average["error_fitted"], rel=1e-3)


def test_the_command_fits_another_order_and_tests_orders(tmp_path, capsys):
    file = save(tmp_path / "a.csv", ppg=train())
    assert main(["identify", file, "--order", "5", "--test-orders", "--jobs", "1", "-o", "-"]) == 0
    out, err = capsys.readouterr()
    (record,) = json.loads(out)["records"]
    assert {beat["at_order"]["order"] for beat in record["beats"]} == {5}
    assert len(record["channels"][0]["average"]["order_test"]["rows"]) == 16
    assert "free order 5" in err and "by MDL" in err


def test_the_command_loses_no_file(tmp_path, capsys):
    file = save(tmp_path / "a.csv", ppg=train())
    earlier = tmp_path / "model.json"
    earlier.write_text("earlier")
    (tmp_path / "empty").mkdir()
    assert main(["identify", str(tmp_path), "-o", file]) == 2
    assert main(["identify", str(tmp_path / "empty"), "-o", str(earlier)]) == 2
    err = capsys.readouterr().err
    assert "is the input" in err and "no recording in this folder" in err
    assert earlier.read_text() == "earlier"
    assert sorted(os.listdir(tmp_path)) == ["a.csv", "empty", "model.json"]


def test_saved_models_are_read_back_unless_they_are_newer(tmp_path):
    path = tmp_path / "model.json"
    result = pulsewire.identify(wrapped(train(), name="é\udcff"))
    result.save(path)
    content = read_models(path)
    assert content["records"][0]["name"] == "é\udcff"
    assert content["records"][0]["beats"][0]["f0"] == result.beats[0].model.f0
    for text, message in [
        ('{"format_version": 2}', "upgrade"),
        ("[]", "not a file"),
        ("{", "JSON"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            read_models(path)


def test_capnobase_keeps_its_errors(data_dir):
    result = pulsewire.identify(data_dir / "capnobase", seconds=20)
    summary = summarise(result.beats)
    assert not result.errors and summary["pulses"] > 450
    assert summary["error_order12"]["median"] < 1
    assert summary["error_fitted"]["median"] < 4.3 and summary["error_fitted"]["p95"] < 12
    assert summary["error_reduced"]["median"] < 4.5
    assert summary["at_limit"] < 0.1 * summary["pulses"]

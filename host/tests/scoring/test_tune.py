"""tools/tune.py, on simulated wearers."""

from argparse import Namespace
from dataclasses import replace

import numpy as np
import pytest
import wfdb

from pulsewire import score, simulate
from pulsewire.recordings.simulation import save_simulation
from pulsewire_fw import tuning


@pytest.fixture
def tool(tools):
    return tools("tune")


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    root = tmp_path_factory.mktemp("sets")
    for seed, name in enumerate(["a", "b"]):
        (root / name).mkdir()
        wearer = simulate(15, seed, heart_rate_bpm=120 + 10 * seed, noise=0.1)
        save_simulation(wearer, root / name / "wearer.csv")
    return [root / "a", root / "b"]


def test_it_counts_as_the_scorer_does(tool, sets):
    (record,) = tool.load("ecg", sets[:1], None, 0, 300)
    later = replace(record, labels=replace(record.labels, r_s=record.labels.r_s[::2]))
    f1 = score(sets[0]).pooled("a").detections["r"].counts.f1
    assert tool.errors(tuning.ECG_TUNING, record).percent == pytest.approx(100 - f1)
    assert tool.errors(tuning.ECG_TUNING, later).percent == pytest.approx(33, abs=5)


def test_every_ppg_is_judged_by_its_trusted_intervals(tool, tmp_path):
    wave = simulate(40, 0, heart_rate_bpm=90, fs=100).recording.ppg[0].samples
    rows = np.column_stack([np.arange(len(wave)) / 100, wave, wave])
    np.savetxt(tmp_path / "run.csv", rows, delimiter=",", header="time_s,PPG1,PPG2", comments="")
    (tmp_path / "run.values.csv").write_text("kind,time_s,end_s,label\nhr,15,39,90\n")
    records = list(tool.load("ppg", [tmp_path], None, 0, 300))
    assert [record.recording.channels[0].name for record in records] == ["PPG1", "PPG2"]
    fooled = replace(
        records[1], labels=replace(records[1].labels, rates=np.array([[15, 39, 60.0]]))
    )
    right, wrong = (tool.errors(tuning.PPG_TUNING, one).percent for one in (records[1], fooled))
    assert right < 30 and wrong > 1000


def test_copies_have_noise_other_rates_gains_and_polarity(tool, sets, tmp_path):
    noise = np.random.default_rng(0).normal(size=(50 * 1300, 2))
    for name in ("em", "ma"):
        wfdb.wrsamp(
            name, 50, ["mV"] * 2, ["a", "b"], noise, fmt=["16"] * 2, write_dir=str(tmp_path)
        )
    plain, *copies = tool.load("ecg", sets[:1], tmp_path, 13, 300)
    first = plain.recording.ecg
    assert {copy.gain for copy in copies} == {0.1, 1, 10}
    assert {copy.recording.ecg.rate_hz for copy in copies} > {100, 125, 1000}
    waves = [c.recording.ecg.samples for c in copies if c.recording.ecg.rate_hz == first.rate_hz]
    likeness = np.array([np.corrcoef(wave, first.samples)[0, 1] for wave in waves])
    assert np.sum(likeness < -0.999) == 1 and np.sum(np.abs(likeness) < 0.99) == 6


def test_a_set_is_never_scored_by_values_that_saw_its_subjects(tool):
    records = [tool.Record(row, group, None, None) for row, group in ("aa", "ba", "cc")]
    calls = []

    def scorer_double(some, values):
        calls.append("".join(one.row for one in some))
        return {one.row: 1.0 for one in some}

    tool.retune(records, tuning.ECG_TUNING, scorer_double, Namespace(seed=0, steps=0))
    assert calls[:4] == ["c", "ab", "ab", "c"]


def test_a_spoiled_value_is_found_and_mended(tool, sets, monkeypatch, capsys):
    spoiled = list(tuning.ECG_TUNING)
    spoiled[tuning.T_REFRACTORY] = 560 * tuning.MS
    monkeypatch.setattr(tuning, "ECG_TUNING", tuple(spoiled))
    arguments = ["ecg", *map(str, sets), "--only", "T_REFRACTORY", "--steps", "12", "--copies", "0"]
    assert tool.main(arguments) == 0
    first = capsys.readouterr().out
    now, tuned, left_out = map(float, first.splitlines()[1].split()[-3:])
    assert now > 20 and tuned < 5 and left_out < 10
    assert "T_REFRACTORY, for the ECG: " in first and first.endswith(" * MS\n")
    tool.main(arguments)
    assert capsys.readouterr().out == first
    assert tool.main([*arguments, "--ablate"]) == 0
    assert float(capsys.readouterr().out.split()[-1]) < -15


def test_one_set_is_refused(tool, sets, capsys):
    assert tool.main(["ppg", str(sets[0]), "--copies", "0"]) == 2
    assert "needs two" in capsys.readouterr().err


def test_the_unseen_set_is_refused_however_it_is_named(tool, tmp_path, capsys):
    empty = tmp_path / "data" / "spc2015_unseen"
    empty.mkdir(parents=True)
    (tmp_path / "link").symlink_to(empty)
    for path in (empty, empty / "a.hea", empty.parent, tmp_path / "link"):
        assert tool.main(["ppg", str(path)]) == 2
        assert "never for tuning" in capsys.readouterr().err

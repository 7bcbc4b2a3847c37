"""tools/tune.py, on simulated wearers."""

import importlib
from pathlib import Path

import pytest

from pulsewire import score, simulate
from pulsewire.recordings.simulation import save_simulation
from pulsewire_fw import tuning


@pytest.fixture
def tool(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[3] / "tools")
    return importlib.import_module("tune")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wearers")
    for seed, name in enumerate(["s1_rest", "s1_walk", "s2_rest", "s3_rest"]):
        wearer = simulate(15, seed, heart_rate_bpm=110 + 10 * seed, noise=0.1)
        save_simulation(wearer, folder / f"{name}.csv")
    return folder


def test_it_counts_as_the_scorer_does(tool, folder):
    results = [
        tool.counts(tool.reference_events, tuning.ECG_TUNING, record)
        for record in tool.load("ecg", [folder])
    ]
    (records,) = score(folder).sets.values()
    assert results == [record.score.detections["r"].counts for record in records]


def test_folds_keep_a_subjects_records_together(tool, folder):
    records = tool.load("ppg", [folder])
    for seed in range(5):
        hands = [[record.subject for record in fold] for fold in tool.folds(records, 3, seed)]
        assert sorted(map(len, hands)) == [1, 1, 2]
        assert all(len(set(hand)) == 1 for hand in hands)
    assert tool.subject("nstdb", "118e_6") == tool.subject("mitdb", "118")
    assert (
        tool.subject("mitdb", "202") == tool.subject("mitdb", "201") != tool.subject("svdb", "201")
    )


def test_a_spoiled_value_is_mended_repeatably(tool, folder, monkeypatch, capsys):
    spoiled = list(tuning.ECG_TUNING)
    spoiled[tuning.T_REFRACTORY] = 560 * tuning.MS
    monkeypatch.setattr(tuning, "ECG_TUNING", tuple(spoiled))
    arguments = ["ecg", str(folder), "--only", "T_REFRACTORY", "--steps", "12", "--folds", "2"]
    assert tool.main(arguments) == 0
    first = capsys.readouterr().out
    now, tuned, left_out = map(float, first.splitlines()[1].split()[-3:])
    assert now < 80 and tuned > 95 and left_out > 90
    assert "T_REFRACTORY, for the ECG: " in first
    tool.main(arguments)
    assert capsys.readouterr().out == first


def test_too_few_subjects_are_refused(tool, folder, capsys):
    assert tool.main(["ppg", str(folder), "--folds", "4"]) == 2
    assert "there are 3" in capsys.readouterr().err

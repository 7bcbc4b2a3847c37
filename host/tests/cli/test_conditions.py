"""A result for each condition, from one set of heartbeats."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pulsewire
from pulsewire.analysis.timing import heartbeats
from pulsewire.cli import main

EVENTS = [(1, 14, "rest"), (16, 29, "a/b"), (31, 44, "rest"), (44, 44.5, "blink")]
PERIODS_S = [1, 2 / 3, 0.8]


@pytest.fixture
def wearer(tmp_path, monkeypatch):
    """A file of three parts, of 15 s each, with those periods."""
    monkeypatch.chdir(tmp_path)
    parts = (pulsewire.simulate(15, heart_rate_bpm=60 / s).recording for s in PERIODS_S)
    tables = (pd.DataFrame({one.name: one.samples for one in part.channels}) for part in parts)
    table = pd.concat(tables, ignore_index=True)
    table.assign(time=table.index / 250).to_csv("w.csv", index=False)
    pd.DataFrame(EVENTS, columns=["start", "end", "label"]).to_csv("e.csv", index=False)
    return "w.csv --events e.csv"


def test_the_terminal_and_the_intervals_have_each_condition(wearer, capsys):
    assert main(f"analyze {wearer} --summary s.csv --intervals w.rr.txt".split()) == 0
    out, err = capsys.readouterr()
    rows = pd.read_csv("s.csv").query("kind == 'r'")
    lines = [line for line in out.splitlines() if line.startswith("ECG, ")]
    for name, period_s, row, line in zip(
        ("rest_1", "a_b", "rest_2"), PERIODS_S, rows.itertuples(), lines, strict=False
    ):
        intervals_ms = np.loadtxt(f"w.{name}.rr.txt")
        assert intervals_ms.mean() == pytest.approx(1000 * period_s, rel=0.03)
        assert len(intervals_ms) == row.normal_intervals
        assert f" {row.rate_bpm:.1f}" in line and set(intervals_ms) < set(np.loadtxt("w.rr.txt"))
    assert len(lines) >= 4 and "blink has no normal interval" in err
    assert not Path("w.blink.rr.txt").exists()


def test_ensemble_averages_each_condition(wearer, capsys):
    assert main(f"ensemble {wearer} -o a.json".split()) == 0
    out, err = capsys.readouterr()
    assert ", rest 2: " in out and ", blink: the PPG has 0 whole pulses" in err
    stored = json.loads(Path("a.json").read_text())["channels"]
    with pytest.warns(UserWarning, match="blink"):
        averages = pulsewire.ensemble_average("w.csv", events=EVENTS)
    assert list(averages) == ["rest 1", "a/b", "rest 2"] and len(averages.errors) == 1
    for one, average, event, s in zip(stored, averages.values(), EVENTS, PERIODS_S, strict=False):
        assert (one["condition_start_s"], one["condition_end_s"], one["condition"]) == event
        assert one["average"] == average.average.tolist()
        assert len(one["average"]) / 250 == pytest.approx(s, rel=0.05)
        assert event[0] <= min(one["foot_s"]) < max(one["foot_s"]) < event[1]
    assert main(["ensemble", "w.csv", "--window", "15", "-o", "a.csv"]) == 0
    lengths_s = pd.read_csv("a.csv").groupby("condition").time_s.max()
    assert lengths_s.tolist() == pytest.approx(PERIODS_S, rel=0.05)
    assert main(f"ensemble {wearer} -o e.csv".split()) == 2


def test_identify_models_each_condition_from_the_same_beats(wearer, capsys, monkeypatch):
    assert main(f"identify {wearer} --jobs 1 --summary r.csv --table p.csv".split()) == 0
    assert "blink has no model" in capsys.readouterr().err
    records, pulses = pd.read_csv("r.csv"), pd.read_csv("p.csv")
    assert records.condition.tolist() == [label for *_, label in EVENTS]
    assert records.duration_s[:3].tolist() == pytest.approx(PERIODS_S, rel=0.05)
    assert pulses.time_s.between(pulses.condition_start_s, pulses.condition_end_s).all()
    result = pulsewire.analyze("w.csv")
    monkeypatch.setattr(heartbeats, "find_tracks", pytest.fail)
    times_s = [beat.time_s for beat in pulsewire.identify(result, events=EVENTS).beats]
    assert times_s == pytest.approx(pulses.time_s.tolist(), abs=1e-3)
    assert set(times_s) < {beat.time_s for beat in result.beats}


def test_each_command_takes_a_step_and_names_unused_events(wearer, capsys):
    Path("e.csv").write_text("start,end,label\n1,14,rest\n#REF!,29,task\n")
    for command, start in (
        ("analyze --summary s.csv", "start_s"),
        ("identify --summary s.csv", "condition_start_s"),
        ("ensemble -o s.csv", "condition_start_s"),
    ):
        assert main(f"{command} {wearer} --window 7 --step 3".split()) == 0
        assert capsys.readouterr().err.count("line 3 ('#REF!,29,task')") == 1
        assert pd.read_csv("s.csv")[start].unique().tolist() == [1, 4, 7]
    rows = pulsewire.summarize("w.csv", window_s=15, step_s=7.5).rows[:5]
    assert [row["rate_bpm"] for row in rows] == pytest.approx([60, 75, 90, 82.5, 75], rel=0.04)
    with pytest.warns(UserWarning, match="line 3"):
        averages = pulsewire.ensemble_average("w.csv", events="e.csv", window_s=7, step_s=3)
    assert [one.condition[:2] for one in averages.values()] == [(1, 8), (4, 11), (7, 14)]
    assert main(["analyze", "w.csv", "--step", "3"]) == 2
    assert "a step needs a window" in capsys.readouterr().err

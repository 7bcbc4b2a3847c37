"""A study counts each subject once, under its own name, however often it is analysed."""

from pathlib import Path

import numpy as np
import pandas as pd

import pulsewire
from pulsewire.cli import main

RR_MS = 900 + np.random.default_rng(0).normal(0, 15, 60)


def test_results_inside_the_folder_do_not_count_the_next_time(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for day in ("day1", "day2"):
        Path("study", day).mkdir(parents=True)
        np.savetxt(f"study/{day}/anna.rr.txt", RR_MS, "%.1f")
        pulsewire.analyze(rr=RR_MS, output=f"study/{day}/bob.beats.csv")
    Path("study/photo.jpg").touch()
    line = ["analyze", "study", "--jobs", "1", "--summary"]
    outputs = ["--seconds", "30", "-o", "study/out", "--intervals", "study/out"]
    assert main([*line, "first.csv", *outputs]) == 0
    capsys.readouterr()
    assert main([*line, "second.csv"]) == 0
    first, second = pd.read_csv("first.csv"), pd.read_csv("second.csv")
    assert second.path.tolist() == first.path.tolist() and second.beats.tolist() == [61] * 4
    said = capsys.readouterr().err
    assert said.count("day1/anna.beats.csv") == said.count("photo.jpg") == 1


def test_an_earlier_table_does_not_hide_a_change_to_the_edits(tmp_path, as_json):
    np.savetxt(tmp_path / "anna.rr.txt", RR_MS, "%.1f")
    times_s = np.cumsum(RR_MS) / 1000
    for count in (1, 3):
        rows = "".join(f"remove,,{time_s:.2f}\n" for time_s in times_s[10 : 10 + count])
        (tmp_path / "anna.edits.csv").write_text("action,channel,time_s\n" + rows)
        (record,) = as_json(f"analyze {tmp_path} -o {tmp_path}")["records"]
        assert (record["edits"]["applied"], record["channels"][0]["beats"]) == (count, 61 - count)


def test_a_dict_names_results_and_recordings_that_have_no_file():
    result = pulsewire.analyze(rr=RR_MS)
    events = pd.DataFrame({"record": ["anna", "bob"], "start": 0, "end": 40, "label": ["a", "b"]})
    rows = pulsewire.summarize({"anna": result, "bob": result.recording}, events=events).rows
    assert [(row["record"], row["condition"]) for row in rows] == [("anna", "a"), ("bob", "b")]
    assert result.recording.name == "arrays"

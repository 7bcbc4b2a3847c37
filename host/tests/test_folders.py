"""``analyze`` and ``report`` over a folder, and what ``-o`` may replace."""

import os
import subprocess
import sys

import pytest

from pulsewire.cli import main


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study" / "day2").mkdir(parents=True)
    main(["simulate", "-o", "study/a.csv", "--seconds", "15"])
    main(["simulate", "-o", "study/day2/a.hea", "--seconds", "15", "--sites", "0"])
    (tmp_path / "study" / "bad.csv").write_text("nothing here")
    return tmp_path


def files(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*.*")}


@pytest.mark.parametrize(
    ("command", "ending"), [("analyze", "beats.csv"), ("report", "report.html")]
)
def test_each_recording_gets_a_file_and_a_bad_one_stops_nothing(study, capsys, command, ending):
    assert main([command, "study", "-o", "out"]) == 2
    assert files(study / "out") == {f"a.{ending}", f"day2/a.{ending}"}
    err = capsys.readouterr().err
    assert "bad.csv: " in err and "1 of 3 recordings failed" in err
    assert main([command, "study", "-o", "one.file"]) == 2
    assert "the output must be one" in capsys.readouterr().err


def test_results_beside_their_recordings_are_not_taken_for_more(study):
    (study / "study" / "bad.csv").unlink()
    command = ["analyze", "study", "-o", "study", "--table", "study"]
    assert main(command) == 0
    first = files(study)
    assert main(command) == 0
    assert files(study) == first


@pytest.mark.parametrize("name", ["a.ref.csv", "a.qrs", "a.ppg", "a.atr"])
def test_labels_are_never_replaced_by_a_result(tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert main(["demo", "--seconds", "1", "-o", str(tmp_path / name)]) == 2
    assert (tmp_path / name).read_text() == "mine"


def test_a_piped_table_is_utf_8_in_any_locale(study):
    path = study / "study" / "a.csv"
    path.write_text(path.read_text().replace("PPG", "PPG 指", 1), "utf-8")
    command = [sys.executable, "-m", "pulsewire", "replay", path, "-o", "-"]
    table = subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "cp1252"})
    assert "pulse,PPG 指,".encode() in table

"""``analyze`` and ``report`` over a folder."""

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

"""What ``-o`` may replace, and what it leaves behind."""

import os
import subprocess
import sys

import pytest

import pulsewire
from pulsewire.cli import main
from pulsewire.errors import InputError


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(["simulate", "-o", "a.csv", "--seconds", "15"])
    return tmp_path


@pytest.mark.parametrize("name", ["a.ref.csv", "a.qrs", "a.ppg", "a.atr"])
def test_labels_are_never_replaced_by_a_result(tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert main(["demo", "--seconds", "1", "-o", str(tmp_path / name)]) == 2
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize(
    "content",
    [b"MATLAB 5.0\0\1", b"512," * 40, b'{"ecg": [' + b"5, " * 40, "1\n2".encode("utf-16")],
)
def test_a_recording_of_any_kind_is_never_replaced_by_a_result(tmp_path, capsys, content):
    (tmp_path / "a").write_bytes(content)
    assert main(["demo", "--seconds", "1", "-o", str(tmp_path / "a")]) == 2
    assert "looks like a recording" in capsys.readouterr().err
    assert (tmp_path / "a").read_bytes() == content


@pytest.mark.parametrize(
    "command",
    [
        "replay a.csv -o",
        "analyze a.csv --table",
        "identify a.csv --jobs 1 -o",
        "ensemble a.csv -o",
        "segment a.csv -o",
        "report a.csv -o",
    ],
)
def test_a_result_replaces_its_own_kind_unless_that_is_protected(study, command):
    arguments = [*command.split(), "result"]
    assert main(arguments) == main(arguments) == 0
    (study / "result").chmod(0o444)
    assert main(arguments) == 2


@pytest.mark.parametrize("name", ["-", "new/", "a.xlsx", "a.edf"])
def test_a_name_that_promises_something_else_is_refused(study, name):
    before = set(study.iterdir())
    assert main(["ensemble", "a.csv", "-o", name]) == 2
    assert set(study.iterdir()) == before


@pytest.mark.skipif(os.name == "nt", reason="needs SIGTERM")
def test_sigterm_leaves_no_draft(tmp_path):
    command = [sys.executable, "-m", "pulsewire", "demo", "--seconds", "3000", "-o", "beats.csv"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if "quality" in line)
        assert len(list(tmp_path.iterdir())) == 1
        process.terminate()
        process.communicate()
    assert (process.returncode, list(tmp_path.iterdir())) == (143, [])


def test_a_piped_table_is_utf_8_in_any_locale(study):
    path = study / "a.csv"
    path.write_text(path.read_text().replace("PPG", "PPG 指", 1), "utf-8")
    command = [sys.executable, "-m", "pulsewire", "replay", path, "-o", "-"]
    table = subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "cp1252"})
    assert "pulse,PPG 指,".encode() in table


@pytest.mark.parametrize("work", ["replay", "analyze", "report"])
def test_the_file_of_an_open_recording_is_known_as_the_input(work, tmp_path):
    path = tmp_path / "wearer.csv"
    assert main(["simulate", "-o", str(path), "--seconds", "5"]) == 0
    before = path.read_bytes()
    with pytest.raises(InputError, match="is the input"):
        getattr(pulsewire, work)(pulsewire.open_recording(path), output=path)
    assert path.read_bytes() == before

import json
import shutil

import pytest

from pulsewire.cli import main


@pytest.fixture(scope="session")
def simulated_study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    for name, bpm in {"study/a.csv": "60", "study/day2/a.hea": "90", "a.edf": "75"}.items():
        (folder / name).parent.mkdir(exist_ok=True)
        main(["simulate", "-o", str(folder / name), "--seconds", "15", "--heart-rate", bpm])
    (folder / "bad.csv").write_text("nothing here")
    return folder


@pytest.fixture
def study(simulated_study, tmp_path, monkeypatch, capsys):
    """The working folder: three labelled recordings of one name, at 60, 90 and 75 bpm."""
    shutil.copytree(simulated_study, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    capsys.readouterr()
    return tmp_path


@pytest.fixture
def as_json(capsys):
    """Run a command with --json, and return all its standard output as one strict document."""

    def run(line, status=0):
        capsys.readouterr()
        assert main([*line.split(), "--json"]) == status
        document = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
        assert document["format_version"] >= 1
        return document

    return run

"""`pulsewire score` on simulated recordings whose labels have known faults."""

import json
from importlib import metadata

import numpy as np
import pytest

from pulsewire import score, simulate
from pulsewire.cli import main
from pulsewire.scoring import Counts

WEARER = simulate(30, 1)
R_S = WEARER.r_s[WEARER.r_s < 29]
BEATS = int(np.sum(R_S >= 5))


def write(path, r_s=R_S):
    path.parent.mkdir(exist_ok=True)
    columns = [np.arange(7500) / 250, *(c.samples for c in WEARER.recording.channels)]
    np.savetxt(path, np.column_stack(columns), "%.5f", ",", header="time,ecg,ppg", comments="")
    if r_s is not None:
        path.with_suffix(".ref.csv").write_text("kind,time_s\n" + "".join(f"r,{t}\n" for t in r_s))
    return path


@pytest.fixture
def study(tmp_path):
    """Record b has two labels too few, and one too many."""
    write(tmp_path / "study" / "a.csv")
    write(tmp_path / "study" / "b.csv", np.append(np.delete(R_S, [10, 20]), R_S[15] + 0.4))
    write(tmp_path / "study" / "unlabelled.csv", None)
    return tmp_path / "study"


def run(capsys, *arguments):
    return main(["score", *map(str, arguments)]), *capsys.readouterr()


@pytest.mark.parametrize("flags", [("--jobs", 1), ("--jobs", 2), ("--target", "python")])
def test_a_bad_record_does_not_stop_the_rest(study, capsys, flags):
    write(study / "ab.csv").write_text("")
    status, out, err = run(capsys, study, "--json", *flags)
    (found,) = json.loads(out)["sets"]
    assert [found["r"][key] for key in ("hits", "misses", "extras")] == [2 * BEATS - 2, 1, 2]
    assert [bool(record["error"]) for record in found["records"]] == [False, True, False]
    assert status == 2
    assert "ab.csv: " in err and "unlabelled.csv: No labels" in err


def test_tables_and_plots(study, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    status, out, _ = run(capsys, study, "--per-record", "--plot", tmp_path / "plots", "--jobs", 1)
    rows = [line.split() for line in out.splitlines()]
    assert status == 0
    assert rows[2] == ["a", "100.00", str(BEATS), "0", "0"]
    assert rows[3][2:] == [str(BEATS - 2), "1", "2"]
    assert (tmp_path / "plots" / "study-b-r.png").read_bytes().startswith(b"\x89PNG")
    assert not (tmp_path / "plots" / "study-a-r.png").exists()


def test_sets_from_folders_and_files(study, tmp_path):
    write(tmp_path / "more" / "a.csv")
    report = score([tmp_path, study, *study.glob("[ab].*")])
    sizes = {name: len(records) for name, records in report.sets.items()}
    assert sizes == {"more": 1, "study": 2, "files": 2}


def test_labels_elsewhere_and_only_the_start(study):
    report = score(study / "unlabelled.csv", labels=study / "a.ref.csv", seconds=R_S[20] + 0.5)
    assert report.pooled("unlabelled").detections["r"].counts == Counts(np.sum(R_S[:21] >= 5))


def test_bad_input_names_the_cause(study, tmp_path, capsys):
    (tmp_path / "empty").mkdir()
    for arguments, cause in [
        ([tmp_path / "absent"], "no such file"),
        ([tmp_path / "empty"], "no recording in this folder"),
        ([study / "unlabelled.csv"], "no labels: put unlabelled.ref.csv"),
        ([study, "--labels", study / "a.ref.csv"], "goes with one recording"),
        ([study, "--target", "pico"], "unknown target"),
        ([study / "a.csv", "--seconds", 4], "no label is left"),
        ([write(tmp_path / "ms.csv", 1000 * R_S)], "must be seconds"),
    ]:
        status, out, err = run(capsys, *arguments)
        assert (status, out) == (2, "")
        assert cause in err


def test_absent_peers_name_the_extra(study, capsys, monkeypatch):
    def absent(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "version", absent)
    status, _, err = run(capsys, study, "--peers")
    assert status == 2
    assert "needs sleepecg: pip install 'pulsewire[peers]'" in err


def test_every_peer_finds_the_simulated_beats(study):
    for package in ("neurokit2", "sleepecg"):
        pytest.importorskip(package, reason="needs the peers extra")
    found = score(study / "a.csv", peers=True).pooled("a").detections
    f1s = [counts.f1 for kind in found.values() for counts in kind.peers.values()]
    assert len(f1s) == 5
    assert min(f1s) > 95

"""The command, and what it will not overwrite."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

from pulsewire import Beat, InputError, convert, open_recording, replay, simulate
from pulsewire.cli import main
from pulsewire.recordings.pwr.log import BoardLog
from pulsewire.recordings.saving import save_recording

WEARER = simulate(8).recording


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_recording(WEARER, "in.hea")


def contents():
    return {file.name: file.read_bytes() for file in Path().iterdir() if file.is_file()}


def test_the_command_names_its_files(capsys):
    assert main(["convert", "in", "-o", "out.hea"]) == 0
    count = len(replay("in", "reference").beats)
    assert capsys.readouterr().out.splitlines() == [
        f"in: 8.0 s of ECG, PPG, with {count} beats",
        "Wrote out.dat, out.qrs, out.ppg, out.hea",
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("in -o in.hea --force", "is the input"),
        ("in.dat -o in --force", "is the input"),
        ("in.hea -o ./in.HEA --force", "is the input"),
        ("alias.hea -o in.hea --force", "in.dat is the input"),
        ("log.ppg -o log.hea --force", "log.ppg is the input"),
        ("log.ppg -o log.hea --force --no-beats", "log.ppg is the input"),
        ("in -o old.csv", "--force"),
        ("in -o log.hea", "--force"),
        ("in -o -", "standard output"),
        ("in -o out.mat", ".hea, .edf, .bdf or .csv"),
        ("in -o nowhere/out.edf", "no folder"),
        ("in -o nowhere/", "is a folder"),
        ("in -o a.b.hea", "only letters"),
        ("absent -o out.edf", "no such file"),
    ],
)
def test_refusals_change_nothing(capsys, line, message):
    Path("alias.hea").write_text(Path("in.hea").read_text().replace("in ", "alias ", 1))
    save_recording(WEARER, "old.csv")
    save_recording(WEARER, "log.hea")
    Path("log.ppg").write_bytes(Path("old.csv").read_bytes())
    before = contents()
    assert main(["convert", *line.split()]) == 2
    assert message in capsys.readouterr().err
    assert contents() == before


def test_a_dataframe_and_an_earlier_result_are_sources():
    ecg = WEARER.ecg.samples
    convert(pd.DataFrame({"time_s": np.arange(len(ecg)) / 250, "ECG": ecg}), "a.csv", beats=False)
    convert(result := replay("in", "reference"), "b.csv", beats=False)
    for name in ("a.csv", "b.csv"):
        assert open_recording(name).ecg.samples == pytest.approx(ecg, abs=1e-3)
    with pytest.raises(InputError, match="is the input"):
        convert(result, "in.hea", force=True)


def test_an_open_recording_protects_its_files():
    with pytest.raises(InputError, match="is the input"):
        convert(open_recording("in", seconds=2), "in.hea", force=True)


@pytest.mark.parametrize(("name", "stale"), [("out.hea", "out.qrs"), ("out.csv", "out.beats.csv")])
def test_replacing_removes_old_beats_and_keeps_reference_labels(name, stale):
    convert("in", name, "reference")
    Path("out.atr").write_bytes(b"labels")
    saved = convert("in", name, beats=False, force=True)
    assert set(contents()) == {"in.hea", "in.dat", "out.atr", *map(str, saved.files)}
    assert f"{stale} is removed" in " ".join(saved.notes)
    assert "out.atr is left as it was" in saved.notes[0]


@pytest.mark.parametrize("name", ["out.hea", "out.edf", "out.csv"])
def test_an_interruption_leaves_the_old_files(name):
    def interrupt(share):
        raise KeyboardInterrupt

    convert("in", name, "reference")
    before = contents()
    with pytest.raises(KeyboardInterrupt):
        convert(simulate(5, 1).recording, name, beats=False, force=True, progress=interrupt)
    assert contents() == before


def test_a_board_recording_keeps_the_boards_beats():
    beats = (Beat("r", "ECG", 1.0, quality=90), Beat("r", "ECG", 3.0, quality=20))
    convert(replace(WEARER, board=BoardLog("", (), beats, (), np.inf, 0)), "out.hea")
    notes = wfdb.rdann("out", "qrs")
    assert (list(notes.sample), notes.aux_note) == ([250, 750], ["", "untrusted"])


def test_progress_rises_to_the_end():
    shares = []
    convert("in", "out.edf", "reference", progress=shares.append)
    assert shares == sorted(shares) and shares[0] < shares[-1] == 1


def test_simulate_and_denoise_write_edf():
    assert main(["simulate", "-o", "wearer.edf", "--seconds", "20.5"]) == 0
    assert main(["denoise", "wearer.edf", "-o", "clean.edf"]) == 0
    assert open_recording("clean.edf").duration_s == 20.5

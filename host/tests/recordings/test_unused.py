"""A column, row or file that is not used is named in a note, and the note is short."""

import edfio
import numpy as np
import openpyxl
import pytest
import wfdb
from scipy.io import savemat

from pulsewire import open_recording, simulate
from pulsewire.cli import main
from pulsewire.recordings.passed_over import folder_notes

FS = 100
ECG, PPG = (np.round(channel.samples, 4) for channel in simulate(20, fs=FS).recording.channels)
TIME = np.arange(len(ECG)) / FS
NOISE = np.random.default_rng(0).normal(size=len(ECG))


def table(path, columns):
    values = np.column_stack(list(columns.values()))
    np.savetxt(path, values, "%.6g", ",", header=",".join(columns), comments="")
    return path


def note(recording, start="Not used"):
    (found,) = [text for text in recording.notes if text.startswith(start)]
    return found


def test_columns_that_place_the_samples_are_used(tmp_path):
    columns = {"time": TIME, "n": np.arange(len(ECG)), "ECG": ECG, "PPG left index finger": PPG}
    recording = open_recording(table(tmp_path / "a.csv", columns))
    assert len(recording.channels) == 2 and "Not used" not in " ".join(recording.notes)
    columns |= {"PPG quality": NOISE, "pc time": TIME.round(), "ECG heart rate": 70 + NOISE}
    recording = open_recording(table(tmp_path / "a.csv", columns))
    assert note(recording) == "Not used: 'PPG quality', 'pc time', 'ECG heart rate'."


def test_what_the_flags_leave_out_is_named(tmp_path):
    path = table(tmp_path / "a.csv", {"time": TIME, "EDA": NOISE, "I": ECG, "II": ECG})
    said = note(open_recording(path, ecg="I"))
    assert said.startswith("Not used: 'II', 'EDA'. ") and said.endswith("as in --ecg 4.")


def test_many_signals_get_one_short_note(tmp_path):
    labels = [*(f"EEG {n}" for n in range(62)), "ECG", "toe"]
    edfio.Edf([edfio.EdfSignal(ECG, FS, label=label) for label in labels]).write(tmp_path / "a.edf")
    said = note(open_recording(tmp_path / "a.edf"))
    assert said.startswith("Not used: 'toe', 'EEG 0', ") and "and 55 more" in said
    assert len(said) < 200


def test_wfdb_signals(tmp_path):
    signals = np.column_stack([ECG, NOISE])
    wfdb.wrsamp("a", FS, ["mV"] * 2, ["II", "CVP"], signals, fmt=["16"] * 2, write_dir=tmp_path)
    assert note(open_recording(tmp_path / "a.hea")) == "Not used: 'CVP'."


@pytest.mark.parametrize("clock", [{"fs": FS}, {"t": TIME}])
def test_matlab_variables(tmp_path, clock):
    others = {"eda": NOISE, "age": 30, "video": np.zeros((3, 3, 30))}
    savemat(tmp_path / "a.mat", {"ecg": ECG, **clock, **others})
    assert note(open_recording(tmp_path / "a.mat")) == "Not used: 'eda', 'age', 'video'."


def test_the_other_sheets_when_one_is_named(tmp_path):
    book = openpyxl.Workbook()
    for number in range(12):
        book.create_sheet(f"day {number}").append(["nothing"])
    for row in [("time", "PPG"), *zip(TIME, PPG, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    said = note(open_recording(tmp_path / "a.xlsx", ppg="Sheet!PPG"), "Sheet 'Sheet' is read")
    assert "not 'day 0', " in said and "'day 7' and 4 more" in said


@pytest.mark.parametrize(
    ("row", "text", "quoted"),
    [(0, "Booting", "Booting"), (900, "No finger?", "No finger?"), (900, "IR:5 Red:7", "Red:7")],
)
def test_lines_and_values_in_a_log_of_labels(tmp_path, row, text, quoted):
    lines = [f"IR:{value}" for value in PPG]
    lines.insert(row, text)
    (tmp_path / "a.txt").write_text("\n".join([*lines, ""]))
    said = note(open_recording(tmp_path / "a.txt", fs=FS), "Lines or values")
    assert said.endswith(f": 1 (first at line {row + 1}: {quoted!r}).")


@pytest.mark.parametrize(
    ("red", "taken", "why"),
    [
        (200 - PPG, "R", "red passes through a finger best"),
        (0 * PPG + 255, "G", "its pulses repeat most clearly"),
        (200 + NOISE, "G", "its pulses repeat most clearly"),
    ],
    ids=["clear", "saturated", "noisy"],
)
def test_one_of_a_cameras_colours_is_taken(tmp_path, red, taken, why):
    path = table(tmp_path / "a.csv", {"time": TIME, "R": red, "G": 30 - PPG, "B": NOISE[::-1]})
    recording = open_recording(path)
    assert [(one.name, one.polarity) for one in recording.channels] == [(taken, -1)]
    assert f"{taken!r} is taken as the PPG: {why}" in note(recording, "Of a camera's")
    assert len(open_recording(path, ppg=["R", "G", "B"]).ppg) == 3


def test_hundreds_of_side_files_get_one_short_note(tmp_path):
    for name in (*(f"{n}.png" for n in range(300)), "walk.xls", ".hidden", "a.csv", "a.ref.csv"):
        (tmp_path / name).touch()
    (said,) = folder_notes([tmp_path], [tmp_path / "a.csv"])
    assert ": 'walk.xls', '0.png', " in said
    assert "and 293 more (by suffix: 300 '.png', 1 '.xls')" in said
    assert not list(folder_notes([tmp_path], tmp_path.iterdir()))


@pytest.mark.parametrize(
    "line",
    [
        "analyze study",
        "replay study --target reference",
        "convert study -o out --no-beats",
        "score study",
        "segment study",
        "identify study --seconds 6",
        "mask build --group a study -o masks.json",
    ],
)
def test_the_notes_reach_the_terminal(tmp_path, monkeypatch, capsys, line):
    monkeypatch.chdir(tmp_path)
    (study := tmp_path / "study").mkdir()
    table(study / "a.csv", {"time": TIME, "PPG": PPG, "EDA": NOISE})
    (study / "a.ref.csv").write_text("kind,time_s\npulse,8\npulse,9\n")
    (study / "b.xls").touch()
    main(line.split())
    said = capsys.readouterr().err
    assert "Not used: 'EDA'." in said
    assert said.count("Not read as recordings, in 'study': 'b.xls'. ") == 1

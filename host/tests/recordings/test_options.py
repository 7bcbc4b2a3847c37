"""What every command shares: flags, progress, guesses and folders."""

import numpy as np
import pytest

from pulsewire import InputError, Recording, convert, open_recording, replay, simulate
from pulsewire.cli import build_parser, main, options
from pulsewire.cli.folders import plan
from pulsewire.recordings.finding import find_recordings
from pulsewire.recordings.saving import save_recording
from pulsewire.recordings.simulation import save_simulation

WEARER = simulate(8, sites=2)


@pytest.fixture
def file(tmp_path):
    save_simulation(WEARER, tmp_path / "a.csv")
    return str(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("way", "signs", "guesses"),
    [("auto", [1, 1], 2), ("down", [-1, -1], 0), ("-1", [-1, -1], 0), ("Auto, down", [1, -1], 1)],
)
def test_polarity_flag(file, capsys, way, signs, guesses):
    (job,) = plan(build_parser().parse_args(["replay", file, "--polarity", way]), {})
    recording = options.read_input(job)
    assert [channel.polarity for channel in recording.ppg] == signs
    assert capsys.readouterr().err.count("--polarity down overrides") == guesses


@pytest.mark.parametrize(
    "command", ["replay", "verify", "analyze", "score", "segment", "identify", "calibrate"]
)
def test_polarity_reaches_the_reader(file, capsys, command):
    assert main([command, file, "--polarity", "up,up,up"]) == 2
    assert "each of the 2 PPG channels" in capsys.readouterr().err


@pytest.mark.parametrize("fs", ["250", None, [250, 250], True, 250j, np.nan, -1])
def test_a_rate_must_be_a_number(fs):
    with pytest.raises(InputError, match="fs must be a positive number"):
        Recording.from_arrays(fs, ecg=np.zeros(99))


@pytest.mark.parametrize("fs", [np.int16(250), np.float32(250), np.array([[250]])])
def test_a_rate_may_come_from_numpy(fs):
    assert Recording.from_arrays(fs, ecg=np.zeros(500)).duration_s == 2


@pytest.mark.parametrize("name", ["a.hea", "a.edf", "a.csv"])
def test_reading_reports_progress(tmp_path, name):
    save_recording(Recording.from_arrays(1000, ecg=np.arange(6e5) % 999), tmp_path / name)
    shares = []
    open_recording(tmp_path / name, progress=shares.append)
    assert shares == sorted(shares) and 0 < shares[0] < shares[-1] == 1


@pytest.mark.parametrize(
    ("start", "missing", "note"),
    [
        ("\n", 0, "Blank rows taken as spacing: 1 (first at line 1)."),
        ("PPG\n\n", 0, "Blank rows taken as spacing: 1 (first at line 2)."),
        ("PPG\n" + "\n" * 6, 6, "Blank rows taken as missing samples: 6 (first at line 2)."),
        ('PPG\n""\n""\n', 2, None),  # as pandas writes NaN
        ('""\n', 1, None),
    ],
)
def test_blank_lines_before_one_column(tmp_path, start, missing, note):
    (tmp_path / "a.csv").write_text(start + "5\n6\n7\n" * 50 + "\n")
    recording = open_recording(tmp_path / "a.csv", ppg=1, fs=100, polarity=1)
    np.testing.assert_array_equal(recording.ppg[0].samples, [np.nan] * missing + [5, 6, 7] * 50)
    assert list(recording.notes) == [note] * bool(note)


def test_text_that_is_too_long_is_refused_unread(tmp_path):
    (tmp_path / "a.csv").write_text("ECG\n" + "1\n2\n" * 4_000_000)
    shares = []
    with pytest.raises(InputError, match="beyond the limit of 7 days"):
        open_recording(tmp_path / "a.csv", fs=10, progress=shares.append)
    assert max(shares, default=0) < 0.1
    assert open_recording(tmp_path / "a.csv", fs=10, seconds=60).duration_s == 60


def test_folders_hold_recordings_and_not_results(tmp_path, file):
    for name in ("b.edf", "b.csv", "c.bdf"):
        convert(file, tmp_path / name, "reference")
    replay(file, "reference", output=tmp_path / "out.csv")
    assert main(["segment", file, "-o", str(tmp_path / "starts.csv")]) == 0
    (tmp_path / "labels.txt").write_text("kind,time_s\nr,1\n")
    (tmp_path / "d.pwr").write_text("# pulsewire recording, format 1\n")
    found = [f.name for f in find_recordings(tmp_path)]
    assert found == ["a.csv", "b.edf", "b.csv", "c.bdf", "d.pwr"]
    assert find_recordings(tmp_path / "c") == [tmp_path / "c.bdf"]

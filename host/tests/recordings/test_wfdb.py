import errno

import numpy as np
import pytest

from pulsewire.errors import InputError, PulsewireError
from pulsewire.recordings import open_recording, to_feed

NAMES = ["RESP", "PLETH", "II", "V"]
DIGITS = np.arange(4000, dtype="<i2").reshape(-1, 4)


@pytest.fixture
def header(tmp_path):
    digits = DIGITS.copy()
    digits[7, 2] = -32768
    digits.tofile(tmp_path / "rec.dat")
    signals = "".join(f"rec.dat 16 200(10)/mV 16 0 0 0 0 {name}\n" for name in NAMES)
    (tmp_path / "rec.hea").write_text(f"rec 4 125 1000\n{signals}")
    return tmp_path / "rec.hea"


def names(*arguments, **options):
    return [(c.name, c.kind) for c in open_recording(*arguments, **options).channels]


@pytest.mark.parametrize("suffix", [".hea", ".dat", ""])
def test_physical_values_with_the_first_ecg_first(header, suffix):
    ecg, ppg = open_recording(header.with_suffix(suffix)).channels
    expected = (DIGITS[:, 2] - 10) / 200
    expected[7] = np.nan
    assert (ecg.name, ecg.rate_hz, ecg.unit, ppg.name) == ("II", 125, "mV", "PLETH")
    np.testing.assert_allclose(ecg.samples, expected)


def test_naming_any_channel_selects_only_those(header):
    assert names(header, ecg="v") == [("V", "ecg")]
    assert names(header, ppg=["2", 1]) == [("PLETH", "ppg"), ("RESP", "ppg")]


def test_seconds_and_a_disagreeing_rate(header):
    recording = open_recording(header, fs=100, seconds=2)
    assert (recording.ecg.rate_hz, len(recording.ecg.samples)) == (100, 200)
    assert any("100 Hz" in note and "125 Hz" in note for note in recording.notes)


def test_channels_at_different_rates_and_no_stated_length(header):
    header.write_text(
        "rec 2 100\nrec.dat 16x3 1 16 0 0 0 0 ECG\nrec.dat 16 1 16 0 0 0 0 PPG, finger\n"
    )
    recording = open_recording(header)
    assert [(c.name, c.rate_hz) for c in recording.channels] == [("ECG", 300), ("PPG", 100)]
    assert np.array_equal(recording.ppg[0].samples, DIGITS[:, 3])
    assert to_feed(recording).frame_count == 2500


def test_segments_with_a_gap_between(header):
    folder = header.parent
    layout = "".join(f"~ 0 200/mV 16 0 0 0 0 {name}\n" for name in NAMES)
    (folder / "lay.hea").write_text(f"lay 4 125 0\n{layout}")
    (folder / "all.hea").write_text("all/4 4 125 2500\nlay 0\nrec 1000\n~ 500\nrec 1000\n")
    ppg = open_recording(folder / "all").ppg[0].samples
    assert np.array_equal(np.flatnonzero(np.isnan(ppg)), np.arange(1000, 1500))
    assert np.array_equal(ppg[:1000], ppg[1500:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ecg": "aVF"}, "no channel 'aVF' for --ecg.*1 'RESP', 2 'PLETH', 3 'II', 4 'V'"),
        ({"ppg": ["5"]}, "no channel '5' for --ppg"),
        ({"ecg": "II", "ppg": ["3"]}, "named twice"),
        ({"ppg": ["1"] * 9}, "limit is 8"),
        ({"seconds": -1}, "--seconds"),
        ({"fs": float("nan")}, "--fs"),
    ],
)
def test_bad_options(header, options, message):
    with pytest.raises(InputError, match=message):
        open_recording(header, **options)


def test_damaged_records(header):
    def refused(path, message):
        with pytest.raises(InputError, match=message):
            open_recording(path)

    refused(header.parent / "other.hea", "other.hea: no such file")
    refused(header.parent, "folder")
    DIGITS[:100].tofile(header.with_suffix(".dat"))
    refused(header, "shorter than its header")
    header.with_suffix(".dat").unlink()
    refused(header, "missing: .*rec.dat")
    header.write_text("rec 1 250 999999999999\nrec.dat 16 1 16 0 0 0 0 ECG\n")
    refused(header, "beyond the limit")
    header.write_text("?\n")
    refused(header, "not a valid WFDB header")


@pytest.mark.parametrize("order", ["rec ~ rec", "~ rec rec", "rec rec ~"])
def test_a_gap_among_segments_of_one_layout(header, order):
    (500 * np.sin(DIGITS / 70)).astype("<i2").tofile(header.with_suffix(".dat"))
    lines = "".join(f"{name} 1000\n" for name in order.split())
    header.with_name("all.hea").write_text(f"all/3 4 125 3000\n{lines}")
    recording, part = open_recording(header.with_name("all.hea")), open_recording(header).ppg[0]
    expected = [part.samples * (np.nan if name == "~" else 1) for name in order.split()]
    np.testing.assert_array_equal(recording.ppg[0].samples, np.concatenate(expected))
    assert (recording.ppg[0].unit, recording.ppg[0].rate_hz) == ("mV", 125)
    assert "Gaps between its segments: 1, lasting 8.000 s in all." in recording.notes


def test_a_full_temporary_folder_is_not_blamed_on_the_record(header, monkeypatch):
    def full_disk_double(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("tempfile.SpooledTemporaryFile.write", full_disk_double)
    with pytest.raises(PulsewireError, match=r"^cannot keep samples in the temporary folder"):
        open_recording(header)

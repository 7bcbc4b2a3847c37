"""Files as people saved them, from the first line to the beats, and then through `convert`."""

import datetime

import numpy as np
import pytest

from pulsewire import InputError, convert, open_recording, replay, simulate
from pulsewire.scoring import read_labels

# The rate, the PPGs' signs, and the heart rate of every channel that is not mere noise.
PUBLIC = {
    "arduino_ecg_ecg_data_1.csv": (256.2, [], {"ecg_measurement": 83}),
    "heartpy_data.csv": (100, [1], {"column 1": 59}),
    "heartpy_data2.csv": (117.0, [1], {"hr": 62}),
    "max86150_ECPPG_2023-11-08_16-33-32.csv": (200, [-1, -1], {"IR Count": 68, "Red Count": 68}),
    "max86150_ECPPG_2023-11-10_13-32-13.csv": (
        200,
        [-1, -1],
        {"Raw ECG": 69, "IR Count": 69, "Red Count": 69},
    ),
    "physiokit_P11_baseline_1675943915_070305.csv": (
        275.2,
        [1, 1],
        {"PPG Finger": 74, "PPG Ear": 74},
    ),
    "wrist_walk.edf": (256, [1], {"chest_ecg": 84}),
}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_files_give_believable_beats(data_dir, tmp_path, name):
    rate_hz, signs, rates_bpm = PUBLIC[name]
    fs = 100 if name == "heartpy_data.csv" else None  # bare numbers: nothing in it gives a rate
    recording = open_recording(data_dir / "as_saved" / name, fs=fs)
    assert [channel.polarity for channel in recording.ppg] == signs
    assert recording.channels[0].rate_hz == pytest.approx(rate_hz, rel=1e-3)
    assert not np.isnan(recording.channels[0].samples).any()
    beats = replay(recording, "reference").beats
    for channel in recording.channels:
        trusted = [beat for beat in beats if beat.channel == channel.name and beat.trusted]
        if channel.name in rates_bpm:
            interval_ms = np.median([beat.interval_ms for beat in trusted if beat.interval_ms])
            assert 60_000 / interval_ms == pytest.approx(rates_bpm[channel.name], rel=0.05)
        else:
            assert not trusted

    convert(recording, tmp_path / "a.edf", beats=False)
    again = replay(tmp_path / "a.edf", "reference").beats
    before, after = (sorted(beat.time_s for beat in run if beat.trusted) for run in (beats, again))
    assert after == pytest.approx(before, abs=0.001)


def test_the_edf_file_matches_its_published_labels(data_dir):
    beats = replay(data_dir / "as_saved" / "wrist_walk.edf", "reference").beats
    found_s = np.array([beat.time_s for beat in beats if beat.kind == "r"])
    true_s = read_labels(data_dir / "wrist" / "s2_walk.ref.csv").r_s
    near = np.abs(found_s[:, None] - true_s) < 0.15
    assert near.any(axis=0).mean() > 0.97 and near.any(axis=1).mean() > 0.97


ECG = np.rint(512 + 200 * simulate(40, fs=100).recording.ecg.samples)
NUMBERS = np.arange(len(ECG))
LOST = (NUMBERS >= 1500) & (NUMBERS < 1800)


def clock(n):
    moment = datetime.datetime(2024, 12, 31, 23, 59, 40) + datetime.timedelta(seconds=n / 100)
    return f"{moment:%d/%m/%Y,%I:%M:%S %p}"


@pytest.fixture
def read(tmp_path):
    def opened(header, row, **options):
        rows = filter(None, (row(n, f"{ECG[n]:.0f}") for n in range(len(ECG))))
        (tmp_path / "a.txt").write_text("\n".join([header, *rows, ""]), "utf-8")
        return open_recording(tmp_path / "a.txt", **options)

    return opened


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Time,ECG", lambda n, v: f"{clock(n)},{v}"),
        ("time,ECG", lambda n, v: f"0 days 00:00:{n / 100:09.6f},{v}"),
        ("時間,ECG", lambda n, v: f"{n / 100},{v}"),
        ("t_ecg,ECG", lambda n, v: f"{n / 100},{v}"),
        ("time,ECG", lambda n, v: f"{n / 100},b'{v}\\r\\n'"),
    ],
    ids=["whole seconds at midnight", "pandas", "another language", "named for it", "bytes"],
)
def test_clocks_and_cells(read, header, row):
    ecg = read(header, row).ecg
    assert ecg.rate_hz == pytest.approx(100, rel=1e-3)
    np.testing.assert_array_equal(ecg.samples, ECG)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("fs: 100", lambda n, v: "!" if LOST[n] else v),
        ("millis,ECG", lambda n, v: "!" if LOST[n] else f"{10 * n},{v}"),
        ("millis,ECG", lambda n, v: "" if LOST[n] else f"{(10 * n + 50_000) % 65_536},{v}"),
    ],
    ids=["leads off", "leads off with a clock", "a wrap inside a gap"],
)
def test_lost_time_is_kept(read, header, row):
    np.testing.assert_array_equal(read(header, row).ecg.samples, np.where(LOST, np.nan, ECG))


@pytest.mark.parametrize(
    ("header", "form"),
    [("Time,ECG,Time.1,PPG", "{0},{1},{2},{3}"), ("ppg_ts,ecg_ts,ECG,PPG", "{2},{0},{1},{3}")],
)
def test_each_channel_follows_its_own_clock(read, header, form):
    def row(n, value):
        return form.format(n / 100, value, *((0.5 + n / 50, n) if n < 1900 else ("", "")))

    ecg, ppg = read(header, row).channels
    assert (ecg.rate_hz, ppg.rate_hz) == (100, 50)
    np.testing.assert_array_equal(ecg.samples, ECG)
    np.testing.assert_allclose(ppg.samples, [np.nan] * 25 + list(range(1900)))
    assert read(header, row, ppg="PPG").ppg[0].rate_hz == 50


def test_channels_stacked_in_one_column_are_refused(read):
    with pytest.raises(InputError, match="one column per channel"):
        read("time,sensor,value", lambda n, v: f"{n / 100},ECG,{v}\n{n / 100},PPG,9", ecg="value")

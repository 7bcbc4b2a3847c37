"""Any damaged recording gives a result or a clear error, in bounded time and memory."""

import io
import zipfile

import edfio
import numpy as np
import openpyxl
import pytest
from fuzzing import damaged, fuzz
from scipy.io import savemat

from pulsewire import open_recording, replay, simulate, stream
from pulsewire.recordings.matlab import reader
from pulsewire.targets.playback import play_demo

ECG, PPG = (channel.samples for channel in simulate(4, fs=100).recording.channels)
OPTIONS = [{}, {}, {}, {"seconds": 2}, {"start": 1.5}, {"fs": 200}, {"ppg": 2}]


def opened(path, content, rng):
    path.write_bytes(content)
    recording = open_recording(path, **rng.choice(OPTIONS))
    for channel in recording.channels:
        assert 10 <= channel.rate_hz <= 50_000 and not np.isinf(channel.series[:10_000]).any()
    return recording


@pytest.mark.parametrize("variant", [b"EDF+C", b"EDF+D"])
def test_edf(tmp_path, variant):
    signals = [edfio.EdfSignal(ECG, 100, label="ECG"), edfio.EdfSignal(PPG[::2], 50, label="PPG")]
    events = [edfio.EdfAnnotation(1, 0.5, "BAD_gap"), edfio.EdfAnnotation(2.5, None, "walk")]
    good = edfio.Edf(signals, annotations=events).to_bytes().replace(b"EDF+C", variant)

    def case(rng):
        recording = opened(tmp_path / "a.edf", damaged(good, rng, fixed=True, reach=1024), rng)
        assert all(np.isfinite(event.start_s) for event in recording.annotations)

    assert fuzz(case, 100)


def test_board_recordings(tmp_path):
    with stream(play_demo(100), 2.5, record=tmp_path / "good.pwr") as live:
        list(live)
    lines = (tmp_path / "good.pwr").read_bytes().splitlines(keepends=True)
    lines.insert(40, b'# {"type": "gap", "from_s": 0.0, "to_s": 0.1, "reason": "lost"}\n')
    lines[2] = lines[2].replace(b'"lowpass": {}', b'"lowpass": {"PPG": [1,14,51,112,172,108,108]}')
    entries = [number for number, line in enumerate(lines) if line.startswith(b"#")]

    def case(rng):
        changed = list(lines)
        for at in rng.choice([[2], [2], [rng.choice(entries)], rng.sample(range(len(lines)), 3)]):
            changed[at] = damaged(changed[at], rng)
        recording = opened(tmp_path / "a.pwr", b"".join(changed), rng)
        if recording.duration_s < 60:
            replay(recording, "reference")

    assert fuzz(case, 40)


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for row in [["time", "ECG", "PPG"], *([n / 25, ECG[4 * n], PPG[4 * n]] for n in range(60))]:
        book.active.append(row)
    book.save(good := io.BytesIO())
    with zipfile.ZipFile(good) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}

    def case(rng):
        victim = rng.choice([*parts, *10 * ["xl/worksheets/sheet1.xml"], None, None])
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, damaged(part, rng) if name == victim else part)
        opened(
            tmp_path / "a.xlsx", file.getvalue() if victim else damaged(file.getvalue(), rng), rng
        )

    assert fuzz(case, 40)


def test_matlab_files(tmp_path):
    savemat(good := io.BytesIO(), {"s": {"labels": ["ECG", "PPG"], "fs": 100, "x": [ECG, PPG]}})

    def case(rng):
        opened(tmp_path / "a.mat", damaged(good.getvalue(), rng, reach=600), rng)

    fuzz(case, 3)  # each starts a process


def test_matlab_variables(tmp_path, monkeypatch):
    """Any names with any values, through a double of the unpacking."""
    names = "ecg ppg ppg t t_ppg fs fs fs_ecg dt isi isi_units labels units data datastart dataend"
    names = [*names.split(), "titles", "acc", "s(1).name", "s(1).data", "s(2).ppg", "s(2).fs"]
    times = np.arange(400) / 100
    values = [None, [], ["ms"], ["ECG", "PPG"], ["", 'a,"\n'], np.zeros(0), np.zeros((30, 30, 2))]
    values += [
        np.array(number) for number in (100, 100, 100, 0.01, 0, -1, np.nan, np.inf, 1e-320, 1e308)
    ]
    values += [
        ECG,
        PPG,
        PPG,
        PPG[::2],
        times,
        times[::-1],
        1e300 * times,
        np.nan * times,
        0 * times,
    ]
    values += [
        np.array([times, PPG]),
        np.array([ECG, PPG, ECG]).T,
        np.array([1, 200]),
        np.uint8(times),
    ]
    values += [np.where(times > 2, np.inf, times), times + 1e5 * (times > 2)]

    def case(rng):
        variables = rng.choice([{}, {"ppg": PPG}, {"ppg": PPG, "fs": np.array(100)}])
        variables |= {name: rng.choice(values) for name in rng.sample(names, rng.randint(1, 8))}
        monkeypatch.setattr(reader, "_variables", lambda path: variables)
        opened(tmp_path / "a.mat", b"MATLAB 5.0 MAT-file", rng)

    assert fuzz(case, 150)

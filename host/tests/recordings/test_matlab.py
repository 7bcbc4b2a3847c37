"""MATLAB files as people and their programs save them.

The layouts of BIOPAC, LabChart, EEGLAB, FieldTrip and Spike2, and that of version 7.3, are rebuilt
here: none of these files came from those programs.
"""

import io

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from pulsewire import InputError, open_recording, simulate
from pulsewire.recordings.matlab import reader, unpacking

ECG, PPG = (channel.samples for channel in simulate(8, fs=200).recording.channels)
SLOW = PPG[::4]
TIME_S = np.arange(len(ECG)) / 200
BOTH = np.column_stack([ECG, PPG])


def cell(*items):
    array = np.empty((1, len(items)), object)
    for index, item in enumerate(items):
        array[0, index] = item
    return array


def structs(*rows):
    return np.array([[tuple(row.values()) for row in rows]], [(key, object) for key in rows[0]])


def put(group, name, value):
    """Store a value as version 7.3 does: transposed, with cells as references."""

    def links(items):
        refs = group.file.require_group("#refs#")
        return np.array([[put(refs, str(len(refs)), one).ref] for one in items], h5py.ref_dtype)

    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for key, inner in value.items():
            put(node, key, inner)
    elif (value := np.asarray(value)).dtype.names:
        node, kind = group.create_group(name), "struct"
        for key in value.dtype.names:
            node[key] = links(value[key].ravel())
    elif value.dtype == object:
        node, kind = group.create_dataset(name, data=links(value.ravel())), "cell"
    elif value.dtype.kind == "U":
        codes = np.atleast_1d(value).view(np.uint32).reshape(value.size, -1)
        codes = np.where(codes, codes, 32).astype(np.uint16)
        node, kind = group.create_dataset(name, data=codes.T), "char"
    else:
        node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def save_73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.fixture(params=[savemat, save_73], ids=["5", "7.3"])
def read(request, tmp_path, monkeypatch):
    """Unpacks in this process, which saves starting one for each file."""
    monkeypatch.setattr(unpacking, "_limit_memory", lambda path: None)
    monkeypatch.setattr(reader, "_variables", lambda path: unpacking.unpack(str(path)))

    def opened(variables, **options):
        request.param(tmp_path / "a.mat", variables)
        return open_recording(tmp_path / "a.mat", **options)

    return opened


ONE_RATE = {
    "vectors": {"ecg": ECG, "ppg": PPG[:, None], "Fs": 200, "heart_rate": 72, "cutoff_hz": 40},
    "sampling rate": {"EKG": ECG, "pleth": PPG, "samplingRate": np.uint8(200), "name": "Ann"},
    "period": {"ecg": ECG, "ppg": PPG, "dt": 0.005, "ecg_locs": np.arange(30.0)},
    "struct": {"ecg_study": {"II": ECG, "PPG": PPG, "info": {"fs": 200}}},
    "time": {"t": TIME_S + 7, "ecg": ECG, "ppg": PPG},
    "milliseconds": {"time": 1000 * TIME_S, "ecg": ECG, "ppg": PPG},
    "sample numbers": {"t": np.arange(len(ECG)), "ecg": ECG, "ppg": PPG, "fs": 200},
    "datenum": {"time": 739_000.5 + TIME_S / 86_400, "ecg": ECG, "ppg": PPG},
    "labelled time": {"x": np.vstack([TIME_S, ECG, PPG]), "labels": cell("Time", "ECG", "PPG")},
    "BIOPAC": {
        "data": BOTH,
        "labels": ["ECG100C", "PPG, finger"],
        "units": ["mV", "Volts"],
        "isi": 5,
        "isi_units": "ms",
    },
    "EEGLAB": {
        "EEG": {
            "data": BOTH.T,
            "srate": 200,
            "times": 1000 * TIME_S,
            "chanlocs": structs({"labels": "ECG"}, {"labels": "Pleth"}),
        }
    },
    "FieldTrip": {
        "raw": {"trial": cell(BOTH.T), "time": cell(TIME_S), "label": cell("ECG", "PPG")},
    },
}
TWO_RATES = {
    "vectors": {"ecg": ECG, "ppg": SLOW, "fs_ecg": 200, "FsPPG": 50},
    "one of its own": {"ecg": ECG, "ppg": SLOW, "fs": 200, "ppgFs": 50},
    "times": {"t_ecg": TIME_S, "ecg": ECG, "t_ppg": TIME_S[::4], "ppg": SLOW},
    "structs": {"data": {"ekg": {"v": ECG, "fs": 200}, "ppg": {"v": SLOW, "fs": 50}}},
    "apart": {
        "signal": {"ecg": {"y": ECG}, "pleth": {"y": SLOW}, "co2": {"y": SLOW}},
        "param": {"samplingrate": {"co2": 25, "ecg": 200, "pleth": 50}},
        "reference": {"hr": {"ecg": {"y": ECG[:40]}}},
    },
    "struct array": {
        "ch": structs(
            {"name": "ECG", "data": ECG, "fs": 200}, {"name": "PPG", "data": SLOW, "fs": 50}
        )
    },
    "Spike2": {
        "s_Ch1": {"title": "ECG", "interval": 0.005, "values": ECG},
        "s_Ch2": {"title": "Pulse", "interval": 0.02, "values": SLOW},
    },
    "LabChart": {
        "data": np.concatenate([ECG, SLOW]),
        "datastart": [1, 1601, -1],
        "dataend": [1600, 2000, -1],
        "titles": ["ECG", "Pulse", "Channel 3"],
        "samplerate": [200, 50, 0],
        "tickrate": 200,
    },
}


def check(recording, ppg, ppg_hz):
    assert [c.kind for c in recording.channels] == ["ecg", "ppg"]
    assert [c.rate_hz for c in recording.channels] == pytest.approx([200, ppg_hz], rel=1e-5)
    np.testing.assert_allclose(recording.ecg.samples, ECG, atol=1e-9)
    np.testing.assert_allclose(recording.ppg[0].samples, ppg, atol=1e-9)


@pytest.mark.parametrize("layout", ONE_RATE)
def test_layouts_with_one_rate(read, layout):
    check(read(ONE_RATE[layout]), PPG, 200)


@pytest.mark.parametrize("layout", TWO_RATES)
def test_layouts_with_a_rate_for_each_channel(read, layout):
    check(read(TWO_RATES[layout]), SLOW, 50)


def test_names_units_and_options(read):
    recording = read(ONE_RATE["BIOPAC"], fs=400, start=1, seconds=2)
    assert [(c.name, c.unit) for c in recording.channels] == [
        ("ECG100C", "mV"),
        ("PPG, finger", "Volts"),
    ]
    np.testing.assert_array_equal(recording.ecg.samples, ECG[400:1200])
    check(read({"sig": BOTH.T}, ecg=1, ppg="sig 2", fs=200), PPG, 200)
    check(read(TWO_RATES["structs"], ecg="data.ekg.v", ppg="ppg"), SLOW, 50)


def test_a_matrix_may_begin_with_its_times_and_a_jump_in_them_is_a_gap(read):
    ppg = read({"ppg": np.column_stack([TIME_S + 2 * (TIME_S >= 4), PPG]), "fs": 200}).ppg
    assert len(ppg) == 1 and np.isnan(ppg[0].samples[800:1200]).all()
    np.testing.assert_allclose(ppg[0].samples[1200:], PPG[800:])


@pytest.mark.parametrize("timing", [{"fs": 200}, {"t": TIME_S}])
def test_an_accelerometer_comes_along(read, timing):
    axes = np.random.default_rng(0).normal(size=(len(PPG), 3))
    recording = read({"acc": axes, "ppg": PPG, **timing})
    np.testing.assert_allclose([axis.samples for axis in recording.motion], axes.T)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"ppg": PPG}, "gives the rate of 'ppg'. Pass --fs"),
        ({"ecg": ECG, "ppg": PPG, "fs_ecg": 200}, "gives the rate of 'ppg'"),
        ({"ecg": ECG, "ppg": SLOW, "fs": 200}, "'ecg' 8.0 s at 200 Hz, 'ppg' 2.0 s"),
        ({"ppg": PPG, "fs": 200, "srate": 100}, r"may be 'fs' \(200 Hz\) or 'srate'"),
        ({"sig": BOTH, "fs": 200}, "1 'sig 1', 2 'sig 2'"),
        ({"s": structs(*2 * [{"ppg": PPG, "fs": 200}])}, r"several recordings.*'s\(2\).ppg'"),
        ({"ppg": PPG + 1j, "fs": 200}, "no vector or matrix"),
        (TWO_RATES["LabChart"] | {"datastart": np.ones((3, 2))}, "several blocks"),
    ],
)
def test_what_would_be_a_guess_is_refused(read, variables, cause):
    with pytest.raises(InputError, match=cause):
        read(variables)


@pytest.mark.parametrize(
    "save",
    [save_73, lambda *a: savemat(*a, format="4"), lambda *a: savemat(*a, do_compression=True)],
)
def test_each_version_through_its_own_process(tmp_path, save):
    save(tmp_path / "a.mat", {"ecg": ECG, "ppg": PPG, "fs": 200.0})
    check(open_recording(tmp_path / "a.mat"), PPG, 200)


def test_without_h5py_the_message_names_the_extra(tmp_path, monkeypatch):
    save_73(tmp_path / "a.mat", {"ppg": PPG})
    (tmp_path / "h5py.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(InputError, match=r"pulsewire\[matlab\]"):
        open_recording(tmp_path / "a.mat")


@pytest.mark.parametrize(("at", "byte"), [(176, 8), (163, 0x7F), (200, None)])
def test_damage_that_could_crash_the_library_is_an_error(tmp_path, at, byte):
    savemat(file := io.BytesIO(), {"ppg": cell(PPG) if at == 163 else PPG})
    whole = file.getvalue()
    rest = b"" if byte is None else bytes([byte]) + whole[at + 1 :]
    (tmp_path / "a.mat").write_bytes(whole[:at] + rest)
    with pytest.raises(InputError, match="damaged"):
        open_recording(tmp_path / "a.mat", fs=200)


def test_text_that_matlab_saved_is_text(tmp_path):
    np.savetxt(tmp_path / "a.mat", BOTH)
    check(open_recording(tmp_path / "a.mat", 1, 2, 200), PPG, 200)


def test_the_signal_file_of_a_wfdb_record_is_scaled_by_its_header(tmp_path):
    counts = np.rint(1000 * ECG).astype(np.int16)
    savemat(tmp_path / "a.mat", {"val": counts[None]}, format="4")
    (tmp_path / "a.hea").write_text("a 1 200 1600\na.mat 16+24 1000/mV 16 0 0 0 0 ECG\n")
    np.testing.assert_allclose(open_recording(tmp_path / "a.mat").ecg.samples, counts / 1000)

"""What devices write above their tables, gzip, BIDS sidecars, and a camera's dropped frames."""

import gzip
import json

import numpy as np
import pytest

from pulsewire import InputError, convert, open_recording, simulate

FS = 250
ECG, PPG = (np.round(channel.samples, 4) for channel in simulate(8, fs=FS).recording.channels)
START = "1700000000"


def rows(form, ecg=ECG):
    values = enumerate(zip(ecg, PPG, strict=True))
    return "".join(
        form.format(n=n, s=n / FS, ms=4 * n, min=n / FS / 60, seq=n % 16, e=e, p=p) + "\n"
        for n, (e, p) in values
    )


@pytest.fixture
def read(tmp_path):
    def read(text, name="x.txt", **options):
        data = text if isinstance(text, bytes) else text.encode()
        (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
        return open_recording(tmp_path / name, **options)

    return read


LABCHART = (
    "Interval=\t0.004 s\nExcelDateTime=\t4.5292416666666664e+004\t01/01/2024 10:00:00.000000\n"
    "TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\tECG\tFinger pulse\n"
    "Range=\t2.000 mV\t10.000 V\n"
)
SCALED = LABCHART + "UnitName=\t*\tmmHg\nTopValue=\t*\t250\nBottomValue=\t*\t0\n"
BIOPAC = "a.acq\n4 msec/sample\n2 channels\nECG - ECG100C\nmV\nPPG, X, PPGED-R\nVolts\n"


def opensignals(*sensors):
    devices = {
        f"00:0{n}": {
            "position": n,
            "sampling rate": FS,
            "column": ["nSeq", "DI", "CH1"],
            "label": ["CH1"],
            "sensor": [sensor],
        }
        for n, sensor in reversed(list(enumerate(sensors)))
    }
    return f"# OpenSignals Text File Format. Version 1\n# {json.dumps(devices)}\n# EndOfHeader\n"


BOTH = {
    "LabChart": LABCHART + rows("{e}\t{p}"),
    "LabChart with times": LABCHART + rows("{s}\t{e}\t{p}"),
    "LabChart with dates": LABCHART + rows("{s}\t01/01/2024\t{e}\t{p}"),
    "LabChart with units": SCALED.replace("0.004 s", "4 ms") + rows("{e}\t{p}"),
    "LabChart with commas": (LABCHART + rows("{s}\t{e}\t{p}")).replace(".", ","),
    "LabChart with comments": LABCHART + rows("{s}\t{e}\t{p}").replace("\n", "\t#* cough\n", 3),
    "BIOPAC": BIOPAC + "CH1\tCH2\t\n2000\t2000\t\n" + rows("{e}\t{p}\t"),
    "BIOPAC without counts": BIOPAC + "CH1\tCH40\n" + rows("{e}\t{p}"),
    "BIOPAC ms": BIOPAC + "milliSec,CH1,CH2,\n,2000,2000,\n" + rows("{ms},{e},{p},"),
    "BIOPAC s": BIOPAC + "sec\tCH1\tCH2\n\t2000 samples\t2000 samples\n" + rows("{s}\t{e}\t{p}"),
    "BIOPAC coarse minutes": BIOPAC + "min\tCH1\tCH2\n" + rows("{min:.3g}\t{e}\t{p}"),
    "BIOPAC without units": BIOPAC.replace("mV", "") + "CH1 CH2\n2000 2000\n" + rows("{e} {p}"),
    "OpenSignals": opensignals("ECG", "BVP") + rows("{n}\t0\t{e}\t{seq}\t0\t{p}\t"),
    "BioSPPy": "# Simple Text Format\n# Sampling Rate (Hz):= 250.00\n# Labels:= ECG\tPPG\n"
    + rows("{e}\t{p}"),
    "Shimmer": '"sep=\t"\nS_Timestamp_Unix_CAL\tS_ECG_LL-RA_24BIT_CAL\tS_GSR_CAL\tS_PPG_A13_CAL\t\n'
    "ms\tmV\tkOhms\tmV\t\n" + rows("17000000{ms:05}\t{e}\t40\t{p}\t"),
    "a period": "Sample interval: 4 ms\nECG,PPG\n" + rows("{e},{p}"),
    "a rate in German": "Abtastrate;250 Hz\nEKG;PPG\n" + rows("{e};{p}"),
}


@pytest.mark.parametrize("name", ["x.txt", "x.txt.gz"])
@pytest.mark.parametrize("layout", BOTH)
def test_a_header_gives_the_rate_and_names_and_no_sample(read, layout, name):
    recording = read(BOTH[layout], name)
    assert [(c.kind, c.rate_hz) for c in recording.channels] == [("ecg", FS), ("ppg", FS)]
    np.testing.assert_array_equal([c.samples for c in recording.channels], [ECG, PPG])


@pytest.mark.parametrize("layout", ["LabChart with times", "BIOPAC", "Shimmer"])
def test_a_header_gives_the_units(read, layout):
    assert read(BOTH[layout]).ecg.unit == "mV"


@pytest.mark.parametrize("form", ["{e}\t{p}", "{s}\t{e}\t{p}"])
def test_a_second_take_follows_a_gap(read, form):
    samples = read(2 * (LABCHART + rows(form))).ecg.samples
    np.testing.assert_array_equal(samples[~np.isnan(samples)], np.r_[ECG, ECG])
    assert np.isnan(samples).sum() == pytest.approx(2 * FS, abs=1)


def test_a_second_take_at_another_rate_is_refused(read):
    with pytest.raises(InputError, match="500 Hz starts at line 2007"):
        read(BOTH["LabChart"] + BOTH["LabChart"].replace("0.004 s", "0.002 s"))


@pytest.mark.parametrize(
    ("rate", "unit", "form", "rate_hz"),
    [
        ("Sample Rate,512 hertz", "Unit,µV", "{e:.3f}", 512),
        ("Sample Rate,511.844 Hz", "Unit,µV", "{e:.3f},", 511.844),
        ('Fréquence,"512,5\xa0hertz"', "Unité,µV", '"{e:.3f}"', 512.5),
        ("Messrate,512 Hertz", "Einheit,µV", "comma", 512),
        ("Частота замеров,512 герц", "Единица,мкВ", "comma", 512),
        ("サンプルレート,513ヘルツ", "単位,μV", "{e:.3f}", 513),
    ],
)
def test_a_watch_in_any_language(read, rate, unit, form, rate_hz):
    ecg = np.round(900 * ECG + RANDOM[: len(ECG)], 3)
    body = rows("{e:g}", ecg).replace(".", ",") if form == "comma" else rows(form, ecg)
    above = 'a,Jo\nb,"1 Jan 2000"\nc,2024-01-01 10:00:00 +0100\nd,\ne,1.90\nf,"Watch6,2"\n'
    channel = read(f"{above}{rate}\n\n\ng,I\n{unit}\n\n{body}").ecg
    assert (channel.rate_hz, channel.unit) == (rate_hz, unit.split(",")[1])
    np.testing.assert_allclose(channel.samples, ecg, atol=0.005)


@pytest.mark.parametrize(
    ("above", "form", "fs"),
    [
        (f"{START}.00\n64.000000\n", "{p}", None),
        (f'"{START}.00",\n\n"64.000000",\n', '"{p}",', None),
        ("2013-06-12 16:18:58\n64.0\n", "{p}", None),
        (f"{START},\n", "{p},", 64),
        (f"{START}123\n", "{p}", 64),
    ],
)
def test_a_start_time_is_no_sample(read, above, form, fs):
    channel = read(above + rows(form), fs=fs, ppg=1).ppg[0]
    assert channel.rate_hz == 64
    np.testing.assert_array_equal(channel.samples, PPG)


def test_a_first_sample_of_64_is_no_rate(read):
    assert read(f"{START},\n64,\n" + rows("{p},"), fs=50, ppg=1).ppg[0].samples[0] == 64


def test_bids_sidecars_are_inherited(read, tmp_path):
    folder = tmp_path / "sub-01" / "func"
    folder.mkdir(parents=True)
    general = {"SamplingFrequency": 50, "Columns": ["trigger", "cardiac"], "StartTime": -2.5}
    (tmp_path / "task-rest_physio.json").write_text(json.dumps(general))
    (tmp_path / "task-other_physio.json").write_text('{"Columns": ["wrong"]}')
    own = folder / "sub-01_task-rest_physio.json"
    own.write_text('{"SamplingFrequency": 250, "cardiac": {"Units": "mV"}}')
    name = "sub-01/func/sub-01_task-rest_physio.tsv.gz"
    recording = read(rows("0\t{e}"), name)
    assert (recording.ecg.name, recording.ecg.rate_hz, recording.ecg.unit) == ("cardiac", FS, "mV")
    np.testing.assert_array_equal(recording.ecg.samples, ECG)
    assert "StartTime, -2.5 s" in " ".join(recording.notes)
    assert read(rows("0\t{p}"), name).channels[0].kind == "ppg"
    with pytest.raises(InputError, match="names 2 columns, but there are 3"):
        read(rows("0\t{p}\t{e}"), name)
    for text in "{", "[1]", '{"SamplingFrequency": "fast"}', '{"Columns": 3}':
        own.write_text(text)
        with pytest.raises(InputError, match=f"its sidecar {own.name}"):
            read(rows("0\t{e}"), name)


def test_gzip_that_is_cut_off_or_a_bomb_is_refused(read):
    with pytest.raises(InputError, match="damaged or cut off"):
        read(gzip.compress(BOTH["LabChart"].encode())[:-900])
    with pytest.raises(InputError, match="100 times its size"):
        read(BOTH["LabChart"] + ("0" * 200 + "\t0\n") * 100_000, "x.gz")


@pytest.mark.parametrize("name", ['PPG a,"b"', '"PPG" a', "PPG 5'", 'PPG; "left"'])
def test_quotes_in_a_name_survive(read, tmp_path, name):
    quoted = '"' + name.replace('"', '""') + '"'
    assert read(f"{quoted}\n" + rows("{p}"), fs=FS, ppg=1).ppg[0].name == name
    recording = read(f"time,{quoted}\n" + rows("{s},{p}"), ppg=2)
    convert(recording, tmp_path / "again.csv", beats=False)
    assert (
        recording.ppg[0].name == open_recording(tmp_path / "again.csv", ppg=2).ppg[0].name == name
    )


RANDOM = np.random.default_rng(0).random(4000)
FRAMES = np.arange(len(RANDOM))
JITTER = {  # in frames
    "some late": 0.3 * RANDOM[::-1] + 0.7 * (RANDOM * 997 % 1 < 0.15),
    "normal": np.random.default_rng(1).normal(0, 0.12, len(FRAMES)),
}
DROPS = {
    "none": FRAMES < 0,
    "one": FRAMES == 1500,
    "scattered": (RANDOM < 0.04) & (FRAMES < 3990),  # a drop must be seen to last
    "bursts": np.isin(FRAMES % 170, [100, 102, 104, 105, 108]),
    "runs": (FRAMES % 900 > 700) & (FRAMES % 900 < 707) | (abs(FRAMES - 2000) < 90),
}


@pytest.mark.parametrize("rate_hz", [29.97, 60])
@pytest.mark.parametrize("jitter", JITTER)
@pytest.mark.parametrize("drops", DROPS)
def test_dropped_frames_move_no_other_frame(read, rate_hz, jitter, drops):
    kept, stamps = FRAMES[~DROPS[drops]], 1000 * (FRAMES + JITTER[jitter]) / rate_hz
    ppg = read("time,PPG\n" + "".join(f"{stamps[n]:.0f},{n}\n" for n in kept)).ppg[0]
    assert ppg.rate_hz == pytest.approx(rate_hz, rel=2e-4)
    error = ppg.samples - np.arange(len(ppg.samples))
    error = np.abs(error - np.nanmedian(error))
    assert np.nanmax(error) < 1.2 and np.mean(error > 0.3) < 0.02  # a late stamp beside a drop
    assert np.isnan(error).sum() == pytest.approx(DROPS[drops].sum() * (drops == "runs"), abs=8)


@pytest.mark.parametrize("rate_hz", [30, 45, 50])
def test_a_coarse_clock_drops_no_frames(read, rate_hz):
    stamps = np.ceil(FRAMES / rate_hz * 64) / 64 + 0.004 * RANDOM
    ppg = read("time,PPG\n" + "".join(f"{stamps[n]:.4f},{n}\n" for n in FRAMES)).ppg[0]
    np.testing.assert_array_equal(ppg.samples, FRAMES)

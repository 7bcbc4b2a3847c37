"""The ways a table is written down. Its clock is tested in test_inputs_clock.py."""

import re

import numpy as np
import pytest

from pulsewire.errors import InputError
from pulsewire.recordings import open_recording
from pulsewire.recordings.simulation import simulate

ECG, PPG = (channel.samples for channel in simulate(6).recording.channels)
ECG, PPG = np.round(ECG, 4), np.rint(900 + 500 * PPG)
ROWS = [(f"{n / 250:.3f}", f"{ECG[n]:.4f}", f"{PPG[n]:.0f}") for n in range(len(ECG))]


def table(separator=",", header=("time", "ECG", "PPG"), rows=ROWS):
    return "".join(separator.join(row) + "\n" for row in [header, *rows] if row)


def lines(form):
    return "".join(form.format(*row) + "\n" for row in ROWS)


def grouped(mark):
    return [(t, e, f"{int(p):,}".replace(",", mark)) for t, e, p in ROWS]


CLEAN = table()
SAME = {
    "clean": CLEAN,
    "semicolons and decimal commas": table(";").replace(".", ","),
    "spaces and decimal commas": table("  ").replace(".", ","),
    "tabs": table("\t"),
    "bars": table(" | "),
    "comma and tab": table(",\t"),
    "terminators": CLEAN.replace("\n", ";\n"),
    "quoted decimal commas": '"time","ECG","PPG"\n'
    + lines('"{}";"{}";"{}"').replace(".", ",").replace(";", ","),
    "thousands commas": table("\t", rows=grouped(",")),
    "thousands points": table(";", rows=grouped("_")).replace(".", ",").replace("_", "."),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "double spaced": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "cut last row": CLEAN + "6.000,0.0",
    "cut last number": CLEAN + "6.000,0.0100,9",
    "zeros after a power cut": CLEAN + "\0" * 900,
    "titles": "Study 12, visit 3\nDate,2024-01-31\nGain,24\n\n" + CLEAN,
    "comment header": "# logger 2\n# " + table(" ", ("time (s)", "ECG (mV)", "PPG")),
    "units row": table(rows=[("s", "mV", "counts"), *ROWS]),
    "totals": CLEAN + "Total,3.5,99999\n,,\n,,\n",
    "messages": table(rows=[*ROWS[:50], ("battery low",), ("time", "ECG", "PPG"), *ROWS[50:]]),
    "half a first line": table(rows=[("12", "903"), *ROWS]),
    "index and text columns": ",time,ECG,PPG,note\n"
    + "".join(f"{n},{','.join(row)},ok\n" for n, row in enumerate(ROWS)),
    "labels": "Booting v1.2\n" + lines("time:{},ECG:{},PPG:{}"),
    "labels with spaces": lines("time = {} s  ECG = {} mV  PPG = {}"),
    "a label a line": lines(">time:{}\n>ECG:{}\n>PPG:{}"),
    "monitor labels": lines("10:00:0{} -> ECG:{} PPG:{}"),
    "monitor table": "09:59:59.000 -> ECG,PPG\n" + lines("10:00:0{} -> {},{}"),
    "physionet": "'Elapsed time','II','PLETH'\n'hh:mm:ss.mmm','mV','NU'\n" + lines("'0:0{}',{},{}"),
    "stated rate": "Sampling rate: 250 Hz\nECG,PPG\n" + lines("{1},{2}"),
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "x.csv").write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return open_recording(tmp_path / "x.csv", **options)

    return read


def assert_same(recording):
    assert [(c.kind, c.rate_hz) for c in recording.channels] == [("ecg", 250), ("ppg", 250)]
    assert np.array_equal(recording.ecg.samples, ECG)
    assert np.array_equal(recording.ppg[0].samples, PPG)


@pytest.mark.parametrize("form", SAME)
def test_every_form_reads_the_same(read, form):
    assert_same(read(SAME[form]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    recording = read(table(header=("time", "EKG (µV)", "PPG Müller")), encoding)
    assert_same(recording)
    assert recording.ppg[0].name == "PPG Müller"


def test_no_header(read):
    assert_same(read(table(header=()), ecg="2", ppg=["3"]))
    with pytest.raises(InputError, match=r"2 'column 2', 3 'column 3'.*--ecg or --ppg"):
        read(table(header=()))


@pytest.mark.parametrize("header", ["", "value\n"])
@pytest.mark.parametrize("mark", ".,")
def test_a_lone_channel_is_known_by_its_shape(read, header, mark):
    recording = read(header + lines("{1}").replace(".", mark), fs=250)
    assert np.array_equal(recording.ecg.samples, ECG)
    assert read(header + lines("{2}"), fs=250).channels[0].kind == "ppg"
    assert any("from its shape" in note for note in recording.notes)


@pytest.mark.parametrize(
    ("row", "note"),
    [
        ("0.400,,900", None),
        ("0.400,NaN,900", None),
        ("0.400,#DIV/0!,900", "line 102: '#DIV/0!'"),
        ("0.400,inf,900", "line 102"),
        ("0.400,1.2.3,900", "line 102"),
        ("0.400,0.10.404,0.1,900", "wrong number of cells"),
    ],
)
def test_a_bad_cell_is_one_missing_sample(read, row, note):
    recording = read(table(rows=[*ROWS[:100], (row,), *ROWS[101:]]))
    expected = np.where(np.arange(len(ECG)) == 100, np.nan, ECG)
    np.testing.assert_array_equal(recording.ecg.samples, expected)
    assert note is None or note in " ".join(recording.notes)


@pytest.mark.parametrize("cell", ["NaN", "#N/A", "#DIV/0!", "inf"])
def test_missing_first_samples_keep_their_place(read, cell):
    samples = read("ECG\n" + f"{cell}\n" * 20 + lines("{1}"), fs=250).ecg.samples
    np.testing.assert_array_equal(samples, np.r_[np.full(20, np.nan), ECG])


def test_a_run_of_blank_rows_is_a_gap(read):
    rows = [row[1:] for row in ROWS]
    rows[500:750] = [("", "")] * 250
    samples = read(table(header=("ECG", "PPG"), rows=rows), fs=250).ecg.samples
    assert np.array_equal(np.flatnonzero(np.isnan(samples)), np.arange(500, 750))


REFUSED = {
    "is empty": "",
    "no rows of numbers": "time,ECG\n",
    "Pass --fs": "ECG\n" + lines("{1}"),
    "binary file": bytes(range(256)) * 9,
    "save or unpack it as CSV": b"PK\x03\x04abc",
    "a line is longer": "1," * 50_000,
    "300 columns": ("1," * 299 + "1\n") * 9,
    "header has 3 names": CLEAN.replace(".", ","),
    "too many unreadable cells in 'ECG'": CLEAN.replace("5,", "5x,")
    .replace("7,", "7x,")
    .replace("3,", "3x,"),
    "1 'time', 2 'Resp'": "time,Resp\n" + lines("{0},{2}"),
    "Pass --ecg 'x' or --ppg 'x'": "time,x\n" + lines("{0},5"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_cause(read, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(REFUSED[message])


@pytest.mark.parametrize("form", ["decimal commas", "blank cells", "dates", "a bad cell"])
def test_a_long_file_reads_as_a_short_one_does(read, form):
    """In long files, pandas does the parsing."""
    ecg, rows = np.tile(ECG, 30), np.arange(30 * len(ECG))
    times = [f"{n / 250:.3f}" for n in rows]
    if form == "dates":
        times = (np.datetime64("2024-02-28T23:59:00.000") + 4 * rows).astype(str)
    if form in ("blank cells", "a bad cell"):
        ecg[[700, 30_000]] = np.nan
    text = table(";", ("time", "ECG"), zip(times, map(str, ecg), strict=True))
    text = text.replace("nan", "" if form == "blank cells" else "oops")
    recording = read(text.replace(".", ",") if form == "decimal commas" else text)
    assert recording.ecg.rate_hz == 250
    np.testing.assert_array_equal(recording.ecg.samples, ecg)
    assert ("line 702: 'oops'" in " ".join(recording.notes)) == (form == "a bad cell")

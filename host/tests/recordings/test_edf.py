"""EDF files written by other libraries, and the same files changed as recorders leave them."""

import datetime

import edfio
import numpy as np
import pyedflib.highlevel
import pytest

from pulsewire import InputError, Recording, convert, open_recording, simulate

ECG = simulate(10, fs=256).recording.ecg.samples * 1000
PPG = simulate(10, fs=100).recording.ppg[0].samples
HEADER_BYTES = 5 * 256


@pytest.fixture(scope="module")
def good():
    signals = [
        edfio.EdfSignal(np.arange(60.0, 70), 1, label="Pulse", physical_dimension="bpm"),
        edfio.EdfSignal(ECG, 256, label="ECG II", physical_dimension="uV"),
        edfio.EdfSignal(PPG, 100, label="Pleth"),
    ]
    notes = [edfio.EdfAnnotation(1, 2, "Lights off, and a long remark to make some room")]
    return edfio.Edf(signals, annotations=notes).to_bytes()


@pytest.fixture
def read(tmp_path):
    def opened(content, name="night.edf", **options):
        (tmp_path / name).write_bytes(content)
        return open_recording(tmp_path / name, **options)

    return opened


def field(content, at, text, width=8):
    return content[:at] + text.ljust(width).encode("latin-1") + content[at + width :]


def discontinuous(content, starts_s):
    size = (len(content) - HEADER_BYTES) // 10
    for record, start_s in enumerate(starts_s):
        at, room = HEADER_BYTES + record * size + 2 * 357, size - 2 * 357
        content = field(content, at, f"+{start_s}\x14\x14".ljust(room, "\0"), room)
    return field(content, 192, "EDF+D")


@pytest.mark.parametrize("name", ["night.edf", "NIGHT.EDF", "night.rec"])
def test_channels_keep_their_rates_and_units(good, read, name):
    ecg, ppg = read(good, name).channels
    assert (ecg.name, ecg.rate_hz, ecg.unit) == ("ECG II", 256, "uV")
    assert (ppg.name, ppg.rate_hz) == ("Pleth", 100)
    np.testing.assert_allclose(ecg.samples, ECG, atol=0.02)
    np.testing.assert_allclose(ppg.samples, PPG, atol=2e-5)


def test_bdf(tmp_path):
    counts = np.rint(ECG * 5000)
    limits = {"min": -(1 << 23), "max": (1 << 23) - 1}
    ranges = {f"{scale}_{end}": limits[end] for scale in ("physical", "digital") for end in limits}
    header = pyedflib.highlevel.make_signal_header("EKG", sample_frequency=256, **ranges)
    pyedflib.highlevel.write_edf(str(tmp_path / "a.bdf"), [counts], [header])
    np.testing.assert_array_equal(open_recording(tmp_path / "a.bdf").ecg.samples, counts)


def test_options(good, read):
    shares = []
    recording = read(good, ppg=3, fs=512, seconds=2.25, progress=shares.append)
    assert [(c.name, c.rate_hz, len(c.series)) for c in recording.channels] == [("Pleth", 200, 450)]
    assert "Rate mismatch" in recording.notes[0] and shares[-1] == 1


def test_gaps_between_records_stay_gaps(good, read):
    content = discontinuous(good, [0.25, 1.25, 2.2504, *np.arange(7) + 5.75])
    recording = read(content)
    expected = np.r_[PPG[:300], np.full(250, np.nan), PPG[300:]]
    np.testing.assert_allclose(recording.ppg[0].samples, expected, atol=2e-5)
    assert np.flatnonzero(np.isnan(recording.ecg.samples)).tolist() == list(range(768, 1408))
    assert "Gaps between its records: 1, lasting 2.500 s in all." in recording.notes
    np.testing.assert_allclose(read(content, seconds=4).ppg[0].samples, expected[:400], atol=2e-5)


@pytest.mark.parametrize(
    ("change", "seconds", "note"),
    [
        (lambda good: good[:-900], 8, "cut off: 8 of its 10"),
        (lambda good: field(good, 236, "-1"), 10, "not closed"),
        (lambda good: field(good, 236, "0")[:-5], 9, "not closed"),
        (lambda good: field(good, 236, "7"), 7, "3 more are left out"),
    ],
)
def test_a_wrong_record_count(good, read, change, seconds, note):
    recording = read(change(good))
    np.testing.assert_allclose(recording.ecg.samples, ECG[: 256 * seconds], atol=0.02)
    assert note in recording.notes[0]


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_headers_beyond_ascii(good, read, encoding):
    content = good.replace(b"uV ", "µV".encode(encoding).ljust(3), 1)
    content = content.replace(b"Pleth    ", "Pleth Öl".encode(encoding).ljust(9), 1)
    ecg, ppg = read(field(content, 244, "1,0")).channels
    assert (ecg.unit, ppg.name, ppg.rate_hz) == ("µV", "Pleth Öl", 100)


def test_an_empty_range_gives_raw_counts(good, read):
    recording = read(field(field(good, 680, "0"), 712, "0"))
    assert (recording.ecg.unit, recording.ecg.samples.max()) == ("counts", 32767)
    assert "no valid range" in " ".join(recording.notes)


ONLY_NOTES = edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "Sleep stage W")]).to_bytes()
DAMAGE = {
    "the file is empty": lambda good: b"",
    "not an EDF or BDF file": lambda good: b"time,ecg\n" * 99,
    "ends inside its EDF header": lambda good: good[:700],
    "before its first whole data record": lambda good: good[: HEADER_BYTES + 9],
    "only annotations": lambda good: ONLY_NOTES,
    "the signal count is 'x'": lambda good: field(good, 252, "x", 4),
    "do not fit 3 signals": lambda good: field(good, 252, "3", 4),
    "the record count is '-7'": lambda good: field(good, 236, "-7"),
    "the record duration is 0": lambda good: field(good, 244, "0"),
    "physical minimum of 'ECG II' is 'nan'": lambda good: field(good, 680, "nan"),
    "samples per record of 'Pulse'": lambda good: field(good, 1120, "1.5"),
    "limited to 64 MiB": lambda good: field(good, 1120, "99999999"),
    "outside the limits": lambda good: field(good, 244, "0.001"),
    "record 3 starts before": lambda good: discontinuous(good, [0, 1, 0.5]),
    "record 2 is damaged": lambda good: discontinuous(good, [0, "x"]),
    "beyond the limit of 7 days": lambda good: discontinuous(good, [*range(9), 9e7]),
}


@pytest.mark.parametrize("message", DAMAGE)
def test_damage_is_named(good, read, message):
    with pytest.raises(InputError, match=message):
        read(DAMAGE[message](good))


EVENTS = [(0.0, 4.0, "rest"), (1.25, None, "Übung 1"), (4.0, 5.5, "Pulse"), (9.5, None, "end")]


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_annotations_are_those_that_pyedflib_reads(tmp_path, name):
    signal = pyedflib.highlevel.make_signal_header("ECG", physical_min=-3000, physical_max=3000)
    written = [[start_s, lasts_s or -1, label] for start_s, lasts_s, label in EVENTS[::-1]]
    path = str(tmp_path / name)
    pyedflib.highlevel.write_edf(path, [ECG], [signal], {"annotations": written})
    with pyedflib.EdfReader(path) as theirs:
        rows = sorted(zip(*theirs.readAnnotations(), strict=True))
    assert [(a, b if b >= 0 else None, c) for a, b, c in rows] == EVENTS
    # It puts one in each record, whatever its time, so a part of the file needs them all.
    for options in ({}, {"seconds": 1}, {"start": 6}):
        assert list(open_recording(path, **options).annotations) == EVENTS


def test_annotations_count_from_the_first_sample_as_in_edfio(read):
    content = edfio.Edf(
        [edfio.EdfSignal(ECG, 256, label="ECG")],
        starttime=datetime.time(9, 30, 0, 250_000),
        annotations=[edfio.EdfAnnotation(*event) for event in EVENTS],
    ).to_bytes()
    assert b"+0.25\x14\x14" in content
    assert list(read(content).annotations) == list(edfio.read_edf(content).annotations) == EVENTS
    assert read(content, fs=512).annotations[2] == (2, 2.75, "Pulse")


def test_annotations_of_a_discontinuous_file_lie_beside_their_samples(good, read):
    content = discontinuous(good, [5, 6, 7, 8, 9, 30, 31, 32, 33, 34])
    tal = b"+31\x14\x14\0+31.5\x151\x14cold\x14\xb5\x14"
    recording = read(content.replace(b"+31\x14\x14".ljust(len(tal), b"\0"), tal))
    assert recording.annotations == ((26.5, 1, "cold"), (26.5, 1, "µ"))
    assert recording.ecg.samples[round(26.5 * 256)] == pytest.approx(ECG[round(6.5 * 256)], abs=0.1)


def test_our_own_beats_and_gaps_are_not_events(tmp_path):
    ecg = np.where(np.arange(len(ECG)) // 100 == 20, np.nan, ECG)
    saved = convert(Recording.from_arrays(256, ecg), tmp_path / "a.edf", "reference")
    assert len(edfio.read_edf(saved.files[0]).annotations) > saved.beat_count > 5
    assert open_recording(saved.files[0]).annotations == ()

"""BIOPAC's files. These are doubles, written from bioread's definitions of the headers."""

import struct
import sys
import zlib

import numpy as np
import pytest
from bioread import headers

from pulsewire import InputError, open_recording, simulate
from pulsewire.recordings.finding import find_recordings

ECG, PPG = (one.samples for one in simulate(8, fs=500).recording.channels)
COUNTS = np.rint(ECG * 1000).astype(np.int16)
# A name, a unit, how many of the file's ticks a sample takes, and the samples as stored.
CHANNELS = [
    ("Pulse", "BPM", 1, np.full(len(ECG), 60.0)),
    ("ECG - ECG100C", "mV", 1, COUNTS),
    ("PPG - PPG100C", "Volts", 4, PPG[::4]),
]
MARKERS = [(0, "Segment 1", "apnd"), (3000, "", "flag"), (1250, "rest", "defl")]
OLD, NEW = 41, 84  # the revisions of AcqKnowledge 3.8.1 and 4.1.1


def acq(revision=NEW, markers=MARKERS, compressed=False, text_length=None):
    order = "<" if revision == OLD else ">"

    def header(kind, own_length=None, **fields):
        made = kind.for_revision(revision, order)
        fields |= {own_length: made.struct_length} if own_length else {}
        return bytes(made._struct_class(**fields))

    graph = {"lVersion": revision, "nChannels": 3, "dSampleTime": 2.0, "bCompressed": compressed}
    parts = [header(headers.GraphHeader, "lExtItemHeaderLen", **graph)]
    for name, unit, divider, values in CHANNELS:
        texts = {"szCommentText": name.encode(), "szUnitsText": unit.encode()}
        sizes = {"lBufLength": len(values), "nVarSampleDivider": divider}
        scale = {"dAmplScale": 0.001, "dAmplOffset": 0.5}
        parts.append(header(headers.ChannelHeader, "lChanHeaderLen", **texts, **sizes, **scale))
    parts.append(header(headers.ForeignHeader, "nLength" if revision == OLD else "lLength"))
    for *_, values in CHANNELS:
        parts.append(struct.pack(f"{order}hh", values.itemsize, 1 + (values.itemsize == 2)))
    for tick in range(0 if compressed else len(ECG)):
        due = [values[tick // every] for *_, every, values in CHANNELS if not tick % every]
        parts += [struct.pack(order + value.dtype.char, value) for value in due]
    count = len(markers) if text_length is None else 2**31 - 2
    parts.append(header(headers.MarkerHeader, lMarkers=count, lMarkersExtra=count + 1))
    for tick, text, style in markers:
        length = text_length or len(text) + (revision == NEW)
        item = {"lSample": tick, "sMarkerStyle": style.encode(), "nTextLength": length}
        parts += [header(headers.MarkerItemHeader, **item), text.encode() + b"\0"]
    if revision == OLD:
        return b"".join([*parts, bytes(headers.JournalHeaderPre4.EXPECTED_TAG_VALUE), bytes(99)])
    parts += [struct.pack(">i", 4), header(headers.MainCompressionHeader)]
    for *_, values in CHANNELS * compressed:
        packed = zlib.compress(values.astype(values.dtype.newbyteorder("<")).tobytes())
        parts += [header(headers.ChannelCompressionHeader, lCompressedLen=len(packed)), packed]
    return b"".join(parts)


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "a.acq").write_bytes(data)
        return open_recording(tmp_path / "a.acq", **options)

    return read


@pytest.mark.parametrize(("revision", "compressed"), [(OLD, False), (NEW, False), (NEW, True)])
def test_channels_have_their_own_rates_units_and_values(read, tmp_path, revision, compressed):
    recording = read(acq(revision, compressed=compressed))
    described = [(c.name, c.kind, c.rate_hz, c.unit) for c in recording.channels]
    assert described == [
        ("ECG - ECG100C", "ecg", 500, "mV"),
        ("PPG - PPG100C", "ppg", 125, "Volts"),
    ]
    np.testing.assert_allclose(recording.ecg.samples, COUNTS / 1000 + 0.5, atol=1e-12)
    np.testing.assert_array_equal(recording.ppg[0].samples, PPG[::4])
    assert "Not used: 'Pulse'." in recording.notes
    flag = "Flag" if revision == NEW else "Marker"
    assert recording.annotations == ((0, None, "Segment 1"), (2.5, None, "rest"), (6, None, flag))
    assert find_recordings(tmp_path) == [tmp_path / "a.acq"]


def test_a_pressure_and_a_slow_breathing_channel(read, monkeypatch):
    wave, breath = 80 + 40 * PPG[::4] / PPG.max(), np.sin(np.arange(40) / 3)
    others = [("Blood Pressure - DA100C", "mmHg", 4, wave), ("RSP100C", "Volts", 100, breath)]
    monkeypatch.setattr(sys.modules[__name__], "CHANNELS", [CHANNELS[1], *others])
    recording = read(acq(compressed=True))
    assert recording.ppg[0].in_mmhg
    np.testing.assert_array_equal(recording.ppg[0].samples, wave)
    np.testing.assert_array_equal(recording.breathing.samples, breath)
    assert recording.breathing.rate_hz == 5


def test_the_options_apply(read):
    recording = read(acq(), ppg=3, fs=250, seconds=8)
    assert (recording.ppg[0].rate_hz, recording.annotations[1].start_s) == (62.5, 5)
    np.testing.assert_array_equal(recording.ppg[0].samples, PPG[:2000:4])


@pytest.mark.parametrize("revision", [OLD, NEW])
def test_a_pause_is_a_gap_and_a_marker_outside_is_left_out(read, revision):
    recording = read(acq(revision, [(2000, "Segment 2", "apnd"), (-9, "Segment 1", "apnd")]))
    assert np.flatnonzero(np.isnan(recording.ecg.samples)).tolist() == list(range(1975, 2025))
    assert recording.annotations == ((4, None, "Segment 2"),)
    assert "outside its samples, and are left out: 1" in " ".join(recording.notes)


def test_markers_that_run_in_a_circle_cost_no_sample(read):
    length = headers.MarkerItemHeader.for_revision(NEW, ">").struct_length
    recording = read(acq(text_length=-length))
    np.testing.assert_array_equal(recording.ppg[0].samples, PPG[::4])
    assert "markers are damaged" in " ".join(recording.notes)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("share", [0.001, 0.1, 0.9])
def test_a_file_that_is_cut_off_is_refused(read, capfd, compressed, share):
    data = acq(compressed=compressed)
    with pytest.raises(InputError, match="BIOPAC file is damaged or cut off"):
        read(data[: round(share * len(data))])
    assert capfd.readouterr().err == ""


def test_other_content_under_the_suffix(read):
    with pytest.raises(InputError, match="does not start as AcqKnowledge's"):
        read(bytes(5000))
    text = "ECG\n" + "".join(f"{count}\n" for count in COUNTS)
    np.testing.assert_array_equal(read(text.encode(), fs=500).ecg.samples, COUNTS)


def test_without_bioread_the_message_names_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "bioread", None)
    with pytest.raises(InputError, match=r"pulsewire\[biopac\]"):
        read(acq())

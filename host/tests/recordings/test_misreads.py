"""Files that could be read wrongly without a word: each is read rightly, noted or refused."""

import edfio
import numpy as np
import pytest

from pulsewire import InputError, Recording, convert, open_recording, replay, simulate
from pulsewire.analysis.pulses import find_pulses
from pulsewire.recordings import to_feed
from pulsewire.recordings.holes import Mended, count_brief_holes
from pulsewire.recordings.series import CHUNK
from pulsewire_fw.constants import GAP

FS = 200
ECG, PPG = (np.round(channel.samples, 4) for channel in simulate(30, fs=FS).recording.channels)
ROWS = np.arange(len(ECG))
TIME = ROWS / FS
RANDOM = np.random.default_rng(0).random(len(ROWS))


@pytest.fixture
def read(tmp_path):
    def read(header, *columns, mark=",", encoding="utf-8", **options):
        rows = (mark.join(map(str, row)) for row in zip(*columns, strict=True))
        (tmp_path / "a.csv").write_text("\n".join([header, *rows, ""]), encoding)
        return open_recording(tmp_path / "a.csv", **options)

    return read


def said(recording):
    return " ".join(recording.notes)


def assert_both(recording):
    assert [(c.kind, c.rate_hz) for c in recording.channels] == [("ecg", FS), ("ppg", FS)]
    np.testing.assert_array_equal([c.samples for c in recording.channels], [ECG, PPG])


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Time Raw ECG Raw PPG", ["Raw ECG", "Raw PPG"]),
        ("Time (s) Lead II Finger PPG", ["Lead II", "Finger PPG"]),
        ("Elapsed time ECG raw PPG left ear", ["ECG raw", "PPG left ear"]),
        ("Time Raw ECG (mV) IR Count", ["Raw ECG (mV)", "IR Count"]),
        ('"Time" "ECG at rest" "PPG IR Red"', ["ECG at rest", "PPG IR Red"]),
    ],
)
def test_names_of_several_words_between_spaces(read, header, names):
    recording = read(header, TIME, ECG, PPG, mark=" ")
    assert_both(recording)
    assert [channel.name for channel in recording.channels] == names


@pytest.mark.parametrize("header", ["Time ECG II Finger Sensor", "Time EDA ECG PPG"])
def test_words_that_cannot_be_grouped_need_numbers(read, header):
    with pytest.raises(InputError, match=r"words for 3 columns.*column numbers"):
        read(header, TIME, ECG, PPG, mark=" ")
    assert_both(read(header, TIME, ECG, PPG, mark=" ", ecg="2", ppg="3"))


def test_a_last_column_that_is_seldom_filled_keeps_its_name(read):
    remarks = np.where(ROWS == 50, "cough", "")
    assert_both(read("Time ECG PPG event", TIME, ECG, PPG, remarks, mark=" "))


def test_unknown_signals_are_named_with_flags_that_work(read):
    table = "time,ECG,PPG,toe,EDA,subject,ax", TIME, ECG, PPG, PPG, PPG, 0 * PPG, PPG
    note = said(read(*table))
    assert "Not used: 'toe', 'EDA', 'subject', 'ax'. " in note and "--ecg 2 --ppg 3 --ppg 4" in note
    assert read(*table, ecg="2", ppg=["3", "4"]).ppg[1].name == "toe"


def test_an_unknown_signal_in_edf_is_offered_unless_its_unit_explains_it(tmp_path):
    units = {"ECG": "mV", "wrist": "m/s^2", "toe": "mV"}
    signals = [edfio.EdfSignal(ECG, FS, label=n, physical_dimension=u) for n, u in units.items()]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    assert "Not used: 'toe', 'wrist'. " in said(open_recording(tmp_path / "a.edf"))


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Zeit,EKG,Puls", "cp1252"),
        ("temps,Électrocardiogramme,Pouls", "cp1252"),
        ("Время,ЭКГ,ФПГ", "cp1251"),
        ("time,心电,脉搏波", "utf-8"),
    ],
)
def test_names_in_other_languages(read, header, encoding):
    assert_both(read(header, TIME, ECG, PPG, encoding=encoding))


@pytest.mark.parametrize("name", ["Puls", "Pulse", "Pouls (bpm)"])
def test_a_heart_rate_is_no_ppg(read, name):
    assert not read(f"time,ECG,{name}", TIME, ECG, 70 + ROWS // FS % 3).ppg


def test_scattered_holes_cost_no_beats():
    lost = RANDOM < 0.05
    ecg, ppg = np.where(lost, np.nan, [ECG, PPG])
    whole, holed = Recording.from_arrays(FS, ECG, PPG), Recording.from_arrays(FS, ecg, ppg)
    expected, found = (
        sorted(b.time_s for b in replay(r, "reference").beats) for r in (whole, holed)
    )
    assert found == pytest.approx(expected, abs=0.01)
    assert len(find_pulses(ppg, FS)) == len(find_pulses(PPG, FS))
    assert f"{np.count_nonzero(lost[1:] & ~lost[:-1])} in 'ECG'" in said(holed)


def test_only_brief_holes_are_bridged_and_none_is_saved(tmp_path):
    values = np.sin(np.arange(2500) / 40)
    values[500:505] = values[1000:1006] = np.nan
    recording = Recording.from_arrays(250, ecg=values)
    assert np.flatnonzero(to_feed(recording).samples() == GAP).tolist() == list(range(1000, 1006))
    convert(recording, tmp_path / "a.csv", beats=False)
    assert np.array_equal(
        np.isnan(open_recording(tmp_path / "a.csv").ecg.samples), np.isnan(values)
    )


@pytest.mark.parametrize("shift", range(-6, 2))
def test_holes_at_the_edge_of_a_slice(shift):
    values = np.arange(CHUNK + 50.0)
    values[CHUNK + shift :][:5] = values[0] = values[-1] = np.nan
    mended = Mended(values, 250)
    joined = np.r_[mended[:CHUNK], mended[CHUNK:]]
    np.testing.assert_array_equal(joined, np.r_[np.nan, 1 : CHUNK + 49, np.nan])
    assert count_brief_holes(values, 250) == 1


PACKETS = ROWS // 20
ARRIVALS = np.round((PACKETS + 1) / 10 + 0.03 * RANDOM[PACKETS], 3)


@pytest.mark.parametrize(
    ("stamps", "lost"),
    [
        (ARRIVALS, np.isin(PACKETS, [60, 130, 131, 160, 240])),
        (np.floor(TIME), (TIME >= 12.2) & (TIME < 13.7)),
        (np.where((TIME > 5) & (TIME < 8), 8.03, ARRIVALS), ROWS < 0),
    ],
    ids=["packets", "whole seconds", "a stall"],
)
def test_short_losses_under_arrival_times(read, stamps, lost):
    ecg = read("time (s),ECG", stamps[~lost], TIME[~lost]).ecg
    assert ecg.rate_hz == pytest.approx(FS, rel=1e-3)
    assert np.array_equal(ecg.samples[~np.isnan(ecg.samples)], TIME[~lost])
    assert np.nanmax(np.abs(ecg.samples - np.arange(len(ecg.samples)) / ecg.rate_hz)) < 0.015


def test_a_stall_under_whole_seconds_is_no_gap(read):
    rows = np.arange(36_000)
    stamps = np.floor(rows / 299.7 + 0.5)
    stamps[np.isin(stamps, [20, 21, 22])] = 23
    np.testing.assert_array_equal(read("time (s),ECG", stamps, rows).ecg.samples, rows)


@pytest.mark.parametrize("fs", [None, FS])
@pytest.mark.parametrize(("name", "first"), [("time", TIME), ("sample", ROWS)])
def test_the_newest_row_first_is_refused(read, name, first, fs):
    with pytest.raises(InputError, match="newest row comes first"):
        read(f"{name},ECG", first[::-1], ECG[::-1], fs=fs)


@pytest.mark.parametrize("mark", ".,")
def test_thousands_marks_and_no_decimals(read, mark):
    counts = np.rint(100_000 + 500 * PPG).astype(int)
    columns = ([f"{n:,}".replace(",", mark) for n in column] for column in (5 * ROWS, counts))
    recording = read("Zeit;IR", *columns, mark=";")
    assert recording.ppg[0].rate_hz == FS and "separating thousands" in said(recording)
    np.testing.assert_array_equal(recording.ppg[0].samples, counts)


def test_one_cut_number_does_not_make_decimals_thousands(read):
    cells = [f"{2 + value / 4:.3f}" for value in PPG]
    cells[9] = "512"
    assert read("PPG", cells, fs=FS).ppg[0].samples[0] == float(cells[0])


@pytest.mark.parametrize(("take_s", "step"), [(10, 1), (60, 1), (16, 1), (60, 1000), (10, 1000)])
def test_joined_takes_are_a_restart(read, take_s, step):
    rows = np.arange(2 * take_s * 50)
    recording = read("time,ECG", rows % (take_s * 50) * step / 50, rows)
    assert np.isnan(recording.ecg.samples).sum() == pytest.approx(100, abs=1)
    assert f"jumps back at row {take_s * 50 + 1}" in said(recording)


@pytest.mark.parametrize(
    ("stamps", "period"), [(5 * ROWS % 2**14, "16.384"), (np.round((TIME + 45) % 60, 3), "60")]
)
def test_a_wrap_is_noted(read, stamps, period):
    recording = read("time,ECG,PPG", stamps, ECG, PPG)
    assert_both(recording)
    assert f"wrap every {period} s" in said(recording)


def test_arrays_of_different_lengths():
    with pytest.raises(InputError, match="ECG has 6,000, PPG has 3,000"):
        Recording.from_arrays(FS, ECG, PPG[::2])
    assert len(Recording.from_arrays(FS, ECG, PPG[:-9]).ppg[0].samples) == 5991


def test_swapped_labels_are_noted(read):
    assert "looks like" not in said(read("time,ECG,PPG", TIME, ECG, PPG))
    note = said(read("time,ECG,PPG", TIME, PPG, ECG))
    assert "pass --ppg 'ECG'" in note and "pass --ecg 'PPG'" in note


def test_a_stray_time_is_noted_and_is_no_gap(read):
    note = said(read("time,ECG", np.where(ROWS == 900, 3000, TIME), ECG))
    assert "Stray times in 'time', ignored: 1 (first at row 901)" in note and "Gaps" not in note


def test_a_high_rate_from_a_guessed_unit_mentions_fs(read):
    assert "--fs" in said(read("time,ECG", ROWS / 5, np.random.default_rng(0).random(len(ROWS))))
    assert "--fs" not in said(read("time (ms),ECG", ROWS / 5, ECG))


def test_more_directions_than_channels(read):
    with pytest.raises(InputError, match="--polarity gives 2 directions, but there is only one"):
        read("time,PPG", TIME, PPG, polarity=[1, -1])


def test_a_table_of_beats_is_named(read):
    with pytest.raises(InputError, match="table of beats"):
        read("kind,channel,time_s", ["r"] * 9, ["ECG"] * 9, range(9))

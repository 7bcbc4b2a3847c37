"""Each format, read back by pulsewire and by other people's libraries."""

import csv
from dataclasses import replace

import edfio
import numpy as np
import pyedflib
import pytest
import wfdb

from pulsewire import Recording, convert, open_recording, replay, simulate
from pulsewire.recordings import Channel
from pulsewire.recordings.saving import save_recording

every_format = pytest.mark.parametrize("suffix", [".hea", ".edf", ".bdf", ".csv"])


def wearer(ecg_hz=250, ppg_hz=250, seconds=12.3):
    """In a converter's steps: the ECG's of 5 µV, the PPG's of one count."""
    ecg = simulate(seconds, fs=ecg_hz, premature=0.2).recording.ecg.samples
    ppg = simulate(seconds, fs=ppg_hz, premature=0.2).recording.ppg[0].samples
    return Recording(
        "wearer",
        (
            Channel("II", "ecg", ecg_hz, "mV", np.rint(ecg * 200) / 200),
            Channel("PLETH", "ppg", ppg_hz, "", np.rint(2000 + 700 * ppg)),
        ),
    )


def with_ppg(values, name="PLETH"):
    ecg, ppg = wearer().channels
    return Recording("odd", (ecg, replace(ppg, name=name, series=values)))


def round_trip(recording, path):
    saved = save_recording(recording, path)
    return open_recording(path), " ".join(saved.notes)


def assert_same(read, written):
    assert read.duration_s == pytest.approx(written.duration_s)
    for new, old in zip(read.channels, written.channels, strict=True):
        assert new.kind == old.kind
        assert new.rate_hz == pytest.approx(old.rate_hz, rel=1e-7)
        # A slow channel of a CSV file ends at its last value.
        kept, rest = np.split(old.samples, [len(new.series)])
        np.testing.assert_allclose(new.samples, kept, rtol=1e-9, atol=1e-9)
        assert np.isnan(rest).all()


@every_format
@pytest.mark.parametrize("rates_hz", [(250, 250), (256.1937, 256.1937), (500, 125), (100, 200)])
def test_samples_gaps_and_beats_survive(tmp_path, suffix, rates_hz):
    recording = wearer(*rates_hz, seconds=12.4)
    ecg, ppg = (channel.series for channel in recording.channels)
    ecg[:7] = ecg[900] = ecg[-3:] = ppg[600:800] = np.nan
    read, notes = round_trip(recording, tmp_path / f"a{suffix}")
    assert not notes
    assert_same(read, recording)
    before, after = (replay(one, "reference").beats for one in (recording, read))
    assert len(before) > 15
    assert [b.time_s for b in after] == pytest.approx([b.time_s for b in before], abs=3e-4)


@every_format
def test_unrelated_rates_are_kept_in_edf_and_resampled_elsewhere(tmp_path, suffix):
    recording = wearer(256, 100, 12)
    read, notes = round_trip(recording, tmp_path / f"a{suffix}")
    if suffix in (".edf", ".bdf"):
        assert_same(read, recording)
    else:
        assert "'PLETH' is resampled from 100 Hz to 256 Hz" in notes
        np.testing.assert_allclose(
            read.ppg[0].samples[::64], recording.ppg[0].samples[::25], atol=15
        )


@every_format
def test_a_channel_that_ends_early_ends_in_a_gap(tmp_path, suffix):
    ppg = wearer().ppg[0].samples[:2000]
    read, _ = round_trip(with_ppg(ppg), tmp_path / f"a{suffix}")
    np.testing.assert_allclose(read.ppg[0].samples, np.r_[ppg, np.full(1075, np.nan)])


@every_format
@pytest.mark.parametrize("level", [0, 0.37, -512, 262_143, 1e-7, np.nan])
def test_flat_and_empty_channels(tmp_path, suffix, level):
    recording = with_ppg(np.full(3075, float(level)))
    assert_same(round_trip(recording, tmp_path / f"a{suffix}")[0], recording)


@every_format
def test_18_bit_counts_are_kept_or_the_loss_is_named(tmp_path, suffix):
    counts = np.rint(wearer().ppg[0].samples + np.linspace(0, 250_000, 3075))
    read, notes = round_trip(with_ppg(counts), tmp_path / f"a{suffix}")
    error = np.abs(read.ppg[0].samples - counts).max()
    if suffix == ".edf":
        assert 1 < error < 2
        assert "steps of 3.8" in notes and "from its own of 1, to fit 16 bits" in notes
    else:
        assert error < 1e-6 and "rounded" not in notes


@every_format
@pytest.mark.parametrize(
    ("gain", "offset"), [(1, 200_000), (1 / 204.8, 0.0123), (1e-9, 0), (1e9, 0), (-3.3 / 4095, 0)]
)
def test_no_step_is_lost_at_any_scale(tmp_path, suffix, gain, offset):
    counts = wearer().ppg[0].samples
    read, _ = round_trip(with_ppg(counts * gain + offset), tmp_path / f"a{suffix}")
    np.testing.assert_allclose((read.ppg[0].samples - offset) / gain, counts, atol=0.05)


@every_format
def test_awkward_names_stay_distinct_and_recognised(tmp_path, suffix):
    ecg, ppg = wearer().channels
    names = ["=1+1", "Ohrläppchen 指", "PPG left index finger A", "PPG left index finger B"]
    names += ["heart rate", 'a,"b"\n;=c', "ECG", "@PPG"]
    sites = (replace(ppg, name=name, unit="µW/cm²") for name in names)
    recording = Recording("names", (replace(ecg, name="chest"), *sites))
    read, notes = round_trip(recording, tmp_path / f"a{suffix}")
    assert_same(read, recording)
    assert "'chest' is written as 'ECG chest'" in notes
    if suffix == ".csv":
        header = next(csv.reader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
        assert not any(cell.startswith(("=", "@")) for cell in header)
        assert "PPG Ohrläppchen 指 (µW/cm²)" in header


def test_a_sign_that_would_be_inferred_wrongly_is_named(tmp_path):
    recording = Recording.from_arrays(250, ppg=wearer().ppg[0].samples, polarity=-1)
    assert "points down; read it with --polarity" in round_trip(recording, tmp_path / "a.edf")[1]


@pytest.mark.parametrize("rates_hz", [(360, 360), (256.1937, 256.1937), (500, 125)])
def test_wfdb_reads_the_record_and_its_annotations(tmp_path, rates_hz):
    recording = wearer(*rates_hz, seconds=20)
    recording.ppg[0].series[600:700] = np.nan
    convert(recording, tmp_path / "a", "reference")
    record = wfdb.rdrecord(tmp_path / "a", smooth_frames=False)
    assert (record.sig_name, record.units) == (["II", "PLETH"], ["mV", "NU"])
    assert (record.fmt, record.adc_gain) == (["16", "16"], [200, 1])
    for values, channel in zip(record.e_p_signal, recording.channels, strict=True):
        np.testing.assert_allclose(values, channel.samples)
    digital = wfdb.rdrecord(tmp_path / "a", smooth_frames=False, physical=False)
    assert [total % 65536 for total in digital.checksum] == digital.calc_checksum(expanded=True)
    found = replay(recording, "reference").beats
    for number, (kind, annotator) in enumerate([("r", "qrs"), ("pulse", "ppg")]):
        beats = [beat for beat in found if beat.kind == kind]
        notes = wfdb.rdann(str(tmp_path / "a"), annotator)
        times_s = [beat.time_s for beat in beats]
        assert notes.sample / notes.fs == pytest.approx(times_s, abs=0.51 / rates_hz[0])
        assert set(notes.chan) == {number}
        assert list(notes.num) == [beat.quality for beat in beats]
        early = [beat.rhythm == "early" for beat in beats]
        assert any(early) and ["early" in text for text in notes.aux_note] == early


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
@pytest.mark.parametrize("rates_hz", [(250, 250), (256.1937, 256.1937), (256, 100)])
def test_two_edf_libraries_read_the_file(tmp_path, suffix, rates_hz):
    recording, path = wearer(*rates_hz), tmp_path / f"a{suffix}"
    recording.ppg[0].series[600:700] = np.nan
    convert(recording, path, "reference")
    other = (edfio.read_edf if suffix == ".edf" else edfio.read_bdf)(path)
    with pyedflib.EdfReader(str(path)) as file:
        assert file.getSignalLabels() == list(other.labels) == ["II", "PLETH"]
        assert file.getPhysicalDimension(0) == "mV"
        assert file.getSampleFrequencies() == pytest.approx(rates_hz, rel=1e-8)
        for number, channel in enumerate(recording.channels):
            present = np.flatnonzero(~np.isnan(channel.samples))
            for values in (file.readSignal(number), other.signals[number].data):
                np.testing.assert_allclose(values[present], channel.samples[present], atol=1e-9)
        onsets_s, durations_s, texts = file.readAnnotations()
    assert other.is_continuous
    assert sorted(one.text for one in other.annotations) == sorted(texts)
    found = replay(recording, "reference").beats
    for kind, start in (("r", "R peak"), ("pulse", "Pulse")):
        times_s = [beat.time_s for beat in found if beat.kind == kind]
        assert onsets_s[np.char.startswith(texts, start)] == pytest.approx(times_s, abs=1e-6)
    gap = list(texts).index("BAD_gap@@PLETH")
    assert (onsets_s[gap], durations_s[gap]) == pytest.approx(np.divide([600, 100], rates_hz[1]))
    assert onsets_s[texts == "BAD_ACQ_SKIP"] == pytest.approx([recording.duration_s])


def test_csv_beats_are_the_replay_table(tmp_path):
    convert(wearer(), tmp_path / "a.csv", "reference")
    replay(wearer(), "reference", output=tmp_path / "table.csv")
    assert (tmp_path / "a.beats.csv").read_text() == (tmp_path / "table.csv").read_text()


@every_format
def test_no_beats_at_all(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    saved = convert(Recording.from_arrays(250, ecg=np.zeros(30)), path, "reference")
    assert saved.beat_count == 0 and "no beats" in saved.notes[0]
    assert len(open_recording(path).ecg.samples) == 30
    if suffix == ".hea":
        assert len(wfdb.rdann(str(tmp_path / "a"), "qrs").sample) == 0
    elif suffix != ".csv":
        with pyedflib.EdfReader(str(path)) as file:
            assert list(file.readAnnotations()[2]) == ["BAD_ACQ_SKIP"]


@every_format
def test_a_recording_longer_than_one_block(tmp_path, suffix):
    values = np.arange(140_001.0) % 977
    values[65_000:66_000] = np.nan
    recording = Recording.from_arrays(1000, ecg=values)
    assert_same(round_trip(recording, tmp_path / f"a{suffix}")[0], recording)

"""Samples that overflow and wrap."""

import edfio
import numpy as np
import pytest

from pulsewire import replay, simulate
from pulsewire.recordings import Recording, open_recording, overflow

PULSE = simulate(30).recording.ppg[0]
UNIT = (PULSE.samples - PULSE.samples.min()) / np.ptp(PULSE.samples)
COUNTS = np.rint(6000 * UNIT)
NOISE = np.random.default_rng(0).normal(size=len(UNIT))
TIME_S = np.arange(len(UNIT)) / PULSE.rate_hz


def opened(values):
    return Recording.from_arrays(PULSE.rate_hz, ppg=values, polarity=1)


@pytest.mark.parametrize("chunk", [1 << 18, 101])
@pytest.mark.parametrize(
    ("shift", "modulus", "gain"), [(0, 4096, 1), (1500, 4096, 0.0008), (-3000, 1 << 16, 1)]
)
def test_wrapped_samples_are_restored(monkeypatch, chunk, shift, modulus, gain):
    monkeypatch.setattr(overflow, "CHUNK", chunk)
    recording = opened((COUNTS + shift) % modulus * gain)
    assert np.ptp(recording.ppg[0].samples / gain - COUNTS) < 0.01
    assert "is unwrapped" in recording.notes[0]


@pytest.mark.parametrize("bits", [10, 12, 14, 16, 18, 24, 32])
@pytest.mark.parametrize(("signed", "gain"), [(False, 1), (True, 1), (True, 0.0031)])
@pytest.mark.parametrize(
    "shares", [0.93 + 0.1 * UNIT, 0.6 + 0.1 * UNIT + TIME_S / 40], ids=["small", "drifting"]
)
def test_any_width_is_restored_however_little_of_it_the_pulse_fills(bits, signed, gain, shares):
    counts = np.rint(shares * 2**bits)
    mended = overflow.unwrapped("a", (counts % 2**bits - signed * 2 ** (bits - 1)) * gain, [])
    assert np.ptp(mended[:] / gain - counts) < 0.001 * 2**bits


def test_one_wrap_is_enough_and_one_in_a_hole_is_not_missed():
    counts = np.rint(3900 + 10 * UNIT + 12 * TIME_S)
    assert np.ptp(opened(counts % 4096).ppg[0].samples - counts) == 0
    values = COUNTS % 4096
    values[np.flatnonzero(abs(np.diff(values)) > 2048)[5]] = np.nan
    assert np.nanstd(opened(values).ppg[0].samples - COUNTS) == 0


def test_an_ecg_too_steep_to_judge_is_left_out_unless_its_rate_is_low():
    ecg = simulate(30, fs=200).recording.ecg.samples
    counts = np.rint(400 + 5500 * (ecg - ecg.min()) / np.ptp(ecg))
    assert not Recording.from_arrays(200, counts).notes
    fast, slow = (Recording.from_arrays(fs, counts % 4096) for fs in (200, 199))
    assert "left out" in fast.notes[0] and np.isnan(fast.ecg.samples).all()
    assert "may overflow" in slow.notes[0] and not np.isnan(slow.ecg.samples).any()


def test_an_edf_file_is_unwrapped_too(tmp_path):
    words = (COUNTS + 30_000).astype(np.uint16).view(np.int16)
    signal = edfio.EdfSignal.from_digital(words, PULSE.rate_hz, label="PPG", physical_range=(0, 5))
    edfio.Edf([signal]).write(tmp_path / "a.edf")
    samples = open_recording(tmp_path / "a.edf").ppg[0].samples
    assert np.ptp(samples * 65535 / 5 - COUNTS) < 0.01


def test_a_text_file_is_unwrapped_too(tmp_path):
    np.savetxt(tmp_path / "a.csv", COUNTS % 4096, "%d", header="ppg", comments="")
    samples = open_recording(tmp_path / "a.csv", fs=PULSE.rate_hz).ppg[0].samples
    assert np.ptp(samples - COUNTS) == 0


def test_a_wrap_that_cannot_be_undone_is_left_out_and_named():
    values = COUNTS % 4096
    values[100::400] = (values[100::400] + 2048) % 4096
    recording = opened(values)
    assert np.isnan(recording.ppg[0].samples).all()
    assert "wraps around, too steeply" in recording.notes[0]


@pytest.mark.parametrize(
    "values",
    [
        COUNTS,
        NOISE,
        np.sin(2 * np.pi * 0.4 * np.arange(len(UNIT))),
        np.where(TIME_S % 1 < 0.5, 1000, 0) + NOISE,
        TIME_S % 1 + NOISE / 1000,
        np.where(TIME_S % 3 < 0.1, 0, COUNTS + 50_000),
        np.where(abs(TIME_S - 10) < 2, 6000 * (np.sin(30 * TIME_S) > 0), COUNTS),
        np.concatenate([[4093, 3702, 1, 2, 0, 900], 1800 + COUNTS / 10]),
        COUNTS + 60_000 * (TIME_S > 10.1),
    ],
    ids=[
        "pulse",
        "noise",
        "hum",
        "square",
        "sawtooth",
        "dropouts",
        "rail to rail",
        "start",
        "step",
    ],
)
def test_what_does_not_wrap_is_untouched(values):
    assert overflow.unwrapped("a", values, []) is values


def test_a_wrapped_export_gives_its_true_pat(data_dir):
    result = replay(open_recording(data_dir / "as_exported/wrapped_pleth.hea"), "reference")
    pleth = result.summary.channels["PLETH"]
    assert (pleth.beats, pleth.pat_ms) == (53, pytest.approx(214, abs=3))


def test_noise_is_not_left_out_as_a_wrap():
    for seed in range(100):
        noise = np.random.default_rng(seed).standard_normal(2000)
        assert overflow.unwrapped("a", noise, [], spiky=False) is noise

"""Samples that overflow and wrap."""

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
    ],
    ids=["pulse", "noise", "hum", "square", "sawtooth", "dropouts", "rail to rail"],
)
def test_what_does_not_wrap_is_untouched(values):
    assert overflow.unwrapped("a", values, []) is values


def test_a_wrapped_export_gives_its_true_pat(data_dir):
    result = replay(open_recording(data_dir / "as_exported/wrapped_pleth.hea"), "reference")
    pleth = result.summary.channels["PLETH"]
    assert (pleth.beats, pleth.pat_ms) == (53, pytest.approx(214, abs=3))

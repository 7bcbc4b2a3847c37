"""Cutting a PPG into pulses, and refusing one that has none."""

import numpy as np
import pytest
from scipy import signal

from pulsewire import InputError, find_pulses, open_recording, simulate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FS = 250


def wearer(seconds=30, **settings):
    truth = simulate(seconds, 1, ecg=False, **settings)
    return truth.recording.ppg[0].samples, truth.pulses[0]


def noise(kind, seconds, seed=0):
    white = np.random.default_rng(seed).standard_normal(seconds * FS)
    if kind == "white":
        return white
    if kind == "pink":
        spectrum = np.fft.rfft(white)
        return np.fft.irfft(spectrum / np.sqrt(1 + np.arange(len(spectrum))))
    if kind == "brown":
        return white.cumsum()
    return signal.sosfilt(signal.butter(4, kind, "bandpass", fs=FS, output="sos"), white)


@pytest.mark.parametrize(
    "settings",
    [{}, {"fs": 64}, {"heart_rate_bpm": 35}, {"heart_rate_bpm": 190}, {"irregular": True}],
    ids=str,
)
def test_pulses_run_from_foot_to_foot(settings):
    ppg, truth = wearer(**settings)
    pulses = find_pulses(ppg, settings.get("fs", FS))
    assert len(truth.upslope_s) - 3 <= len(pulses) < len(truth.upslope_s)
    own = np.abs(truth.upslope_s - pulses.upslope_s[:, None]).argmin(axis=1)
    assert np.abs(pulses.upslope_s - truth.upslope_s[own]).max() < 0.005
    assert np.median(np.abs(pulses.start_s - truth.foot_s[own])) < 0.02
    assert (pulses.start[1:] == pulses.stop[:-1]).all()


def test_the_line_between_the_feet_is_removed():
    ppg, _ = wearer()
    pulses = find_pulses(ppg + 40 + np.arange(len(ppg)) / FS / 2, FS)
    assert all(pulse[0] == pulse[-1] == 0 and 0.9 < pulse.max() < 1.1 for pulse in pulses)
    assert pulses.pulse(0, level=False).min() > 39


def test_no_pulse_spans_a_gap_or_a_stuck_stretch():
    ppg, _ = wearer(40)
    ppg[1000], ppg[2500:3000], ppg[5000], ppg[7000:7250] = np.nan, np.nan, np.inf, 3.0
    pulses = find_pulses(ppg, FS)
    assert len(pulses) > 30
    assert all(np.abs(pulse).max() < 1.2 for pulse in pulses)
    assert np.isinf(ppg[5000]), "the caller's array is left alone"


def test_a_long_stretch_of_noise_is_left_out():
    ppg, _ = wearer(40)
    pulses = find_pulses(np.concatenate([5 * noise((0.5, 3), 60), ppg]), FS)
    assert len(pulses) > 40
    assert pulses.start_s[0] > 55


@pytest.mark.parametrize("kind", ["white", "pink", "brown", (0.5, 8), (1, 2), (1, 1.3)], ids=str)
@pytest.mark.parametrize("seconds", [10, 90])
def test_noise_is_refused(kind, seconds):
    with pytest.raises(InputError, match="noise"):
        find_pulses(noise(kind, seconds), FS)


@pytest.mark.parametrize("hz", [49.9, 50, 60])
def test_hum_is_refused(hz):
    with pytest.raises(InputError, match="noise"):
        find_pulses(np.sin(2 * np.pi * hz * np.arange(20 * FS) / FS), FS)


@pytest.mark.parametrize(
    ("ppg", "fs", "message"),
    [
        (np.arange(500.0), FS, "too short"),
        (np.full(5000, 7.0), FS, "flat"),
        (np.full(5000, np.nan), FS, "no samples"),
        ([], FS, "no samples"),
        (np.ones((2, 5000)), FS, "one-dimensional"),
        (["a"], FS, "numbers"),
        (np.ones(5000, complex), FS, "complex"),
        (np.arange(5000.0), 0, "fs|rate"),
        (np.arange(5000.0), np.nan, "fs|rate"),
        (np.arange(5000.0), None, "fs"),
    ],
)
def test_bad_arrays_are_named(ppg, fs, message):
    with pytest.raises(InputError, match=message):
        find_pulses(ppg, fs)


@pytest.mark.parametrize(
    ("name", "covered"),
    [
        ("capnobase/0333", 0.95),
        ("bidmc/bidmc_33", 0.95),
        ("mimic_perform/mimic_perform_af_001", 0.95),
        ("as_saved/heartpy_data2.csv", 0.5),  # AC-coupled, and its first part is noise
    ],
)
def test_real_pulses_pass(data_dir, name, covered):
    channel = open_recording(data_dir / name, seconds=130).ppg[0]
    pulses = find_pulses(channel.samples * channel.polarity, channel.rate_hz)
    assert pulses.duration_s.sum() > covered * channel.duration_s

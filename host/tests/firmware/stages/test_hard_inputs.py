"""Inputs that break other detectors. Each test runs the firmware itself, on ECG and PPG alike.

The link's hard inputs (control bytes, boot text, a host that stops reading) are in link/ and
hil_tests/test_link.py, and a sensor at the wrong rate is in frontends/test_max30102.py.
"""

from functools import cache

import numpy as np
import pytest
from scipy import signal

from pulsewire import Recording, open_recording, replay, simulate
from pulsewire.recordings.simulation import EcgShape

RATE_HZ = 250
TIME_S = np.arange(40 * RATE_HZ) / RATE_HZ
KINDS = ("r", "pulse")


def run(pair, **options):
    return replay(Recording.from_arrays(RATE_HZ, pair[0], pair[1], **{"polarity": 1, **options}))


def times(result, kind, start_s=0, end_s=np.inf):
    return np.array(
        [b.time_s for b in result.beats if b.kind == kind and start_s < b.time_s < end_s]
    )


def assert_same(found, expected, within_s=0.004):
    assert len(expected) > 0
    assert len(found) == len(expected)
    assert np.abs(found - expected).max() <= within_s


def assert_same_beats(result, clean, start_s=0.15, end_s=39.85, within_s=0.004):
    for kind in KINDS:
        assert_same(
            times(result, kind, start_s, end_s), times(clean, kind, start_s, end_s), within_s
        )


@cache
def load(path):
    """ECG and PPG at 250 Hz, centred and of unit size, and their beats."""
    if path is None:
        recording = simulate(41, seed=3, drift=0.1).recording
    else:
        recording = open_recording(path, seconds=41)
    waves = [
        signal.resample_poly(c.samples - np.median(c.samples), RATE_HZ, round(c.rate_hz))
        for c in recording.channels
    ]
    pair = np.array(waves)[:, RATE_HZ // 2 :][:, : len(TIME_S)]
    pair /= np.ptp(np.percentile(pair, [0.2, 99.8], axis=1), axis=0)[:, None]
    return pair, run(pair)


@pytest.fixture(params=["simulated", "capnobase/0009", "bidmc/bidmc_01"])
def wearer(request):
    if request.param == "simulated":
        return load(None)
    return load(request.getfixturevalue("data_dir") / request.param)


def noise(seed, band_hz=None):
    white = np.random.default_rng(seed).standard_normal(60 * RATE_HZ)
    return (
        signal.lfilter(*signal.butter(2, band_hz, "band", fs=RATE_HZ), white) if band_hz else white
    )


def hum(hz, harmonics=1):
    return sum(np.sin(2 * np.pi * hz * k * TIME_S + k) / k for k in range(1, harmonics + 1))


NOTHING = {
    "white noise": (noise(1), "noise"),
    "wander": (noise(2).cumsum(), "noise"),
    "noise in the pulse band": (noise(3, [0.5, 4]), "noise"),
    "noise in the QRS band": (noise(4, [0.5, 40]), "noise"),
    "a flickering last bit": (512 + np.round(0.15 * noise(5)), "flat"),
    "50 Hz": (hum(50.1), "hum"),
    "60 Hz with harmonics": (hum(60, 3), "hum"),
    "a lamp's 120 Hz": (hum(120), "hum"),
    "hum from rail to rail": (np.clip(3 * hum(59.97), -1, 1), "hum"),
    "a flat line": (np.full(len(TIME_S), 3.0), "flat"),
}


@pytest.mark.parametrize("name", NOTHING)
def test_without_a_wearer_nothing_is_trusted_and_the_status_says_why(name):
    wave, why = NOTHING[name]
    result = run([wave, wave])
    assert not any(beat.trusted for beat in result.beats)
    for channel in result.summary.channels.values():
        assert channel.heart_rate_bpm is None
        assert channel.pat_ms is None
        assert why in channel.remarks()[0]


def test_a_long_flat_line_and_then_signal(wearer):
    pair, clean = wearer
    result = run(np.pad(pair, ((0, 0), (45 * RATE_HZ, 0))))
    for kind in KINDS:
        assert 45 < times(result, kind)[0] < 48
        assert_same(times(result, kind, 48, 84.8) - 45, times(clean, kind, 3, 39.8))


@pytest.mark.parametrize("seconds", [1, 6])
@pytest.mark.parametrize("filling", ["missing", "held", "another level"])
def test_a_stretch_of_missing_or_constant_samples(wearer, filling, seconds):
    pair, clean = wearer
    values = {"missing": np.nan, "held": pair[:, [15 * RATE_HZ]], "another level": 3}
    result = run(np.where((TIME_S >= 15) & (15 + seconds > TIME_S), values[filling], pair))
    for kind in KINDS:
        assert not len(times(result, kind, 15, 15 + seconds))
        first = next(b for b in result.beats if b.kind == kind and b.time_s > 15)
        assert first.interval_ms is None
    assert_same_beats(result, clean, 15.2 + seconds)


UPSETS = {
    "a burst": lambda x: np.where(abs(TIME_S - 14) < 1, 20 * np.sign(np.sin(31 * TIME_S)), x),
    "a long burst": lambda x: np.where(abs(TIME_S - 11) < 4, 9 * np.sign(np.sin(15 * TIME_S)), x),
    "ten times larger": lambda x: x * np.where(TIME_S > 15, 10, 1),
    "ten times smaller": lambda x: x * np.where(TIME_S > 15, 0.1, 1),
    "noise before": lambda x: np.where(TIME_S < 15, 0.05 * noise(6)[: len(TIME_S)], x),
}


@pytest.mark.parametrize("upset", UPSETS)
def test_beats_again_within_three_seconds(wearer, upset):
    pair, clean = wearer
    result = run(UPSETS[upset](pair))
    assert_same_beats(result, clean, 18)
    for kind in KINDS:
        assert len(times(result, kind, 15.3, 18)) <= len(times(clean, kind, 15.3, 18))


def test_an_inverted_ecg(wearer):
    pair, clean = wearer
    assert_same_beats(run(pair * [[-1], [1]]), clean, within_s=0.001)


def assert_finds_every_beat(wearer):
    result = replay(wearer.recording)
    for kind, truth, within_s in (
        ("r", wearer.r_s, 0.006),
        ("pulse", wearer.pulses[0].upslope_s, 0.03),
    ):
        assert_same(times(result, kind, truth[1] - 0.1, truth[-2] + 0.1), truth[1:-1], within_s)


@pytest.mark.parametrize("bpm", [45, 75, 130])
@pytest.mark.parametrize("shape", [EcgShape(t=1.5), EcgShape(s=-1), EcgShape(r=-1, s=1, t=-1.2)])
def test_tall_t_waves_and_equal_r_and_s(shape, bpm):
    assert_finds_every_beat(simulate(30, heart_rate_bpm=bpm, ecg_shape=shape, noise=0.01))


@pytest.mark.parametrize("dicrotic", [0.2, 0.6])
@pytest.mark.parametrize("bpm", [30, 60, 120, 220])
def test_no_doubling_and_no_halving(bpm, dicrotic):
    assert_finds_every_beat(simulate(30, seed=4, heart_rate_bpm=bpm, dicrotic=dicrotic))


def test_raw_optical_counts(wearer):
    pair, clean = wearer
    counts = np.round(200_000 * (1 - 0.003 * pair[1]))
    counts[: RATE_HZ // 10] = 40_000
    result = run([pair[0], counts], polarity=None)
    assert_same(times(result, "pulse", 1.5, 39.8), times(clean, "pulse", 1.5, 39.8))


@pytest.mark.parametrize("hz", [49.8, 50, 60])
def test_hum_as_large_as_the_beats(wearer, hz):
    pair, clean = wearer
    result = run(pair + hum(hz))
    assert_same_beats(result, clean)
    assert np.mean([beat.trusted for beat in result.beats]) > 0.9


@pytest.mark.parametrize(("gain", "offset"), [(1e-3, 0), (1e3, 0), (2e4, 32768)])
def test_any_unit(wearer, gain, offset):
    pair, clean = wearer
    assert_same_beats(run(pair * gain + offset), clean, within_s=0.0003)


@pytest.mark.parametrize("seconds", [3, 10])
def test_a_short_recording_to_its_last_second(wearer, seconds):
    pair, clean = wearer
    assert_same_beats(run(pair[:, : seconds * RATE_HZ]), clean, end_s=seconds - 0.15)


def test_times_follow_a_files_true_clock(wearer, tmp_path):
    pair, clean = wearer
    path = tmp_path / "slow.csv"
    table = np.column_stack([TIME_S * 1.015, *pair])
    np.savetxt(path, table, "%.6f", ",", header="time_s,ECG,PPG", comments="")
    assert_same(
        times(replay(path), "r", 0.2, 40) / 1.015, times(clean, "r", 0.2 / 1.015, 40 / 1.015)
    )
    assert any("250" in note and "246" in note for note in open_recording(path, fs=250).notes)

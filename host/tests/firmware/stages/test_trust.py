"""A trusted interval is a true one, and the verdict on the rhythm comes from no other."""

from array import array
from itertools import pairwise

import numpy as np
import pytest
from scipy import signal

from pulsewire import Recording, analyze, replay, simulate
from pulsewire.reference import pace as reference
from pulsewire_fw import constants as c
from pulsewire_fw import tuning as t
from pulsewire_fw.stages.pace import DISBELIEVED, Pace
from pulsewire_fw.stages.predictor import Predictor

RATE_HZ = 250


def wave(periods_s):
    """A clean PPG with a pulse after each period, of which the first is cut short."""
    starts = np.cumsum(periods_s) - periods_s[0] + 0.3
    time_s = np.arange(round((starts[-1] + 1) * RATE_HZ)) / RATE_HZ
    age = np.maximum(time_s[:, None] - starts, 0) / 0.06
    noise = np.random.default_rng(0).normal(0, 0.002, len(time_s))
    return (age**2 * np.exp(-age)).sum(axis=1) + noise


def pulses(ppg, ecg=None):
    beats = replay(Recording.from_arrays(RATE_HZ, ecg, ppg, polarity=1)).beats
    return [beat for beat in beats if beat.kind == "pulse"]


def trusted_intervals(beats):
    return np.array([b.time_s - a.time_s for a, b in pairwise(beats) if a.trusted and b.trusted])


def band_noise(seed, count, band_hz):
    white = np.random.default_rng(seed).standard_normal(count)
    noise = signal.lfilter(*signal.butter(2, band_hz, "band", fs=RATE_HZ), white)
    return noise / noise.std()


@pytest.mark.parametrize("fault", [[2], [3], [2, 2], [2, 1, 2, 1, 2], [0.5, 0.5], [0.45, 0.55]])
@pytest.mark.parametrize("period_s", [0.75, 1])
def test_a_missed_or_extra_pulse_leaves_no_trusted_interval(fault, period_s):
    beats = pulses(wave(period_s * np.array([1] * 15 + fault + [1] * 15)))
    intervals = trusted_intervals(beats)
    assert len(intervals) >= 22
    assert np.abs(intervals / period_s - 1).max() < 0.05


@pytest.mark.parametrize("start_s", np.arange(11.9, 12.7, 0.1).round(1))
@pytest.mark.parametrize("seconds", [0.1, 0.5])
def test_nor_does_a_pulse_cut_by_a_gap(start_s, seconds):
    ppg = wave([0.8] * 25)
    ppg[round(start_s * RATE_HZ) : round((start_s + seconds) * RATE_HZ)] = np.nan
    intervals = trusted_intervals(pulses(ppg))
    assert len(intervals) >= 15
    assert np.abs(intervals - 0.8).max() < 0.02


@pytest.mark.parametrize("pattern", [[0.7, 1.3, 1, 1, 1, 1], [0.65, 1, 1, 1], [0.7, 1.3]])
def test_premature_beats_stay_trusted(pattern):
    periods = [1] * 12 + pattern * 8
    beats = pulses(wave(periods))
    assert len(beats) == len(periods)
    assert all(beat.trusted for beat in beats[4:])


def test_fibrillation_stays_trusted_and_is_named():
    beats = pulses(simulate(90, irregular=True).recording.ppg[0].samples)
    assert np.mean([beat.trusted for beat in beats[4:]]) > 0.95
    assert {beat.irregular for beat in beats[30:]} == {True}


def test_a_clean_run_is_trusted_from_its_third_pulse():
    assert all(beat.trusted for beat in pulses(wave([0.8] * 12))[2:])


@pytest.mark.parametrize(("before_s", "after_s"), [(0.9, 0.45), (0.5, 1)])
def test_a_clean_pulse_may_change_its_rate_at_once(before_s, after_s):
    beats = pulses(wave([before_s] * 20 + [after_s] * 30))
    assert all(beat.trusted for beat in beats[-15:])
    assert beats[-1].interval_ms == pytest.approx(1000 * after_s, abs=10)


def test_a_rougher_wave_at_another_rate_is_not_believed():
    pace = Pace(None)
    for _ in range(30):
        pace.judge(600 * t.MS, 60, 40, False)
        pace.confirm()
    for _ in range(20):
        pace.judge(c.UNKNOWN, 30, 40, False)
        pace.judge(250 * t.MS, 30, 40, False)
    assert {pace.judge(380 * t.MS, 56, 40, False) for _ in range(100)} == {DISBELIEVED}
    assert [pace.judge(380 * t.MS, 56, 40, False) for _ in range(400)][-1] == t.RUN_MERIT


def follow(pace, count, period_ms, bluntness, likeness=52):
    """Whether each of these steady pulses is believed."""
    believed = []
    for _ in range(count):
        believed.append(pace.judge(period_ms * t.MS, likeness, bluntness, False) != DISBELIEVED)
        if believed[-1]:
            pace.confirm()
    return believed


def test_blunt_waves_keep_trust_but_do_not_earn_it():
    pace = Pace(None)
    assert not any(follow(pace, 200, 500, 80))
    assert follow(pace, 30, 500, 40)[-1]
    assert all(follow(pace, 200, 500, 80))


def test_a_run_too_rough_to_trust_still_rules_out_a_jump_to_the_steps():
    pace = Pace(None)
    assert not any(follow(pace, 30, 520, 40, likeness=35))
    assert not any(follow(pace, 100, 360, 40))


def test_a_stride_of_two_steps_is_not_trusted():
    time_s = np.arange(40 * RATE_HZ) / RATE_HZ
    stride = np.sin(2 * np.pi * 1.4 * time_s) + 0.5 * np.cos(2 * np.pi * 2.8 * time_s)
    beats = pulses(stride + 0.25 * band_noise(0, len(time_s), [0.5, 3]))
    assert len(beats) > 50
    assert not any(beat.trusted for beat in beats if beat.time_s > 12)


@pytest.mark.parametrize("size", [0.3, 0.6, 1, 3])
def test_a_noisy_ppg_beside_a_regular_ecg_is_not_irregular(size):
    recording = simulate(90, seed=2).recording
    ppg = recording.ppg[0].samples
    noisy = ppg + size * ppg.std() * band_noise(1, len(ppg), [0.5, 5])
    beats = pulses(noisy, recording.ecg.samples)
    assert len(beats) > 60
    assert not any(beat.irregular for beat in beats)


def test_offline_timing_has_no_verdict_on_noise_either():
    ecg = simulate(60).recording.ecg.samples
    result = analyze(Recording.from_arrays(RATE_HZ, ecg, band_noise(1, len(ecg), [0.5, 5])))
    assert {beat.irregular for beat in result.beats if beat.kind == "pulse"} == {None}
    assert {beat.irregular for beat in result.beats if beat.kind == "r"} == {None, False}


def test_a_verdict_needs_trusted_intervals_and_goes_stale():
    predictor, verdicts = Predictor(), []
    for number, quality in enumerate([100, 100, 0] * 10 + [100] * 20 + [0] * 30):
        event = array("i", [c.UNKNOWN] * c.EVENT_WORDS)
        event[c.EVENT_INTERVAL] = (600 + 300 * (number % 2)) * t.MS
        event[c.EVENT_QUALITY] = quality
        predictor.step(event, 0)
        verdicts.append(event[c.EVENT_IRREGULAR])
    assert set(verdicts[:42]) == set(verdicts[49 + t.STALE_BEATS :]) == {c.UNKNOWN}
    assert set(verdicts[42:50]) == {1}


def test_a_verdict_does_not_outlast_a_long_gap():
    uneven = simulate(40, irregular=True).recording.ppg[0].samples
    beats = pulses(np.concatenate([uneven, np.full(10 * RATE_HZ, np.nan), uneven[:1500]]))
    assert [beat.irregular for beat in beats if beat.time_s < 40][-1]
    assert {beat.irregular for beat in beats if beat.time_s > 50} == {None}


def test_pace_equals_its_reference():
    rng = np.random.default_rng(0)
    ours, theirs, seen = Pace(None), reference.Pace(), set()
    for _ in range(300):
        period, spread = rng.integers(1200, 8000), rng.choice([0.02, 0.1, 0.5])
        shape, blunt, noisy = rng.integers(30, 65), int(rng.integers(30, 90)), rng.random() < 0.5
        for _ in range(40):
            interval = int(np.clip(period * rng.lognormal(0, spread), 960, t.LONGEST))
            interval = c.UNKNOWN if rng.random() < 0.02 else interval
            likeness = int(min(shape + rng.integers(-6, 7), 64))
            merit = theirs.judge(interval, likeness, blunt, noisy)
            assert ours.judge(interval, likeness, blunt, noisy) == (
                DISBELIEVED if merit is None else merit
            )
            seen.add(merit)
            if merit is not None:
                ours.confirm()
                theirs.confirm()
    assert seen == {None, 0, t.UNEVEN_MERIT, t.RUN_MERIT}

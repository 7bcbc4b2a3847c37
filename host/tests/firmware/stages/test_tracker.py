"""The rate in motion, on made-up runners. The twin runs them, and is held to the firmware here."""

from array import array

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from pulsewire import replay, simulate
from pulsewire.recordings import to_feed
from pulsewire.targets import reference
from pulsewire_fw import constants as c
from pulsewire_fw.pipeline import Pipeline

READING_S = c.RATE_EVERY * c.HOP / c.RATE_HZ


def clock(readings):
    return np.arange(readings * c.RATE_EVERY * c.HOP) / c.RATE_HZ


def wave(per_minute, time):
    """A pulse's shape at a rate that may change."""
    phase = 2 * np.pi * np.cumsum(per_minute + 0 * time) / 60 / c.RATE_HZ
    return np.sin(phase) + 0.35 * np.sin(2 * phase + 0.3)


def running(time, *ppgs, cadence=160, counts=1500):
    """Frames of these PPGs and an accelerometer."""
    swing = wave(cadence / 2, time)
    axes = counts * np.column_stack([wave(cadence, time), 0.6 * swing, 0.2 * swing])
    frames = np.column_stack([*(5000 * ppg for ppg in ppgs), axes + np.array([0, 0, 2048])])
    return (frames + np.random.default_rng(0).normal(0, 10, frames.shape)).astype(np.int32)


def track(frames):
    """The first PPG's rate at each reading, and whether it was trusted."""
    rates = reference.run(frames, False, has_motion=True).rates[c.RATE_EVERY - 1 :: c.RATE_EVERY]
    return rates[:, 0] / c.RATE_STEPS, rates[:, 1] >= c.TRUSTED_QUALITY


def trusted_share(trace, channel):
    rows = trace.events[len(trace.events) // 2 :, 1:]
    rows = rows[(rows[:, c.EVENT_CHANNEL] == channel) & (rows[:, c.EVENT_KIND] == c.KIND_PULSE)]
    return np.mean(rows[:, c.EVENT_QUALITY] >= c.TRUSTED_QUALITY)


@pytest.mark.parametrize("bpm", [65, 100, 135, 185, 200])
@pytest.mark.parametrize("counts", [400, 1500, 60_000])
def test_a_pulse_is_found_under_steps_twice_its_size(bpm, counts):
    time = clock(60)
    rate, trusted = track(running(time, wave(bpm, time) + 2 * wave(160, time), counts=counts))
    assert rate[45:] == pytest.approx(bpm, abs=1.5)
    assert trusted[50:].all()
    assert rate[trusted] == pytest.approx(bpm, abs=10)


def test_a_pulse_is_followed_across_the_cadence():
    time = clock(150)
    rate, _ = track(running(time, wave(130 + 0.35 * time, time) + 2 * wave(160, time)))
    middles = READING_S * (np.arange(150) + 1) - 4
    assert rate[25:] == pytest.approx(130 + 0.35 * middles[25:], abs=6)


@pytest.mark.parametrize(("first", "then"), [(100, 140), (185, 105), (70, 125)])
def test_a_wrong_lock_is_left_within_20_s(first, then):
    time = clock(90)
    pulse = wave(np.where(time < 60 * READING_S, first, then), time)
    rate, _ = track(running(time, pulse + 2 * wave(160, time)))
    assert rate[59] == pytest.approx(first, abs=2)
    assert rate[75:] == pytest.approx(then, abs=2)


@pytest.mark.parametrize("cadence", [70, 110, 160, 185])
def test_steps_without_a_pulse_give_no_trusted_rate(cadence):
    time = clock(90)
    steps = 2 * wave(cadence, time) + wave(cadence / 2, time)
    assert not track(running(time, steps, cadence=cadence))[1].any()


@pytest.mark.parametrize("counts", [0, 1500])
@pytest.mark.parametrize("band", [(0.5, 4), (0.1, 100)])
def test_noise_gives_no_trusted_rate(band, counts):
    time = clock(200)
    noise = np.random.default_rng(1).normal(0, 5, len(time))
    noise = lfilter(*butter(2, band, "bandpass", fs=c.RATE_HZ), noise)
    assert not track(running(time, noise, counts=counts))[1].any()


@pytest.mark.parametrize("value", [c.GAP, 1234])
def test_a_flat_or_missing_ppg_gives_no_rate(value):
    time = clock(50)
    frames = running(time, wave(120, time))
    frames[len(frames) * 3 // 5 :, 0] = value
    rate, trusted = track(frames)
    assert trusted[29] and not rate[35:].any()


@pytest.mark.parametrize("bpm", [30, 72, 220])
@pytest.mark.parametrize("axis", [c.GAP, 1200])
def test_at_rest_the_beats_rate_stands(bpm, axis):
    pulses = to_feed(simulate(41, ecg=False, heart_rate_bpm=bpm).recording).samples()[:10240]
    rate, trusted = track(np.column_stack([pulses, np.full((len(pulses), 3), axis)]))
    expected = reference.run(pulses, False).rates[c.RATE_EVERY - 1 :: c.RATE_EVERY, 0]
    assert trusted[20:].all() and (rate[20:] * c.RATE_STEPS == expected[20:]).all()


def test_pulses_that_keep_time_with_the_steps_alone_are_not_trusted():
    time = clock(60)
    frames = running(time, wave(120, time), wave(160, time), wave(80, time), wave(120, time))
    alone = reference.run(frames[:, :4], False)
    guarded = reference.run(frames, False, has_motion=True)
    assert [trusted_share(alone, channel) for channel in range(4)] == [1, 1, 1, 1]
    assert [trusted_share(guarded, channel) for channel in range(4)] == [1, 0, 0, 1]


def test_the_firmware_gives_the_twins_rates_before_and_after_a_reset():
    time = clock(40)
    frames = running(time, wave(120, time) + 2 * wave(160, time), wave(160, time))
    expected = reference.run(frames, False, has_motion=True).rates.tolist()
    pipeline, words = Pipeline(False, 2, True), array("i", frames.ravel().tolist())
    for _ in range(2):
        for hop, rates in enumerate(expected):
            pipeline.step(words, hop * c.HOP * pipeline.stride)
            assert pipeline.rates[:4].tolist() == rates
        pipeline.reset()


def test_there_is_no_tracker_until_room_is_made_for_it():
    pipeline = Pipeline(True, 1)
    assert pipeline.tracker is None
    with pytest.raises(ValueError, match="no room for an accelerometer"):
        pipeline.configure(True, 1, True)


@pytest.mark.parametrize(("bpm", "steps"), [(140, 170), (120, 160), (170, 150)])
def test_a_run_from_the_first_second_is_found_within_20_s_and_its_steps_are_no_beats(bpm, steps):
    result = replay(simulate(50, heart_rate_bpm=bpm, steps_per_min=steps, ecg=False).recording)
    late = [row.rate_bpm for row in result.rates if row.time_s > 20]
    assert late == pytest.approx([bpm] * 29, abs=5)
    assert result.summary.channels["PPG"].heart_rate_bpm in (None, pytest.approx(bpm, abs=10))

"""The breathing rate, on simulated wearers whose breathing is known."""

import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pulsewire import Recording, analyze, report, simulate
from pulsewire.analysis.timing.breathing.rate import ROUGH, SLOW
from pulsewire.recordings import Channel
from pulsewire.recordings.edit import Edit

sys.path.append(str(Path(__file__).parents[3] / "tools"))
from breathing_benchmark import FS, minutes, noise, wearer


@pytest.fixture(scope="module")
def paced():
    """20 breaths a minute, and 6 from 70 s on."""
    return analyze(wearer(190, lambda time_s: np.where(time_s < 70, 20, 6)))


def with_belt(found, samples, fs=FS):
    belt = Channel("Belt", "breathing", fs, "", samples)
    return type(found.edited([]))(replace(found.recording, breathing=belt), found.ecg, found.sites)


@pytest.mark.parametrize(("per_min", "bpm"), [(4, 60), (45, 120)])
def test_the_ends_of_the_range(per_min, bpm):
    rate = analyze(wearer(62, per_min, bpm)).breathing.over()
    assert rate.per_min == pytest.approx(per_min, abs=0.3)
    assert (rate.source, rate.caution) == ("the heartbeats", "")


def test_a_condition_has_its_own_rate(paced):
    breathing = paced.breathing
    assert breathing.over(38, 70).per_min == pytest.approx(20, abs=0.5)
    assert breathing.over(70, 115).per_min == pytest.approx(6, abs=0.5)
    assert breathing.per_min[[0, -1]] == pytest.approx([20, 6], abs=0.3)
    assert breathing.times_s[0] == 30
    assert "30 s" in breathing.over(0, 20).reason
    assert breathing.over(70, 100).per_min is None  # three breaths


def test_an_excluded_span_counts_for_nothing(paced):
    assert paced.breathing.over().per_min == pytest.approx(6, abs=0.3)
    breathing = paced.edited([Edit("exclude", "", 65.0, 190.0)]).breathing
    assert breathing.over().per_min == pytest.approx(20, abs=0.5)
    assert "too few beats" in breathing.over(70, 190).reason


def test_what_lacks_the_ecg_or_the_waves_is_labelled(paced):
    alone = analyze(replace(paced.recording, channels=paced.recording.ppg)).breathing
    assert (alone.over(0, 60).caution, alone.over(70, 190).caution) == ("", SLOW)
    listed = analyze(rr=1000 * np.diff(paced.ecg.time_s)).breathing.over(0, 60)
    assert (listed.per_min, listed.caution) == (pytest.approx(20, abs=0.5), ROUGH)


@pytest.mark.parametrize("slope", [0, 1])
def test_noisy_intervals_give_nothing(slope):
    found = analyze(rr=800 + 25 * noise(np.random.default_rng(1), 2300, slope))
    assert np.isfinite(minutes(found, 1800)).mean() < 0.05
    assert found.breathing.over().per_min is None


def test_a_paced_heart_on_a_coarse_clock_gives_nothing():
    ticks_ms = 8 * np.rint(np.arange(200) * 834.0 / 8)
    assert analyze(rr=np.diff(ticks_ms)).breathing.over().per_min is None


@pytest.mark.parametrize(
    "case", [{"slope": 0}, {"early": 2}, {"slope": 0, "scatter": 0.2}, {"mayer": 0.04}], ids=str
)
def test_other_rhythms_are_not_breathing(case):
    assert analyze(wearer(120, **case)).breathing.over().per_min is None


def test_breathing_beside_mayer_waves():
    rate = analyze(wearer(61, 15, mayer=0.04)).breathing.over()
    assert rate.per_min == pytest.approx(15, abs=0.3)


def test_channels_that_disagree_give_nothing():
    channels = wearer(61, 14).channels[0], wearer(61, 23).channels[1]
    recording = Recording("two people", channels)
    assert "disagree" in analyze(recording).breathing.over().reason


def test_steps_give_nothing():
    running = simulate(40, heart_rate_bpm=140, steps_per_min=160).recording
    assert "movement" in analyze(running).breathing.over().reason


@pytest.mark.parametrize("fs", [10, FS])
def test_a_breathing_channel_comes_first(paced, fs):
    time_s = np.arange(190 * fs) / fs
    square = 1.0 * (time_s % 5 < 2) + np.random.default_rng(0).normal(0, 0.05, len(time_s))
    rate = with_belt(paced, square, fs).breathing.over()
    assert (rate.per_min, rate.source) == (pytest.approx(12, abs=0.2), "the channel 'Belt'")


def test_a_bad_breathing_channel_is_not_used(paced):
    rng, time_s = np.random.default_rng(0), np.arange(190 * FS) / FS
    ripple = np.sin(2 * np.pi * 1.2 * time_s) + 0.02 * np.sin(2 * np.pi * 0.5 * time_s)
    bad = [noise(rng, len(time_s), slope) for slope in (0, 1, 2)]
    for samples in (*bad, 0 * time_s + 3.3, time_s * np.nan, 1.0 * (time_s > 100), ripple):
        rate = with_belt(paced, samples).breathing.over(70, 190)
        assert (rate.per_min, rate.source) == (pytest.approx(6, abs=0.3), "the heartbeats")


def test_the_report_has_the_trend(paced):
    page = report(analyze(rr=1000 * np.diff(paced.ecg.time_s[:80])))
    assert "The breathing rate over time" in page
    assert "median rate is 20." in page or "median rate is 19.9" in page
    assert "timing alone" in page


def test_a_rate_that_changes_is_said_to_vary(paced):
    assert re.search(r"varies, from (5.9|6.0) or less to 20.0 ", paced.breathing.over().caution)
    stepped = analyze(wearer(180, lambda time_s: np.choose(time_s.astype(int) // 60, [7, 12, 20])))
    assert stepped.breathing.over().per_min is None
    assert "varies" in stepped.breathing.over().reason


def test_in_fibrillation_only_the_waves_of_the_ecg_count():
    found = analyze(wearer(125, 15, 90, slope=0, scatter=0.2))
    assert found.breathing.over().per_min == pytest.approx(15, abs=0.5)
    pulses = analyze(replace(found.recording, channels=found.recording.ppg))
    assert "regular" in pulses.breathing.over().reason

"""Offline pulses are no less right than the firmware's, in motion and at rest."""

from dataclasses import replace

import numpy as np
import pytest

from pulsewire import analyze, open_recording, replay, simulate
from pulsewire.analysis.timing import motion
from pulsewire.beats.matching import match
from pulsewire.scoring import read_labels
from pulsewire.scoring.rates import measure_trust

RUNNER = simulate(60, ecg=False, heart_rate_bpm=130, steps_per_min=165).recording


def test_a_runner_gets_the_firmware_s_rates_and_no_step_is_trusted():
    result = analyze(RUNNER)
    assert result.rates == replay(RUNNER, "reference").rates
    assert result.summary.channels["PPG"].tracked_rate_bpm == pytest.approx(130, abs=3)
    assert result.spans("PPG").summary(30, 60).tracked_rate_bpm == pytest.approx(130, abs=3)
    assert "tracked rate" in str(result)
    track = result.sites[0].track
    assert np.median(60_000 / track.interval_ms[1:]) == pytest.approx(165, abs=5)
    assert not track.trusted.any()


def test_there_are_no_rates_without_an_accelerometer():
    result = analyze(simulate(12).recording)
    assert result.rates == [] and "tracked" not in str(result)


def test_rates_keep_the_file_s_clock_through_pieces(monkeypatch):
    whole = analyze(RUNNER).rates
    monkeypatch.setattr(motion, "_PIECE", 24)
    later = analyze(replace(RUNNER, start_s=100.0)).rates
    assert [rate.time_s - 100 for rate in later] == pytest.approx([rate.time_s for rate in whole])
    assert [rate[1:] for rate in later] == [rate[1:] for rate in whole]


def test_a_still_accelerometer_takes_no_trust_from_an_irregular_pulse():
    ppg = simulate(40, ecg=False, irregular=True).recording.ppg[0].samples
    gravity = np.tile([0.0, 0.0, 1.0], (len(ppg), 1))
    still, alone = (analyze(fs=250, ppg=ppg, acc=acc).sites[0].track for acc in (gravity, None))
    assert still.rates and still.trusted.mean() > 0.95
    np.testing.assert_array_equal(still.quality, alone.quality)


@pytest.mark.parametrize("accelerometer", [True, False])
@pytest.mark.parametrize(("name", "fewest"), [("bami1/bami1_17", 100), ("bami2/bami2_05", 300)])
def test_a_wrist_on_a_treadmill_has_few_wrong_intervals(data_dir, name, fewest, accelerometer):
    whole = open_recording(data_dir / f"{name}.hea")
    alone = replace(whole, channels=whole.ppg[:1], motion=whole.motion if accelerometer else ())
    rates = read_labels(data_dir / f"{name}.values.csv").rates
    wrong = measure_trust(rates, analyze(alone).beats).shares["wrong_intervals"]
    assert wrong.whole >= fewest and wrong.percent < 0.5


def test_fibrillation_keeps_its_trusted_pulses(data_dir):
    whole = open_recording(data_dir / "mimic_perform" / "mimic_perform_af_013.hea", seconds=300)
    assert analyze(replace(whole, channels=whole.ppg)).sites[0].track.trusted.mean() > 0.93


def test_a_foot_that_creeps_up_to_its_pulse_is_the_firmware_s_minimum(data_dir):
    recording = open_recording(data_dir / "capnobase" / "0105.hea", ppg="PPG", seconds=60)
    track = analyze(recording).sites[0].track
    pulses = [beat for beat in replay(recording, "reference").beats if beat.kind == "pulse"]
    time_s, foot_s = np.array([(beat.time_s, beat.foot_s) for beat in pulses], float).T
    twin = match(time_s, track.time_s)
    assert np.nanmedian(np.abs(track.foot_s - foot_s[twin])[twin >= 0]) < 0.02


def test_a_steady_ecg_keeps_its_beats_though_few_are_trusted(data_dir):
    """The firmware finds these beats and trusts few, so refusing them would be less right."""
    result = analyze(data_dir / "wrist/s4_run.hea", ecg="ECG")
    (ecg,) = result.summary.channels.values()
    assert ecg.beats > 750 and ecg.trusted < ecg.beats / 2

"""Inputs with no heart in them give no figures, or a note beside them."""

import numpy as np
import pytest
from scipy import signal

from pulsewire import analyze, ensemble_average, identify, replay, simulate, summarize
from pulsewire.beats import Beat, Summary
from pulsewire.beats.lamp import NOT_A_PULSE, is_lamp
from pulsewire.beats.updates import Losses, Samples
from pulsewire.cli.status import status_text
from pulsewire.link.vitals import Vitals
from pulsewire.recordings import as_recording

FS = 250


def slow_noise(band, seed, seconds=40):
    sos = signal.butter(4, band, "bandpass" if np.ndim(band) else "lowpass", fs=FS, output="sos")
    white = np.random.default_rng(seed).standard_normal((seconds + 10) * FS)
    return signal.sosfiltfilt(sos, white)[5 * FS : -5 * FS]


def lamp(duty, hz=1.2, noise=0.01, fs=FS, seconds=20):
    """A square wave, or a sine if it has no duty."""
    phase = 2 * np.pi * hz * np.arange(seconds * fs) / fs + 1
    wave = signal.square(phase, duty) if duty else np.sin(phase)
    return wave + noise * np.random.default_rng(0).standard_normal(len(wave))


@pytest.mark.parametrize("band", [2, (0.7, 3)])
def test_slow_noise_gives_no_rate_rhythm_or_pat(band):
    result = replay(ecg=slow_noise(band, 1), ppg=slow_noise(band, 2), fs=FS)
    ecg, ppg = result.summary.channels.values()
    assert min(ecg.beats, ppg.beats) > 30
    assert ecg.trusted == 0
    assert ppg.trusted < 6
    for name in ("rate_bpm", "irregular_percent", "pat_ms"):
        assert ecg.figure(name) is ppg.figure(name) is None
    assert not any(rate.rate_bpm for rate in result.rates)


@pytest.mark.parametrize(("run", "rate_bpm"), [(15, None), (25, 75)])
def test_stray_trusted_beats_give_no_rate_but_a_long_run_does(run, rate_bpm):
    summary = Summary(["ECG"], True)
    for n in range(200):
        quality = 80 if 50 <= n < 50 + run else 10
        summary.add(Beat("r", "ECG", 0.8 * n, interval_ms=800, quality=quality, irregular=False))
    assert summary.channels["ECG"].heart_rate_bpm == rate_bpm
    assert ("stray beats" in str(summary)) == (rate_bpm is None)


@pytest.mark.parametrize("duty", [None, 0.1, 0.5, 0.9])
@pytest.mark.parametrize(("hz", "fs"), [(0.5, 25), (1.2, 250), (4, 1000)])
def test_a_lamp_is_told_at_any_pace_and_duty(duty, hz, fs):
    assert is_lamp(1000 + lamp(duty, hz, 0.1, fs), fs)


def test_a_rounded_pulse_as_steady_as_a_pacemaker_is_no_lamp():
    phase = 2 * np.pi * 1.2 * np.arange(20 * FS) / FS
    assert not is_lamp(np.sin(phase) + 0.15 * np.sin(2 * phase), FS)
    assert not any(one.is_lamp() for one in simulate(20).recording.channels)


@pytest.mark.parametrize("duty", [None, 0.5])
def test_a_lamp_has_its_note_wherever_its_figures_are(duty):
    wave = lamp(duty, 2, noise=0.003)
    recording = as_recording(None, ppg=wave, fs=FS)
    played, found = replay(recording, "reference"), analyze(recording)
    for summary in (played.summary, found.summary):
        assert NOT_A_PULSE in str(summary)
        assert f"PPG: {NOT_A_PULSE}" in summary.as_dict()["remarks"]
    assert NOT_A_PULSE in summarize(found).rows[0]["note"]
    assert "not look like a pulse" in ensemble_average(found).notes[0]
    first = identify(as_recording(None, ppg=wave[: 6 * FS], fs=FS)).records[0].channels[0]
    assert "not look like a pulse" in first.notes[0]

    samples = Samples(0, np.rint(1000 * wave).astype(np.int32)[:, None])
    for updates in (played.beats, [samples, *played.beats]):
        vitals, summary = Vitals(["PPG"]), Summary(["PPG"], False)
        for update in updates:
            vitals.add(update)
            summary.add(update)
        assert "not look like a pulse" in status_text(20, vitals.read(20), Losses())
        assert NOT_A_PULSE in str(summary)


@pytest.mark.parametrize("find", [replay, analyze])
def test_a_pat_needs_a_trusted_r_peak(find):
    ecg, ppg = (one.samples for one in simulate(40).recording.channels)
    noise = np.random.default_rng(0).standard_normal(20 * FS)
    ecg[20 * FS :] += 0.4 * np.ptp(ecg) * noise
    beats = find(ecg=ecg, ppg=ppg, fs=FS).beats
    r_peaks = [beat for beat in beats if beat.kind == "r"]
    timed = [beat for beat in beats if beat.pat_ms is not None]
    assert len(timed) > 10
    assert sum(not beat.trusted for beat in r_peaks) > 10
    for pulse in timed:
        assert min(
            r_peaks, key=lambda r: abs(r.time_s - pulse.time_s + pulse.pat_ms / 1000)
        ).trusted


def test_pulses_beside_an_ecg_of_noise_have_no_pat():
    result = replay(ecg=slow_noise(2, 3, 20), ppg=lamp(0.5), fs=FS)
    assert result.summary.channels["PPG"].trusted > 10
    assert all(beat.pat_ms is None for beat in result.beats)

import numpy as np
import pytest

from pulsewire import Recording, replay, simulate


def pulses_of(recording, channel="PPG"):
    return [b for b in replay(recording).beats if b.channel == channel and b.time_s > 20]


def pats_of(pulses):
    return np.array([np.nan if b.pat_ms is None else b.pat_ms for b in pulses])


@pytest.mark.parametrize("rhythm", [{}, {"premature": 0.15}, {"irregular": True}], ids=str)
@pytest.mark.parametrize("pat_ms", [150, 420, 700, 1100])
def test_each_pulse_is_paired_with_its_own_r_peak(pat_ms, rhythm):
    """At 100 a minute, the two longer delays exceed a period."""
    wearer = simulate(60, heart_rate_bpm=100, pat_ms=pat_ms, pat_swing_ms=3, **rhythm)
    pulses = pulses_of(wearer.recording)
    pats = pats_of(pulses)
    assert np.isnan(pats).mean() < 0.03
    assert np.nanmax(np.abs(pats - pat_ms)) < 15
    assert np.mean([bool(b.pat_ambiguous) for b in pulses]) < 0.1


@pytest.mark.parametrize("pat_ms", [240, 900])
def test_a_missed_r_peak_gives_no_pat_rather_than_a_wrong_one(pat_ms):
    wearer = simulate(50, heart_rate_bpm=90, pat_ms=pat_ms)
    ecg, ppg = (channel.samples.copy() for channel in wearer.recording.channels)
    for r_s in wearer.r_s[[40, 52, 53]]:
        ecg[round(250 * r_s) - 30 : round(250 * r_s) + 30] = np.nan
    pats = pats_of(pulses_of(Recording.from_arrays(250, ecg, ppg)))
    assert np.isnan(pats).sum() == 3
    assert np.nanmax(np.abs(pats - pat_ms)) < 5


def test_a_metronome_cannot_tell_a_delay_from_one_a_period_longer():
    pulses = pulses_of(simulate(40, heart_rate_bpm=100, pat_ms=850, rate_variation=0).recording)
    assert all(b.pat_ambiguous for b in pulses)
    assert pats_of(pulses) == pytest.approx(250, abs=5)


@pytest.mark.parametrize("delay_ms", [-37.3, 0.4, 1.7, 6.1, 90.9])
def test_pat_and_ptt_follow_a_fractional_delay(delay_ms):
    ecg, ppg = (channel.samples for channel in simulate(45, noise=0.001).recording.channels)
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(len(ppg), 4) * delay_ms)
    later = np.fft.irfft(np.fft.rfft(ppg) * turn, len(ppg))
    recording = Recording.from_arrays(250, ecg, {"a": ppg, "b": later})
    first, second = (pulses_of(recording, name)[1:25] for name in "ab")
    assert [b.ptt_ms for b in second] == pytest.approx([delay_ms] * 24, abs=1)
    assert pats_of(second) - pats_of(first) == pytest.approx(delay_ms, abs=1)

import numpy as np
from scipy import signal

from pulsewire import Recording, replay, simulate
from pulsewire.beats.matching import compare


def test_r_peaks_are_timed_between_samples():
    wearer = simulate(40, sites=0, drift=0.5)
    times = np.array([beat.time_s for beat in replay(wearer.recording).beats])
    truth = wearer.r_s[(wearer.r_s > 0.1) & (wearer.r_s < 39.9)]
    errors_ms = 1000 * (times - truth)
    assert np.abs(errors_ms).max() < 2
    assert errors_ms.std() < 0.4


def test_r_peaks_are_found_in_muscle_noise():
    wearer = simulate(60, sites=0)
    ecg = wearer.recording.ecg
    band = signal.butter(2, [20, 45], "band", fs=ecg.rate_hz)
    noise = signal.lfilter(*band, np.random.default_rng(0).standard_normal(len(ecg.samples)))
    noisy = ecg.samples + 0.23 * np.ptp(ecg.samples) * noise / noise.std()
    beats = replay(Recording.from_arrays(ecg.rate_hz, noisy), "reference").beats
    found_s = np.array([beat.time_s for beat in beats])
    assert compare(wearer.r_s, found_s, np.zeros((0, 2))).counts.f1 > 97

import numpy as np


def test_minima_stay_at_zero_through_drift(stage_output):
    time_s = np.arange(250 * 30) / 250
    wave = 2000 * np.sin(2 * np.pi * 1.25 * time_s) + 3000 * time_s
    beats = stage_output(wave, "clamp", False)[1000:1800].reshape(-1, 50)
    assert not beats.min(axis=1).any()
    assert beats.max(axis=1).min() > 0.98 * beats.max() > 0

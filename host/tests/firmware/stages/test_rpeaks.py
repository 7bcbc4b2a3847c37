import numpy as np

from pulsewire import replay, simulate


def test_r_peaks_are_timed_between_samples():
    wearer = simulate(40, sites=0, drift=0.5)
    times = np.array([beat.time_s for beat in replay(wearer.recording).beats])
    truth = wearer.r_s[(wearer.r_s > 0.1) & (wearer.r_s < 39.9)]
    errors_ms = 1000 * (times - truth)
    assert np.abs(errors_ms).max() < 2
    assert errors_ms.std() < 0.4

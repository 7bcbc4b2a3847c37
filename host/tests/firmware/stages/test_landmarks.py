import numpy as np
import pytest

from pulsewire import Recording, replay


def test_the_landmarks_of_a_known_wave():
    period_s = 0.6103
    time_s = np.arange(250 * 30) / 250
    phase = 2 * np.pi * np.arange(0, 1, 1e-4)

    def shape(phase):
        return np.sin(phase) + 0.3 * np.sin(2 * phase) + 0.1 * np.sin(3 * phase)

    slope = np.gradient(shape(phase))
    truth = {
        "time_s": slope.argmax(),
        "foot_s": shape(phase).argmin(),
        "peak_s": shape(phase).argmax(),
        "accel_s": np.gradient(slope).argmax(),
    }
    recording = Recording.from_arrays(250, ppg=shape(2 * np.pi * time_s / period_s), polarity=1)
    beats = replay(recording).beats[3:-2]
    assert len(beats) > 40
    for name, index in truth.items():
        cycles = np.array([getattr(beat, name) for beat in beats]) / period_s - index * 1e-4
        errors_ms = 1000 * period_s * (cycles - cycles.round())
        assert errors_ms == pytest.approx(0, abs=1 if name == "time_s" else 4), name

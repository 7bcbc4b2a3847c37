"""Disturbances of unit size, to be scaled and added to a clean wave."""

import numpy as np

from pulsewire.recordings.series import Floats
from pulsewire.recordings.simulation.rhythm import BREATH_HZ

_MOTION_EVERY_S = 15.0
_MOTION_LENGTH_S = (1.5, 3.5)


def _tones(rng: np.random.Generator, time_s: Floats, frequencies_hz: Floats) -> Floats:
    total = np.zeros(len(time_s))
    for hz in frequencies_hz:
        total += np.sin(2 * np.pi * (hz * time_s + rng.random()))
    return total


def drift_wave(rng: np.random.Generator, time_s: Floats) -> Floats:
    """Breathing and slower wander, within ±1."""
    return _tones(rng, time_s, np.array([BREATH_HZ, *rng.uniform(0.02, 0.12, 2)])) / 3


def hum_wave(rng: np.random.Generator, time_s: Floats, mains_hz: float) -> Floats:
    """Mains hum, 1 from peak to peak."""
    return _tones(rng, time_s, np.array([mains_hz])) / 2


def motion_spans(rng: np.random.Generator, seconds: float) -> Floats:
    """[start, end] rows: one movement in the later part of every 15 s."""
    slot_s = min(_MOTION_EVERY_S, seconds)
    slots = np.arange(seconds // slot_s)
    draws = rng.random((len(slots), 2))
    starts = slot_s * (slots + 0.4 + 0.35 * draws[:, 0])
    ends = starts + np.interp(draws[:, 1], (0, 1), _MOTION_LENGTH_S)
    return np.column_stack([starts, np.minimum(ends, seconds)])


def motion_wave(rng: np.random.Generator, time_s: Floats, spans_s: Floats) -> Floats:
    """Bursts in the pulse's own band, 0.5 to 6 Hz, each reaching ±1."""
    wave = np.zeros(len(time_s))
    for start, stop in np.searchsorted(time_s, spans_s):
        burst = np.hanning(stop - start) * _tones(rng, time_s[start:stop], rng.uniform(0.5, 6, 8))
        wave[start:stop] = burst / np.abs(burst).max(initial=1e-9)
    return wave

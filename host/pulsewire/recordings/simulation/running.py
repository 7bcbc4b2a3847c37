"""A runner's arm: what an accelerometer on the wrist feels, and what that does to a PPG there."""

import numpy as np

from pulsewire.recordings.series import Floats

_LINES = np.array([0.5, 1.0, 2.0])  # of the step rate: the arm's swing, the step, its overtone
_AXIS_G = np.array([[0.6, 0.3, 0.1], [0.25, 0.8, 0.2], [0.15, 0.25, 0.1]])  # each line's peak
_GRAVITY_G = np.array([0.36, 0.8, 0.48])
_NOISE_G = 0.01
_PULSE_HEIGHTS = np.array([0.6, 1.0, 0.2])
_WANDER, _WANDER_HZ = 0.01, 0.03  # nobody keeps an exact pace


def step_count(time_s: Floats, steps_per_min: float) -> Floats:
    """The steps taken by each time."""
    turn = 2 * np.pi * _WANDER_HZ
    return steps_per_min / 60 * (time_s + _WANDER * np.sin(turn * time_s) / turn)


def _lines(rng: np.random.Generator, steps: Floats, peaks: Floats) -> Floats:
    total = np.zeros(len(steps))
    for line, peak in zip(_LINES, peaks, strict=True):
        total += peak * np.sin(2 * np.pi * (line * steps + rng.random()))
    return total


def axis_wave(rng: np.random.Generator, steps: Floats, axis: int) -> Floats:
    """One axis of the accelerometer, in g, with its share of gravity."""
    wave = _lines(rng, steps, _AXIS_G[axis])
    wave += _GRAVITY_G[axis] + _NOISE_G * rng.standard_normal(len(steps))
    return wave


def jolt_wave(rng: np.random.Generator, steps: Floats) -> Floats:
    """What running adds to a PPG, in pulse heights. Both main lines outweigh the pulse's own."""
    return _lines(rng, steps, _PULSE_HEIGHTS)

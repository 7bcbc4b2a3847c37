"""The published test model: drift, motion and hiss to add to clean pulses, and the distortion."""

import numpy as np
from scipy import signal

from pulsewire.analysis.samples import smoothed
from pulsewire.recordings.series import Floats

# The model leaves these open. The drift spans vasomotion and breathing.
_DRIFT_HZ = (0.02, 0.4)
_DRIFT_NOISE = 0.1  # RMS, where each sine has an amplitude of 1
_MOTION_MEMORY_S = 0.2
_MOTION_HZ = 5.0


def drift(rng: np.random.Generator, count: int, fs: float) -> Floats:
    """Four sines and white noise, with a peak of 1."""
    turns = np.outer(rng.uniform(*_DRIFT_HZ, 4), np.arange(count) / fs) + rng.random((4, 1))
    return _unit(np.sin(2 * np.pi * turns).sum(axis=0) + _DRIFT_NOISE * rng.standard_normal(count))


def motion(rng: np.random.Generator, count: int, fs: float) -> Floats:
    """A first-order Markov process, low-passed at 5 Hz, with a peak of 1."""
    memory = np.exp(-1 / (_MOTION_MEMORY_S * fs))
    walk = signal.lfilter([1], [1, -memory], rng.standard_normal(count))
    return _unit(smoothed(walk, fs, _MOTION_HZ))


def mixed(clean: Floats, interference: Floats, ratio_db: float) -> Floats:
    """The sum, with the interference scaled to 10·log10(signal peak / its peak) = ``ratio_db``."""
    return np.asarray(clean + _unit(interference) * np.abs(clean).max() / 10 ** (ratio_db / 10))


def distortion(filtered: Floats, clean: Floats) -> float:
    """100·Σ(filtered − clean)² / Σ clean², in percent."""
    return float(100 * np.sum((filtered - clean) ** 2) / np.sum(clean**2))


def _unit(values: Floats) -> Floats:
    return np.asarray(values / np.abs(values).max())

"""A PPG made of overlapping pulses of known shapes, to test what is fitted to it."""

from collections.abc import Callable

import numpy as np

from pulsewire.recordings.series import Floats

Shape = Callable[[Floats], Floats]

_TAIL_S = 8.0
_BREATH_HZ = (0.15, 0.35)


def pulse_train(
    shape_at: Callable[[float], Shape],
    seconds: float,
    fs: float = 250,
    *,
    period_s: float = 0.85,
    variation: float = 0.06,
    drift: float = 0.3,
    noise: float = 0.01,
    seed: int = 0,
) -> tuple[Floats, Floats]:
    """The samples, and the time at which each pulse starts. Some start before the first sample.

    Parameters
    ----------
    shape_at
        Gives the shape of the pulse that starts at a time, as a function of the time since.
    variation
        The standard deviation of the periods and of the heights, as a share of their means.
    drift, noise
        The peak of the breathing and a slower wander together, and the white noise's RMS, as
        shares of a pulse's height.
    """
    random = np.random.default_rng(seed)
    t = np.arange(round(seconds * fs)) / fs
    breath, wander = 2 * np.pi * np.array([random.uniform(*_BREATH_HZ), random.uniform(0.02, 0.08)])
    samples, onsets = np.zeros(len(t)), [-_TAIL_S]
    while (onset := onsets[-1]) < seconds:
        near = slice(*np.searchsorted(t, [onset, onset + _TAIL_S]))
        height, period = 1 + variation * (np.sin(breath * onset) + random.normal(0, 0.7, 2))
        samples[near] += height * shape_at(onset)(t[near] - onset)
        onsets.append(onset + period_s * period)
    height = shape_at(0)(t[t < period_s]).max()
    waves = sum(np.sin(rate * t + random.uniform(0, 2 * np.pi)) for rate in (breath, wander))
    samples += height * (drift * waves / 2 + noise * random.standard_normal(len(t)))
    return samples, np.array(onsets[:-1])

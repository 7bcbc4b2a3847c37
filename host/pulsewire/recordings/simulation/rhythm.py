"""When the simulated heart beats."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsewire.recordings.series import Floats

BREATH_HZ = 0.23
_FIRST_BEAT_S = 0.5
_MARGIN_S = 6.0  # beats beyond both ends, whose waves reach into the recording
_MIN_INTERVAL_S = 0.24
_PREMATURE_COUPLING = 0.62
_IRREGULAR_SPREAD = 0.22


@dataclass(frozen=True, eq=False)
class Rhythm:
    """R peak times, reaching past both ends of the recording."""

    period_s: float
    r_s: Floats
    premature: NDArray[np.bool_]


def make_rhythm(
    rng: np.random.Generator,
    seconds: float,
    period_s: float,
    variation: float,
    premature_share: float,
    irregular: bool,
) -> Rhythm:
    """Sinus beats that follow breathing. A premature beat replaces one, so a full pause follows."""
    times = list(_FIRST_BEAT_S + period_s * np.arange(-np.ceil(_MARGIN_S / period_s), 1))
    premature = [False] * len(times)
    sinus_s = times[-1]
    phase = rng.uniform(0, 2 * np.pi)
    while times[-1] < seconds + _MARGIN_S:
        change = variation * (np.sin(2 * np.pi * BREATH_HZ * sinus_s + phase) + 0.2 * rng.normal())
        if irregular:
            change = _IRREGULAR_SPREAD * np.clip(rng.normal(), -2.5, 2.5) - _IRREGULAR_SPREAD**2 / 2
        interval_s = max(period_s * np.exp(change), _MIN_INTERVAL_S)
        sinus_s += interval_s
        early = rng.random() < premature_share and not premature[-1]
        coupling_s = max(_PREMATURE_COUPLING * interval_s, _MIN_INTERVAL_S)
        early = early and coupling_s < 0.9 * interval_s
        times.append(times[-1] + coupling_s if early else sinus_s)
        premature.append(bool(early))
    return Rhythm(period_s, np.array(times), np.array(premature))

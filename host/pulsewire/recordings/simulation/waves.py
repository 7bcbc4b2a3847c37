"""The clean ECG and pulse waves, evaluated exactly at any instants."""

from dataclasses import dataclass

import numpy as np

from pulsewire.recordings.series import Floats
from pulsewire.recordings.simulation.rhythm import BREATH_HZ, Rhythm

_BREATH_DEPTH = 0.04  # share by which breathing changes the height of a beat
_PREMATURE_PULSE = 0.65


@dataclass(frozen=True)
class EcgShape:
    """The height of each wave in millivolts."""

    p: float = 0.12
    q: float = -0.1
    r: float = 1.0
    s: float = -0.22
    t: float = 0.28


@dataclass(frozen=True, eq=False)
class PulseTruth:
    """One site's landmarks in the clean wave, in seconds, for pulses whose upslope is recorded."""

    name: str
    r_s: Floats  # the R peak that caused each pulse; negative if before the recording
    foot_s: Floats  # the minimum from which the pulse rises
    upslope_s: Floats  # the steepest point
    peak_s: Floats

    @property
    def pat_ms(self) -> Floats:
        """Each pulse's delay from its R peak to its upslope."""
        return 1000 * (self.upslope_s - self.r_s)


def _heights(times_s: Floats) -> Floats:
    return 1 + _BREATH_DEPTH * np.sin(2 * np.pi * BREATH_HZ * times_s)


def ecg_wave(time_s: Floats, rhythm: Rhythm, shape: EcgShape, p_waves: bool) -> Floats:
    """A sum of Gaussians. PR and QT scale with the root of the period, the QRS hardly at all.

    Premature beats are ventricular: no P wave, a wide QRS and an inverted T wave.
    """
    slow = min(np.sqrt(rhythm.period_s), 1.25) * min(rhythm.period_s / 0.5, 1.0) ** 0.25
    qrs = min(rhythm.period_s, 1.0) ** 0.15
    wave = np.zeros(len(time_s))
    for r_s, height, early in zip(rhythm.r_s, _heights(rhythm.r_s), rhythm.premature, strict=True):
        wide = qrs * (2.0 if early else 1.0)
        for size, offset_s, width_s in (
            (shape.p * (p_waves and not early), -0.17 * slow, 0.024 * slow),
            (shape.q, -0.03 * wide, 0.007 * wide),
            (shape.r, 0.0, 0.0095 * wide),
            (shape.s, 0.034 * wide, 0.008 * wide),
            (-shape.t if early else shape.t, 0.28 * slow, 0.048 * slow),
        ):
            centre_s = r_s + offset_s
            span = slice(*np.searchsorted(time_s, [centre_s - 6 * width_s, centre_s + 6 * width_s]))
            wave[span] += size * height * np.exp(-0.5 * ((time_s[span] - centre_s) / width_s) ** 2)
    return wave


def pulse_wave(
    name: str, time_s: Floats, rhythm: Rhythm, pat_s: Floats, dicrotic: float
) -> tuple[Floats, PulseTruth]:
    """Pulses of height about 1, each `pat_s` after its R peak.

    A pulse rises as half a cosine, so its foot, upslope and peak are known exactly. It falls as a
    systolic wave, a dicrotic wave and a run-off that ends level at the next foot.
    """
    scale = min(np.sqrt(rhythm.period_s), 1.15)
    rise_s = 0.16 * scale
    upslope_s = rhythm.r_s + pat_s
    foot_s, peak_s = upslope_s - rise_s / 2, upslope_s + rise_s / 2
    heights = _heights(upslope_s) * np.where(rhythm.premature, _PREMATURE_PULSE, 1.0)
    bounds = np.searchsorted(time_s, foot_s)
    wave = np.zeros(len(time_s))
    for beat in range(len(foot_s) - 1):
        span = slice(bounds[beat], bounds[beat + 1])
        since_s = time_s[span] - peak_s[beat]
        after_s = np.maximum(since_s, 0)
        run_off, echo = after_s / (0.2 * rhythm.period_s), after_s / (0.26 * scale)
        fall = 0.6 * np.exp(-0.5 * (after_s / (0.075 * scale)) ** 2)
        fall += 0.4 * (1 + run_off) * np.exp(-run_off)
        fall += dicrotic * (echo * np.exp(1 - echo)) ** 14
        fall *= (1 - (after_s / (foot_s[beat + 1] - peak_s[beat])) ** 6) ** 2
        rise = (1 + np.cos(np.pi * since_s / rise_s)) / 2
        wave[span] = heights[beat] * np.where(since_s < 0, rise, fall)
    seen = (upslope_s >= 0) & (upslope_s <= time_s[-1])
    return wave, PulseTruth(name, rhythm.r_s[seen], foot_s[seen], upslope_s[seen], peak_s[seen])

"""Puts rhythm, waves and artefacts together as a recording with its truth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsewire.errors import InputError, check_ranges
from pulsewire.recordings.axes import AXIS_NAMES
from pulsewire.recordings.recording import MAX_RATE_HZ, MIN_RATE_HZ, Channel, Recording
from pulsewire.recordings.series import Floats
from pulsewire.recordings.simulation.artefacts import (
    drift_wave,
    hum_wave,
    motion_spans,
    motion_wave,
)
from pulsewire.recordings.simulation.rhythm import BREATH_HZ, make_rhythm
from pulsewire.recordings.simulation.running import axis_wave, jolt_wave, step_count
from pulsewire.recordings.simulation.waves import EcgShape, PulseTruth, ecg_wave, pulse_wave
from pulsewire_fw.constants import AXES, MAX_PPG, RATE_HZ

_FIRST_PAT_MS = 240.0
_SITE_STEP_MS = 20.0
_MAX_SAMPLES = 100_000_000  # over all channels; they are held in memory
_USUAL_SHAPE = EcgShape()


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A simulated recording and what is true of it. Times are seconds from its first sample."""

    recording: Recording
    r_s: Floats
    premature: NDArray[np.bool_]  # one for each of `r_s`
    pulses: tuple[PulseTruth, ...]  # one for each PPG channel
    motion_s: Floats  # a [start, end] row for each movement

    def __repr__(self) -> str:
        return f"<Simulation of {len(self.r_s)} beats: {self.recording!r}>"


def _site_pats_ms(sites: int | None, pat_ms: float | Sequence[float]) -> list[float]:
    if np.ndim(pat_ms) == 0:
        count = 1 if sites is None else sites
        check_ranges(sites=(count, 0, MAX_PPG))
        return list(np.asarray(pat_ms) + _SITE_STEP_MS * np.arange(count))
    pats_ms = list(np.asarray(pat_ms, np.float64))
    check_ranges(sites=(len(pats_ms), 0, MAX_PPG))
    if sites not in (None, len(pats_ms)):
        raise InputError(f"pat_ms has {len(pats_ms)} values for {sites} sites")
    return pats_ms


def simulate(
    seconds: float = 30.0,
    seed: int = 0,
    *,
    fs: float = RATE_HZ,
    heart_rate_bpm: float = 72.0,
    ecg: bool = True,
    sites: int | None = None,
    pat_ms: float | Sequence[float] = _FIRST_PAT_MS,
    pat_swing_ms: float = 0.0,
    rate_variation: float = 0.04,
    premature: float = 0.0,
    irregular: bool = False,
    ecg_shape: EcgShape = _USUAL_SHAPE,
    dicrotic: float = 0.2,
    noise: float = 0.005,
    drift: float = 0.0,
    motion: float = 0.0,
    hum: float = 0.0,
    mains_hz: float = 50.0,
    steps_per_min: float = 0.0,
) -> Simulation:
    """Simulate a wearer. The same arguments give the same samples.

    Each part draws from its own random stream, so adding an artefact or a site changes nothing
    else. Artefact sizes are in millivolts on the ECG and in pulse heights on a PPG.

    Parameters
    ----------
    sites, pat_ms
        The number of PPG channels (default 1), and the delay from R peak to upslope: one for each
        site, or that of the first, with each further site 20 ms later.
    pat_swing_ms, rate_variation
        How far breathing moves PAT, and the beat interval as a share of itself, either way.
    premature
        The chance that a normal beat is followed by a premature ventricular one.
    irregular
        Independent random intervals and no P waves, as in atrial fibrillation.
    dicrotic
        The height of the dicrotic wave, as a share of the pulse.
    noise, drift, motion, hum
        White noise (RMS), baseline wander (peak), bursts of movement (peak), hum (peak to peak).
    steps_per_min
        Above 0, the wearer runs. The recording then has an accelerometer, and the steps and the
        arm's swing are stronger in each PPG than the pulse is.
    """
    pats_ms = _site_pats_ms(sites, pat_ms)
    if not ecg and not pats_ms:
        raise InputError("a simulation needs an ECG or at least one PPG site")
    if seed < 0:
        raise InputError(f"seed must be 0 or more, not {seed}")
    running = steps_per_min != 0
    if running:
        check_ranges(steps_per_min=(steps_per_min, 30, 300))
    check_ranges(fs=(fs, MIN_RATE_HZ, MAX_RATE_HZ))
    check_ranges(
        seconds=(seconds, 0.1, _MAX_SAMPLES // (fs * (ecg + len(pats_ms) + AXES * running))),
        heart_rate_bpm=(heart_rate_bpm, 20, 240),
        pat_swing_ms=(pat_swing_ms, 0, 50),
        rate_variation=(rate_variation, 0, 0.3),
        premature=(premature, 0, 1),
        dicrotic=(dicrotic, 0, 0.7),
        noise=(noise, 0, 1000),
        drift=(drift, 0, 1000),
        motion=(motion, 0, 1000),
        hum=(hum, 0, 1000),
        mains_hz=(mains_hz, 1, 1000),
    )

    def stream(*key: int) -> np.random.Generator:
        return np.random.default_rng([seed, *key])

    time_s = np.arange(round(seconds * fs), dtype=np.float64) / fs
    period_s = 60 / heart_rate_bpm
    rhythm = make_rhythm(stream(0, 1), seconds, period_s, rate_variation, premature, irregular)
    motion_s = motion_spans(stream(0, 2), seconds) if motion else np.empty((0, 2))

    def disturbed(wave: Floats, channel: int) -> Floats:
        wave += noise * stream(channel, 1).standard_normal(len(wave))
        if drift:
            wave += drift * drift_wave(stream(channel, 2), time_s)
        if motion:
            wave += motion * motion_wave(stream(channel, 3), time_s, motion_s)
        if hum:
            wave += hum * hum_wave(stream(channel, 4), time_s, mains_hz)
        return wave

    steps = step_count(time_s, steps_per_min) if running else time_s[:0]
    axes = tuple(
        Channel(name, "acc", fs, "g", axis_wave(stream(0, 3, axis), steps, axis))
        for axis, name in enumerate(AXIS_NAMES if running else ())
    )
    channels, pulses = [], []
    if ecg:
        wave = ecg_wave(time_s, rhythm, ecg_shape, p_waves=not irregular)
        channels.append(Channel("ECG", "ecg", fs, "mV", disturbed(wave, 1)))
    swing_ms = pat_swing_ms * np.sin(2 * np.pi * BREATH_HZ * rhythm.r_s)
    for site, site_ms in enumerate(pats_ms, 1):
        check_ranges(pat_ms=(site_ms, 0, 2000))
        name = "PPG" if len(pats_ms) == 1 else f"PPG{site}"
        wave, truth = pulse_wave(name, time_s, rhythm, (site_ms + swing_ms) / 1000, dicrotic)
        if running:
            wave += jolt_wave(stream(1 + site, 5), steps)
        channels.append(Channel(name, "ppg", fs, "", disturbed(wave, 1 + site)))
        pulses.append(truth)
    seen = (rhythm.r_s >= 0) & (rhythm.r_s <= time_s[-1])
    # A pulse that comes long after the next R peak stands for a monitor's unknown delay.
    wired = max(pats_ms, default=0) < 1000 * period_s
    recording = Recording("simulated wearer", tuple(channels), wired=wired, motion=axes)
    return Simulation(recording, rhythm.r_s[seen], rhythm.premature[seen], tuple(pulses), motion_s)

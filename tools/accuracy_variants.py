"""Altered copies of recordings, for tune.py and the robustness tables of accuracy.py."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
from accuracy_offline import Both, analyzed
from scipy import signal

from pulsewire.beats.matching import WARM_UP_S, match
from pulsewire.beats.updates import Frames
from pulsewire.recordings import Recording, open_recording
from pulsewire.recordings.feed import Setup
from pulsewire.recordings.levels import measure_levels
from pulsewire.recordings.series import Floats, bridged
from pulsewire.reference import Trace
from pulsewire.reference.target import ReferenceTarget
from pulsewire.scoring import read_labels, score_recording
from pulsewire.targets.replaying import replay
from pulsewire_fw.constants import GAP, SAMPLE_MAX

SECONDS = 300
EVERY = {"mitdb": 6, "capnobase": 4}  # the subset: every nth record, by name
NOISES = {f"`{noise}` at {db} dB": (noise, db) for noise in ("em", "ma") for db in (12, 6, 0)}
DELAYS_MS = (0.7, 2.5, 13.3, 41.9)  # none is a whole number of samples


def subset(data: Path, name: str) -> list[Path]:
    """The records of a set that are altered."""
    return sorted((data / name).glob("*.hea"))[:: EVERY[name]]


def _resampled(samples: Floats, from_hz: float, to_hz: float) -> Floats:
    ratio = Fraction(round(to_hz), round(from_hz))
    mean = samples.mean()
    return mean + signal.resample_poly(samples - mean, ratio.numerator, ratio.denominator)


def at_rate(recording: Recording, rate_hz: float) -> Recording:
    """As if sampled at another rate. scipy resamples it, so the feed's resampler is under test."""
    channels = (
        replace(
            c,
            rate_hz=rate_hz,
            series=_resampled(bridged(c.samples * c.polarity), c.rate_hz, rate_hz),
            polarity=1,
        )
        for c in recording.channels
    )
    return replace(recording, channels=tuple(channels))


def scaled(recording: Recording, factor: float) -> Recording:
    """As if saved in another unit."""
    channels = (replace(c, series=c.samples * factor) for c in recording.channels)
    return replace(recording, channels=tuple(channels))


def with_noise(recording: Recording, noise: Path, snr_db: float, from_s: float = 0) -> Recording:
    """Add a noise record's first channel to the ECG, and its second to the PPG.

    The signal's power is a typical beat's height squared, over 8. The noise's is its variance
    about each second's mean. It is read from ``from_s`` on, and repeats if it is too short.
    """
    channels = []
    for channel in recording.channels:
        column = 1 if channel.kind == "ecg" else 2
        source = open_recording(
            noise, ecg=column, start=from_s or None, seconds=channel.duration_s + 1
        ).channels[0]
        added = _resampled(source.samples, source.rate_hz, channel.rate_hz)
        added = np.resize(added, len(channel.series))
        width = round(channel.rate_hz)
        power = added[: len(added) // width * width].reshape(-1, width).var(axis=1).mean()
        wanted = measure_levels(channel.series, channel.rate_hz).beat ** 2 / 8 / 10 ** (snr_db / 10)
        channels.append(replace(channel, series=channel.samples + added * np.sqrt(wanted / power)))
    return replace(recording, channels=tuple(channels))


def with_delayed_ppg(recording: Recording, delay_ms: float) -> Recording:
    """Add a copy of the first PPG, delayed by a shift of its spectrum's phase."""
    first = recording.ppg[0]
    samples = bridged(first.samples * first.polarity)
    mirrored = np.concatenate([samples, samples[::-1]])  # no step where the ends meet
    turns = np.fft.rfftfreq(len(mirrored), 1 / first.rate_hz) * delay_ms / 1000
    delayed = np.fft.irfft(np.fft.rfft(mirrored) * np.exp(-2j * np.pi * turns))[: len(samples)]
    copy = replace(first, name=f"{delay_ms:g} ms later", series=delayed, polarity=1)
    return replace(recording, channels=(*recording.channels, copy))


class Amplified(ReferenceTarget):
    """Multiplies the counts after the feed has chosen its gain, so the firmware must cope."""

    def __init__(self, factor: float) -> None:
        self._factor = factor

    def trace(self, setup: Setup, blocks: Iterable[Frames]) -> Trace:
        """See ``Target``."""
        return super().trace(setup, map(self.amplified, blocks))

    def amplified(self, block: Frames) -> Frames:
        """The counts that the firmware gets."""
        counts = np.rint(block * self._factor).clip(-SAMPLE_MAX, SAMPLE_MAX)
        return np.where(block == GAP, GAP, counts).astype(np.int32)


_unchanged = partial(scaled, factor=1)
# What is done to the recording, and then to the counts.
INPUTS: dict[str, tuple[Callable[[Recording], Recording], float]] = {
    "As recorded": (_unchanged, 1),
    **{f"{hz} Hz": (partial(at_rate, rate_hz=hz), 1) for hz in (100, 125, 500, 1000)},
    **{f"File's values × {k:g}": (partial(scaled, factor=k), 1) for k in (0.001, 1000)},
    **{f"Firmware's counts × {k:g}": (_unchanged, k) for k in (0.1, 10)},
}


def noisy(path: Path, noises: Path, name: str, cache: Path | None = None) -> Both:
    """A record's scores under one of NOISES; with a cache, the peers' too."""
    noise, snr_db = NOISES[name]
    recording = with_noise(open_recording(path, seconds=SECONDS), noises / noise, snr_db)
    labels = read_labels(path.with_suffix(".ref.csv"))
    firmware = score_recording(recording, labels, peers=bool(cache), cache=cache)
    return Both(firmware, analyzed(recording, labels))


def scores(path: Path, noises: Path, cache: Path | None) -> dict[str, Both]:
    """A record's scores under each of NOISES, and the firmware's under each of INPUTS."""
    recording = open_recording(path, seconds=SECONDS)
    labels = read_labels(path.with_suffix(".ref.csv"))
    return {name: noisy(path, noises, name, cache) for name in NOISES} | {
        name: Both(score_recording(alter(recording), labels, Amplified(factor)))
        for name, (alter, factor) in INPUTS.items()
    }


def following(path: Path) -> dict[tuple[float, str], Floats]:
    """For each of DELAYS_MS, every pulse's error in ms: of the rise in PAT, and of PTT."""
    recording = open_recording(path, seconds=SECONDS)
    for delay_ms in DELAYS_MS:
        recording = with_delayed_ppg(recording, delay_ms)
    beats = [beat for beat in replay(recording, "reference").beats if beat.time_s >= WARM_UP_S]
    first, *copies = (  # an unknown value becomes NaN
        np.array([(b.time_s, b.pat_ms, b.ptt_ms) for b in beats if b.channel == c.name], float)
        for c in recording.ppg
    )
    errors = {}
    for delay_ms, copy in zip(DELAYS_MS, copies, strict=True):
        partners = match(first[:, 0], copy[:, 0] - delay_ms / 1000)
        rise_ms = (copy[:, 1] - first[partners, 1])[partners >= 0]
        for name, values_ms in (("PAT", rise_ms), ("PTT", copy[:, 2])):
            errors[delay_ms, name] = values_ms[~np.isnan(values_ms)] - delay_ms
    return errors

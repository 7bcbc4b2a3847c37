"""Desktop detectors to compare with, each called as its documentation shows."""

import hashlib
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from pulsewire.errors import InputError
from pulsewire.recordings import Channel
from pulsewire.recordings.series import Floats, bridged

_CACHE_FORMAT = 1  # raise it when the way a peer is called changes


def _sleepecg(samples: Floats, rate_hz: float) -> Any:
    from sleepecg.heartbeats import detect_heartbeats

    return detect_heartbeats(samples, rate_hz)


def _neurokit_ecg(samples: Floats, rate_hz: float) -> Any:
    import neurokit2

    cleaned = neurokit2.ecg_clean(samples, sampling_rate=rate_hz)
    return neurokit2.ecg_findpeaks(cleaned, sampling_rate=rate_hz)["ECG_R_Peaks"]


def _xqrs(samples: Floats, rate_hz: float) -> Any:
    from wfdb import processing

    return processing.xqrs_detect(samples, rate_hz, verbose=False)


def _neurokit_ppg(method: str) -> Callable[[Floats, float], Any]:
    def find(samples: Floats, rate_hz: float) -> Any:
        import neurokit2

        cleaned = neurokit2.ppg_clean(samples, sampling_rate=rate_hz)
        return neurokit2.ppg_findpeaks(cleaned, sampling_rate=rate_hz, method=method)["PPG_Peaks"]

    return find


@dataclass(frozen=True)
class Peer:
    """A detector, and the package that it comes from."""

    name: str
    package: str
    find: Callable[[Floats, float], Any]  # samples and their rate, to sample numbers


PEERS = {
    "ecg": (
        Peer("sleepecg", "sleepecg", _sleepecg),
        Peer("NeuroKit2", "neurokit2", _neurokit_ecg),
        Peer("wfdb xqrs", "wfdb", _xqrs),
    ),
    "ppg": (
        Peer("NeuroKit2 Elgendi", "neurokit2", _neurokit_ppg("elgendi")),
        Peer("NeuroKit2 MSPTDfast", "neurokit2", _neurokit_ppg("charlton")),
    ),
}


def peer_versions() -> dict[str, str]:
    """The version of each peer's package. Raises InputError if one is not installed."""
    try:
        return {p.package: metadata.version(p.package) for ps in PEERS.values() for p in ps}
    except metadata.PackageNotFoundError as error:
        raise InputError(f"--peers needs {error.name}: pip install 'pulsewire[peers]'") from error


def detect(peer: Peer, channel: Channel, cache: Path | None, notes: list[str]) -> Floats:
    """A peer's detections in seconds. One that fails has found nothing, and a note says so.

    The cache is keyed by the samples, their rate and the peer's version, so it is never stale.
    """
    samples = bridged(channel.samples * channel.polarity)
    key = f"{_CACHE_FORMAT} {peer.name} {peer_versions()[peer.package]} {channel.rate_hz!r}"
    name = hashlib.sha256(key.encode() + samples.tobytes()).hexdigest()[:32]
    if cache:
        try:
            return np.asarray(np.load(cache / f"{name}.npy"), float)
        except (OSError, ValueError, EOFError):
            pass  # absent or damaged: detect again
    rate_hz = int(channel.rate_hz) if channel.rate_hz.is_integer() else channel.rate_hz
    try:
        with warnings.catch_warnings(action="ignore"):
            found_s: Floats = np.sort(np.asarray(peer.find(samples, rate_hz), float)) / rate_hz
    except Exception as error:  # other people's code, on any signal
        notes.append(f"{peer.name} failed on {channel.name!r}, so it found nothing: {error}")
        return np.zeros(0)
    if cache:
        try:
            cache.mkdir(parents=True, exist_ok=True)
            partial = cache / f"{name}.{os.getpid()}.npy"
            np.save(partial, found_s)
            partial.replace(cache / f"{name}.npy")
        except OSError as error:
            notes.append(f"The cache {cache} cannot be written: {error.strerror}.")
    return found_s

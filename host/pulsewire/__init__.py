"""Heartbeats from ECG and PPG, through the pulsewire firmware."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pulsewire.analysis.model import identify
    from pulsewire.beats import Beat
    from pulsewire.benchmark import bench
    from pulsewire.calibration import calibrate
    from pulsewire.diagnosis import doctor
    from pulsewire.errors import InputError, LinkError, PulsewireError
    from pulsewire.flashing import flash
    from pulsewire.inputs import Recording, open_recording
    from pulsewire.replaying import demo, replay
    from pulsewire.reporting import report
    from pulsewire.scoring import score
    from pulsewire.simulation import simulate
    from pulsewire.streaming import stream
    from pulsewire.verification import verify

__all__ = [
    "Beat",
    "InputError",
    "LinkError",
    "PulsewireError",
    "Recording",
    "bench",
    "calibrate",
    "demo",
    "doctor",
    "flash",
    "identify",
    "open_recording",
    "replay",
    "report",
    "score",
    "simulate",
    "stream",
    "verify",
]

# Imported on first use, so that `pulsewire --help` need not wait for numpy.
_HOMES = {
    "Beat": "beats",
    "InputError": "errors",
    "LinkError": "errors",
    "PulsewireError": "errors",
    "Recording": "inputs",
    "bench": "benchmark",
    "calibrate": "calibration",
    "demo": "replaying",
    "doctor": "diagnosis",
    "flash": "flashing",
    "identify": "analysis.model",
    "open_recording": "inputs",
    "replay": "replaying",
    "report": "reporting",
    "score": "scoring",
    "simulate": "simulation",
    "stream": "streaming",
    "verify": "verification",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

"""Heartbeats from ECG and PPG, through the pulsewire firmware."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pulsewire.analysis.ensemble import ensemble_average
    from pulsewire.analysis.model import identify
    from pulsewire.analysis.pulses import find_pulses
    from pulsewire.analysis.timing import analyze
    from pulsewire.analysis.wavelets import (
        build_masks,
        compare_masks,
        denoise,
        load_masks,
        pulse_signature,
        save_masks,
    )
    from pulsewire.beats import Beat
    from pulsewire.benchmark import bench
    from pulsewire.calibration import calibrate
    from pulsewire.converting import convert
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
    from pulsewire.viewing import view

__all__ = [
    "Beat",
    "InputError",
    "LinkError",
    "PulsewireError",
    "Recording",
    "analyze",
    "bench",
    "build_masks",
    "calibrate",
    "compare_masks",
    "convert",
    "demo",
    "denoise",
    "doctor",
    "ensemble_average",
    "find_pulses",
    "flash",
    "identify",
    "load_masks",
    "open_recording",
    "pulse_signature",
    "replay",
    "report",
    "save_masks",
    "score",
    "simulate",
    "stream",
    "verify",
    "view",
]

# Imported on first use, so that `pulsewire --help` need not wait for numpy.
_HOMES = {
    "Beat": "beats",
    "InputError": "errors",
    "LinkError": "errors",
    "PulsewireError": "errors",
    "Recording": "inputs",
    "analyze": "analysis.timing",
    "bench": "benchmark",
    "build_masks": "analysis.wavelets",
    "calibrate": "calibration",
    "compare_masks": "analysis.wavelets",
    "convert": "converting",
    "demo": "replaying",
    "denoise": "analysis.wavelets",
    "doctor": "diagnosis",
    "ensemble_average": "analysis.ensemble",
    "find_pulses": "analysis.pulses",
    "flash": "flashing",
    "identify": "analysis.model",
    "load_masks": "analysis.wavelets",
    "open_recording": "inputs",
    "pulse_signature": "analysis.wavelets",
    "replay": "replaying",
    "report": "reporting",
    "save_masks": "analysis.wavelets",
    "score": "scoring",
    "simulate": "simulation",
    "stream": "streaming",
    "verify": "verification",
    "view": "viewing",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

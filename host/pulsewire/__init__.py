"""Heartbeats from ECG and PPG, through the pulsewire firmware."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pulsewire import _moved, plotting

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pulsewire.analysis.ensemble import ensemble_average
    from pulsewire.analysis.model import identify
    from pulsewire.analysis.pulses import find_pulses
    from pulsewire.analysis.study import summarize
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
    from pulsewire.board.flashing import flash
    from pulsewire.errors import InputError, LinkError, PulsewireError
    from pulsewire.recordings import Recording, open_recording
    from pulsewire.recordings.simulation import simulate
    from pulsewire.scoring import score
    from pulsewire.targets.benchmark import bench
    from pulsewire.targets.calibrating import calibrate
    from pulsewire.targets.converting import convert
    from pulsewire.targets.doctor import doctor
    from pulsewire.targets.downloading import download
    from pulsewire.targets.replaying import demo, replay
    from pulsewire.targets.streaming import stream
    from pulsewire.targets.verification import verify
    from pulsewire.views.live import view
    from pulsewire.views.report import report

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
    "download",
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
    "summarize",
    "verify",
    "view",
]

# Imported on first use, so that `pulsewire --help` need not wait for numpy.
_HOMES = {
    "Beat": "beats",
    "InputError": "errors",
    "LinkError": "errors",
    "PulsewireError": "errors",
    "Recording": "recordings",
    "analyze": "analysis.timing",
    "bench": "targets.benchmark",
    "build_masks": "analysis.wavelets",
    "calibrate": "targets.calibrating",
    "compare_masks": "analysis.wavelets",
    "convert": "targets.converting",
    "demo": "targets.replaying",
    "denoise": "analysis.wavelets",
    "doctor": "targets.doctor",
    "download": "targets.downloading",
    "ensemble_average": "analysis.ensemble",
    "find_pulses": "analysis.pulses",
    "flash": "board.flashing",
    "identify": "analysis.model",
    "load_masks": "analysis.wavelets",
    "open_recording": "recordings",
    "pulse_signature": "analysis.wavelets",
    "replay": "targets.replaying",
    "report": "views.report",
    "save_masks": "analysis.wavelets",
    "score": "scoring",
    "simulate": "recordings.simulation",
    "stream": "targets.streaming",
    "summarize": "analysis.study",
    "verify": "targets.verification",
    "view": "views.live",
}


def _draw(result: object, **options: Any) -> "Figure":
    from pulsewire.views.notebook import plot

    return plot(result, **options)


plotting.Plottable._drawer = _draw
_moved.install()


def __getattr__(name: str) -> object:
    if name in _moved.MOVED:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

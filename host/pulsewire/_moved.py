"""Keeps the import paths of earlier releases working. Nothing inside pulsewire uses them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

# An earlier path, and the modules that hold its names now. A package's modules follow it.
MOVED = {
    "analysis.segmentation_study": "scoring.segmentation",
    "analysis.timing.peaks": "analysis.peaks",
    "benchmark": "targets.benchmark",
    "bundle": "board.bundle",
    "calibration": "board.calibration link.settings targets.calibrating",
    "calibration.stored": "link.settings",
    "calibration.whole": "targets.calibrating",
    "converting": "targets.converting",
    "diagnosis": "board.diagnosis targets.doctor",
    "diagnosis.checkup": "board.diagnosis.checkup targets.doctor",
    "emulator": "targets.emulator",
    "exports": "recordings.saving",
    "exports.csv_format": "recordings.text.writer",
    "exports.edf_format": "recordings.edf.writer",
    "exports.edf_scale": "recordings.edf.scale",
    "exports.labels": "recordings.annotations",
    "exports.layout": "recordings.layout",
    "exports.saving": "recordings.saving",
    "exports.scale": "recordings.scale",
    "exports.wfdb_format": "recordings.wfdb.writer",
    "filter_design": "link.lowpass",
    "flashing": "board.flashing",
    "inputs": "recordings",
    "inputs.beat_store": "recordings.pwr.beat_store",
    "inputs.board_format": "recordings.pwr.reader",
    "inputs.board_log": "recordings.pwr.log",
    "inputs.edf_format": "recordings.edf.reader",
    "inputs.edf_header": "recordings.edf.header",
    "inputs.formats": "recordings.opening",
    "inputs.wfdb_format": "recordings.wfdb.reader",
    "link.reports": "beats.reports",
    "link.updates": "beats.updates",
    "live": "link",
    "live.playback": "targets.playback",
    "profiles": "board.profiles",
    "replaying": "targets.replaying",
    "reporting": "views.report",
    "scoring.finding": "recordings.finding",
    "scoring.labels": "recordings.labels",
    "scoring.matching": "beats.matching",
    "simulation": "recordings.simulation",
    "streaming": "targets.streaming",
    "targets.reference": "reference",
    "verification": "targets.verification",
    "viewing": "views.live",
}


def _homes(name: str) -> list[str]:
    parts = name.split(".")[1:]
    for length in range(len(parts), 0, -1):
        if found := MOVED.get(".".join(parts[:length])):
            homes = [".".join(["pulsewire", home, *parts[length:]]) for home in found.split()]
            return homes if length == len(parts) else homes[:1]
    return []


class _Finder:
    """Serves an earlier path as a module that reads each name from its present home."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        homes = _homes(name) if name.startswith("pulsewire.") else []
        try:
            if not homes or not find_spec(homes[0]):
                return None
        except ModuleNotFoundError:  # `from module import name` also asks for module.name
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(home) for home in _homes(module.__name__)]

        def forward(name: str) -> object:
            for home in homes:
                if hasattr(home, name):
                    return getattr(home, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        public = [name for home in homes for name in vars(home) if not name.startswith("_")]
        vars(module).update(__getattr__=forward, __all__=public, __doc__=homes[0].__doc__)


def install() -> None:
    """Answer for the earlier paths from now on, ahead of any stale files of an earlier release."""
    sys.meta_path.insert(0, _Finder())

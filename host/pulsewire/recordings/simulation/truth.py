"""A simulation on disk: the recording, its truth, and labels for ``pulsewire score``."""

import csv
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TextIO

import numpy as np

from pulsewire.outputs import StrPath, check_recording, dump_json, open_whole, writing
from pulsewire.recordings.saving import Saved, check_destination, save_recording
from pulsewire.recordings.series import Floats
from pulsewire.recordings.simulation.wearer import Simulation

FORMAT_VERSION = 1
_LANDMARKS = ("r_s", "foot_s", "upslope_s", "peak_s", "pat_ms")


def _listed(values: Floats) -> object:
    return np.round(values, 6).tolist()


def _truth(wearer: Simulation, settings: Mapping[str, object]) -> dict[str, object]:
    return {
        "format": "pulsewire simulated truth",
        "format_version": FORMAT_VERSION,
        "settings": dict(settings),
        "r_s": _listed(wearer.r_s),
        "premature": wearer.premature.tolist(),
        "motion_s": _listed(wearer.motion_s),
        "sites": [
            {"name": site.name, **{key: _listed(getattr(site, key)) for key in _LANDMARKS}}
            for site in wearer.pulses
        ],
    }


def _write_labels(wearer: Simulation, file: TextIO) -> None:
    rows = csv.writer(file, lineterminator="\n")
    rows.writerow(["kind", "time_s", "end_s", "label"])
    for r_s, premature in zip(wearer.r_s, wearer.premature, strict=True):
        rows.writerow(["r", f"{r_s:.6f}", "", "V" if premature else "N"])
    for site in wearer.pulses[:1]:  # the one that the scorer looks at
        rows.writerows(["pulse", f"{peak_s:.6f}", "", ""] for peak_s in site.peak_s)


def save_simulation(
    wearer: Simulation,
    path: StrPath,
    settings: Mapping[str, object] | None = None,
    *,
    force: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Saved:
    """Write the recording as ``save_recording`` does, with NAME.truth.json and NAME.ref.csv.

    ``settings`` are the arguments that made it, to be kept in the truth.
    """
    check_destination(path, force=force)
    truth, labels = (Path(path).with_suffix(suffix) for suffix in (".truth.json", ".ref.csv"))
    for file in (truth, labels):
        check_recording(file, force=force)
    with open_whole(truth) as truth_file, open_whole(labels) as labels_file:
        dump_json(_truth(wearer, settings or {}), truth_file, truth)
        with writing(labels):
            _write_labels(wearer, labels_file)
        saved = save_recording(wearer.recording, path, force=force, progress=progress)
    return Saved((*saved.files, truth, labels), saved.notes)

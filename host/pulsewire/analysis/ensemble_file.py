"""Ensembles as files: everything as JSON, or the averaged pulses as CSV."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from pulsewire.analysis.ensemble import Ensemble
from pulsewire.analysis.scatter import Scatter
from pulsewire.outputs import Sources, StrPath, dump_json, open_result, spreadsheet_text, writing
from pulsewire.recordings.conditions import KEYS, condition_keys

FORMAT_VERSION = 1
_COLUMNS = ("channel", "time_s", "average", "spread", "format_version")


def save_ensembles(
    ensembles: Mapping[str, Ensemble] | Sequence[tuple[str, Ensemble]],
    path: StrPath,
    source: Sources = None,
) -> None:
    """Write each named channel's ensemble: as CSV if the name ends in .csv, else as JSON."""
    named = list(ensembles.items() if isinstance(ensembles, Mapping) else ensembles)
    with open_result(path, source) as file, writing(path):
        if Path(path).suffix.lower() != ".csv":
            channels = [{"name": name, **describe(each)} for name, each in named]
            dump_json({"format_version": FORMAT_VERSION, "channels": channels}, file, path)
            return
        table = csv.writer(file, lineterminator="\n")
        table.writerow(_COLUMNS + KEYS * any(each.condition for _, each in named))
        for name, each in named:
            span = condition_keys(each.condition).values()
            more = [spreadsheet_text(x) if isinstance(x, str) else x for x in span]
            for row in zip(each.time_s, each.average, each.spread, strict=True):
                cells = (f"{x:.8g}" for x in row)
                table.writerow([spreadsheet_text(name), *cells, FORMAT_VERSION, *more])


def describe(ensemble: Ensemble) -> dict[str, object]:
    """One channel's entry in the JSON file, without its name."""
    return {
        **condition_keys(ensemble.condition),
        "rate_hz": ensemble.fs,
        "amplitude": ensemble.amplitude,
        "reflection_index": ensemble.reflection_index,
        "reflection_reason": ensemble.reflection_reason,
        "notes": list(ensemble.notes),
        "direct": asdict(ensemble.direct),
        "reflected": asdict(ensemble.reflected) if ensemble.reflected else None,
        "average": ensemble.average.tolist(),
        "spread": ensemble.spread.tolist(),
        "foot_s": ensemble.foot_s.round(5).tolist(),
        "start_s": ensemble.start_s.round(5).tolist(),
        "accepted": ensemble.accepted.tolist(),
        "minima": _scatter(ensemble.minima),
        "maxima": _scatter(ensemble.maxima),
    }


def _scatter(scatter: Scatter) -> dict[str, object]:
    return {"points": scatter.points.tolist(), "ellipses": [*map(asdict, scatter.ellipses)]}

"""PULSES.csv: a row for each pulse, with its points, indices and pressures."""

import csv
import io
from collections.abc import Iterator
from typing import TYPE_CHECKING, TextIO

import numpy as np

from pulsewire.outputs import spreadsheet_text
from pulsewire.recordings.series import Floats

if TYPE_CHECKING:
    from pandas import DataFrame

    from pulsewire.analysis.timing.heartbeats import Heartbeats

FORMAT_VERSION = 1
_POINTS = ("foot", "peak", "notch", "diastolic", "end", *"abcde")
_DECIMALS = {
    "time_s": 5,
    "quality": 0,
    **{f"{point}_s": 5 for point in _POINTS},
    "crest_ms": 2,
    **dict.fromkeys(("b_a", "ageing_index", "reflection_index"), 4),
    **dict.fromkeys(("systolic_mmhg", "diastolic_mmhg", "mean_mmhg", "interval_ms", "pat_ms"), 2),
    "diastolic_is_peak": 0,
}
COLUMNS = ("record", "channel", *_DECIMALS, "path", "format_version")
HEADER = ",".join(COLUMNS) + "\n"
_BATCH = 5000


def why_no_pulses(found: "Heartbeats") -> str | None:
    """The reason why a recording can have no row."""
    if found.recording.listed:
        return "it lists beats or intervals, and a pulse's points need a waveform"
    return None if found.sites else "it has only an ECG, and pulses need a PPG or a pressure"


def _channels(found: "Heartbeats") -> Iterator[tuple[str, Floats]]:
    """Each pulse site's name, and its rows of numbers."""
    for site in () if why_no_pulses(found) else found.sites:
        track, name = site.track, site.track.name
        own = {"time_s": track.time_s, "quality": track.quality, "interval_ms": track.interval_ms}
        own |= {"pat_ms": found._delays(name)[0]}
        own |= found.points(name).columns() | found.pressures(name)
        lacking = np.full(len(track), np.nan)
        yield name, np.column_stack([own.get(column, lacking) for column in _DECIMALS])


def _cells(*texts: str) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(spreadsheet_text, texts))
    return line.getvalue().removesuffix("\r\n")


def write_pulses(found: "Heartbeats", file: TextIO, path: str) -> int:
    """Write one recording's rows, without the header, and return how many they are."""
    form, count = ",".join(f"%.{decimals}f" for decimals in _DECIMALS.values()), 0
    end = f",{_cells(path, str(FORMAT_VERSION))}\n"
    for name, rows in _channels(found):
        start = _cells(found.recording.name, name) + ","
        for first in range(0, len(rows), _BATCH):
            lines = (form % tuple(row) for row in rows[first : first + _BATCH].tolist())
            file.writelines(start + line.replace("nan", "") + end for line in lines)
        count += len(rows)
    return count


def pulse_frame(found: "Heartbeats") -> "DataFrame":
    """The same rows, unrounded but for the quality."""
    import pandas

    channels = dict(_channels(found))
    numbers = np.concatenate([np.zeros((0, len(_DECIMALS))), *channels.values()])
    table = pandas.DataFrame(numbers, columns=list(_DECIMALS))
    table.insert(0, "channel", [name for name, rows in channels.items() for _ in range(len(rows))])
    table.insert(0, "record", found.recording.name)
    return table.assign(quality=table["quality"].round().astype(int))

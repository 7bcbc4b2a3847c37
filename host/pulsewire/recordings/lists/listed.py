"""What the readers of beats share: a file's lines, and the Recording that holds the beats."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from pulsewire.beats import Beat
from pulsewire.errors import InputError
from pulsewire.recordings.jumps import SHORTEST_JUMP_S
from pulsewire.recordings.recording import MAX_DURATION_S, Channel, Listed, Recording
from pulsewire.recordings.series import Spread
from pulsewire.recordings.text.lines import detect_encoding, list_lines
from pulsewire.recordings.workbook import is_workbook, sheet_lines

NEEDS_WAVEFORM = "A waveform is needed here: only analyze, summarize and report can do without."
FULL_QUALITY = 100  # of a beat that comes with none
_RATE_HZ = 100  # of the samples, all missing, that give each channel its length


def lines_of(path: Path, notes: list[str], count: int | None = None) -> list[str]:
    """The file's lines, or the first so many."""
    if is_workbook(path):
        return sheet_lines(path, notes, count)
    return list_lines(path, detect_encoding(path, notes), count)


class _NoSamples(Spread):
    """Its ``skips`` are the long stretches without a beat, or those between a log's runs."""

    def __init__(self, spans_s: Iterable[tuple[float, float]], duration_s: float) -> None:
        super().__init__(np.zeros(0), [(0, math.floor(duration_s * _RATE_HZ) + 1)])
        self.skips = [
            (math.ceil(a * _RATE_HZ) + 1, math.floor(b * _RATE_HZ))
            for a, b in spans_s
            if b - a > SHORTEST_JUMP_S
        ]


def _log_between(listed: Listed, start_s: float, end_s: float) -> Listed:
    """With only those runs, rows and readings that lie between two times."""
    runs = tuple(
        run._replace(start_s=max(run.start_s, start_s), end_s=min(run.end_s, end_s))
        for run in listed.runs
        if run.start_s < end_s and run.end_s >= start_s
    )
    if not runs:
        raise InputError("--start and --seconds leave nothing to read: no run lies there")
    status = (r for r in listed.status if r.time_s < end_s and (r.end_s or r.time_s) >= start_s)
    oxygen = {
        name: tuple(one for one in own if start_s <= one.time_s < end_s)
        for name, own in listed.oxygen.items()
    }
    return listed._replace(runs=runs, status=tuple(status), oxygen=oxygen)


def recording_of(
    name: str, listed: Listed, notes: list[str], start_s: float, end_s: float | None
) -> Recording:
    """The beats between two times on the file's clock. It ends with the last beat or run."""
    first_s, last_s = listed.beats[0].time_s, listed.beats[-1].time_s
    beats: list[Beat] = []
    begun = set[str]()
    for beat in listed.beats:
        if (start_s or -math.inf) <= beat.time_s < (end_s or math.inf):
            cut = start_s > first_s and beat.channel not in begun
            beats.append(replace(beat, interval_ms=None) if cut else beat)
            begun.add(beat.channel)
    if not beats:
        raise InputError(
            f"--start and --seconds leave nothing to read: the beats are from {first_s:g} to "
            f"{last_s:g} s"
        )
    if listed.runs:
        listed = _log_between(listed, start_s or -math.inf, end_s or math.inf)
        start_s, last_s = listed.runs[0].start_s, listed.runs[-1].end_s
    elif first_s - start_s >= SHORTEST_JUMP_S:  # the table is of a later part of its recording
        start_s = float(math.floor(first_s))
    duration_s = max(min(last_s, (end_s or math.inf) - 0.5 / _RATE_HZ) - start_s, 0)
    if duration_s > MAX_DURATION_S:
        raise InputError(
            f"the beats span more than the limit of {MAX_DURATION_S // 86_400} days. "
            "Pass --seconds N to read the start."
        )
    between = [(a.end_s - start_s, b.start_s - start_s) for a, b in pairwise(listed.runs)]
    times_s = (beat.time_s - start_s for beat in beats)
    series = _NoSamples(between if listed.runs else pairwise(times_s), duration_s)
    channels = tuple(
        Channel(channel, "ecg" if kind == "r" else "ppg", _RATE_HZ, "", series)
        for channel, kind in listed.kinds.items()
    )
    listed = listed._replace(beats=tuple(beats))
    return Recording(name, channels, tuple(dict.fromkeys(notes)), start_s=start_s, listed=listed)

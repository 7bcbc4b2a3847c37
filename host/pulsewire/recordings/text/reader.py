"""Reads a text file's selected channels, each on an even grid at its own rate."""

import math
import re
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from pulsewire.errors import InputError
from pulsewire.progress import one_of
from pulsewire.recordings.names import kind_of, may_be_rate
from pulsewire.recordings.recording import Column, check_extent
from pulsewire.recordings.selection import Request, ask_for_channels, select, select_motion
from pulsewire.recordings.text.cells import STAMP, TEXT
from pulsewire.recordings.text.clock import (
    find_roles,
    own_clocks,
    refuse_backwards,
    seconds_per_unit,
)
from pulsewire.recordings.text.columns import Source, Timed
from pulsewire.recordings.text.devices import find_stated
from pulsewire.recordings.text.grid import place
from pulsewire.recordings.text.layout import HEAD_LINES, find_layout
from pulsewire.recordings.text.lines import Lines, detect_encoding, estimate_line_count, read_lines
from pulsewire.recordings.text.table import Table

_MAX_STAGGER_S = 600  # further apart, two time columns count from different moments
_BEATS_HEADER = re.compile(r"\W*kind\W+(channel\W+)?time_s\b")
_HEART_RATE_BPM = (20, 250)
_RATE_CHANGE_SHARE = 0.05  # of rows; a wave changes more often than this


def _survey(path: Path, request: Request, named: bool, notes: list[str]) -> Source:
    encoding = detect_encoding(path, notes)
    with closing(read_lines(path, encoding)) as blocks:
        texts = list(islice(chain.from_iterable(block.texts for block in blocks), HEAD_LINES))
    if texts and _BEATS_HEADER.match(texts[0]):
        raise InputError(
            "this is a table of beats, which holds no samples. Give the recording that they came "
            "from; `pulsewire stream --record` saves one."
        )
    layout = find_layout(texts, find_stated(path, texts, notes), notes, numbered=named)
    arrays = list(Table(layout, range(len(layout.names))).arrays([Lines(1, texts)]))
    if sum(map(len, arrays)) < 2:
        raise InputError("there are too few rows of numbers to be a recording")
    head, taken = np.concatenate(arrays), set(select(layout.names, request, []) if named else ())
    if request.acc:
        taken |= set(select_motion(layout.names, layout.units, request, [], taken))
    row_count = estimate_line_count(path) * len(head) / len(texts)
    return Source(path, encoding, layout, head, row_count, find_roles(layout, head, taken), notes)


def read_text(path: Path, request: Request, notes: list[str]) -> list[Column]:
    """Read a table or a serial monitor's log."""
    named = request.ecg is not None or bool(request.ppg)
    source = _survey(path, request, named, notes)
    layout, roles = source.layout, source.roles
    chosen = select(layout.names, request, notes, None if named else _waves(source), layout.units)
    axes = list(select_motion(layout.names, layout.units, request, notes, chosen))
    if roles.time is None and 0 not in chosen:  # it may be a clock or an index, under any name
        refuse_backwards(layout.names[0], source.head[:, 0])
    for index in (*chosen, *axes):
        if layout.notations[index] in (STAMP, TEXT):
            raise ask_for_channels(f"{layout.names[index]!r} holds no numbers", layout.names)
    own = own_clocks(layout, roles, axes) or own_clocks(layout, roles)
    groups: dict[int | None, list[int]] = {}
    for index in chosen:
        groups.setdefault(own.get(index, roles.time), []).append(index)
    # The axes have a pass of their own, so that they change nothing about the other channels.
    passes = [*groups.items(), *([(own.get(axes[0], roles.time), axes)] if axes else [])]

    timed: dict[int, Timed] = {}
    scales = []
    for number, (clock, group) in enumerate(passes):
        part = replace(request, progress=one_of(request.progress, number, len(passes)))
        found, scale = source.read(
            clock, group, part if [*groups] == [clock] else replace(part, fs=None)
        )
        timed.update(zip(group, found, strict=True))
        scales.append(scale)
    fastest_hz = max(timed[index][1].rate_hz for index in chosen)
    scale = request.rate_hz(fastest_hz, notes) / fastest_hz if len(groups) > 1 else scales[0]
    late_s = _stagger_s(source, [clock for clock, _ in passes])
    starts_s = {index: late_s.get(clock, 0) for clock, group in passes for index in group}
    first_s = min(starts_s[index] + timed[index][1].stretches[0].edges_s[0] for index in chosen)
    notes[:] = dict.fromkeys(notes)

    columns = []
    for index, (series, timeline) in ((index, timed[index]) for index in (*chosen, *axes)):
        rate_hz, origin_s = timeline.rate_hz * scale, first_s - starts_s[index]
        count = (timeline.stretches[-1].edges_s[1] - origin_s) * timeline.rate_hz + 2
        count = min(count, (request.seconds or math.inf) * rate_hz + 1)
        check_extent(rate_hz, count)
        grid, kind = place(series, timeline, origin_s, math.ceil(count)), chosen.get(index, "acc")
        columns.append(Column(layout.names[index], kind, rate_hz, layout.units[index], grid))
    return columns


def _waves(source: Source) -> list[int]:
    """The signals to choose from, without a `Pulse` that holds an oximeter's heart rate."""
    names, signals = source.layout.names, source.roles.signals
    waves = list(signals)
    for index in signals:
        values = source.head[source.head[:, index] > 0, index]
        if (
            may_be_rate(names[index])
            and len(signals) > 1
            and len(values)
            and _HEART_RATE_BPM[0] <= values.min() <= values.max() <= _HEART_RATE_BPM[1]
            and np.count_nonzero(np.diff(values)) < _RATE_CHANGE_SHARE * len(source.head)
        ):
            waves.remove(index)
            source.notes.append(
                f"{names[index]!r} looks like a heart rate, so is not used; --ppg overrides that."
            )
    cardiac = [index for index in waves if names[index].lower() == "cardiac"]  # BIDS, either kind
    return cardiac if cardiac and not any(kind_of(names[index]) for index in waves) else waves


def _stagger_s(source: Source, clocks: list[int | None]) -> dict[int | None, float]:
    """How long after the first time column each one starts, if there are several."""
    starts_s: dict[int | None, float] = {}
    for clock in clocks if len(set(clocks)) > 1 else ():
        assert clock is not None
        times = source.head[:, clock]
        starts_s[clock] = (
            seconds_per_unit(source.layout, clock, times, []) * times[~np.isnan(times)][0]
        )
    late_s = {clock: start_s - starts_s[clocks[0]] for clock, start_s in starts_s.items()}
    near_s = {clock: by_s for clock, by_s in late_s.items() if abs(by_s) <= _MAX_STAGGER_S}
    if len(near_s) < len(late_s):
        source.notes.append("The time columns start far apart, and are taken to start together.")
    elif late_s:
        source.notes.append("Each channel follows its own time column.")
    return near_s

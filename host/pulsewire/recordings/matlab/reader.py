"""MATLAB files: scipy reads them up to version 7, and h5py version 7.3."""

import math
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from pulsewire.errors import InputError
from pulsewire.recordings.matlab import unpacking
from pulsewire.recordings.matlab.traces import (
    Timing,
    Trace,
    find_traces,
    other_variables,
    without_indices,
)
from pulsewire.recordings.matlab.unpacking import Variables
from pulsewire.recordings.names import Kind, is_time, kind_of
from pulsewire.recordings.recording import Column
from pulsewire.recordings.rows import read_rows
from pulsewire.recordings.selection import (
    Request,
    ask_for_channels,
    note_unused,
    select,
    select_breathing,
    select_motion,
)

_PATIENCE_S, _SLOWEST_BYTES_PER_S = 30, 200_000
_LEAST_SHARE = 0.01  # of the longest vector; a shorter one holds a figure for each beat
_DURATION_SLACK = 0.01
_DATENUMS = (693_962, 803_535)  # MATLAB's days, from 1900 to 2200
_BATCH_ROWS = 1 << 14
_OBJECTS = (
    "Tables, timetables and strings can be read only by MATLAB: save plain vectors, or use "
    "writetable."
)

_Chosen = list[tuple[Trace, Kind | None]]


def is_matlab(path: Path) -> bool:
    """Whether the file begins as a MATLAB file does. ``save -ascii`` writes mere text."""
    with path.open("rb") as file:
        start = file.read(128)
    if path.suffix.lower() == ".mat" and start.startswith(b"# Created by Octave"):
        raise InputError("this is Octave's own text format; write it with save -v7")
    if path.suffix.lower() == ".mat":  # version 4 has no header, and begins with a small number
        return start.startswith(b"MATLAB") or b"\0" in start[:4]
    return start.startswith(b"MATLAB") and b"MAT-file" in start[:20]


def _variables(path: Path) -> Variables:
    with tempfile.TemporaryFile() as unpacked:
        try:
            subprocess.run(
                [sys.executable, "-P", unpacking.__file__, path.absolute()],
                stdin=subprocess.DEVNULL,
                stdout=unpacked,
                stderr=subprocess.DEVNULL,
                timeout=_PATIENCE_S + path.stat().st_size / _SLOWEST_BYTES_PER_S,
                check=True,
            )
        except subprocess.SubprocessError as error:
            how = "hung" if isinstance(error, subprocess.TimeoutExpired) else "crashed"
            raise InputError(
                f"the MATLAB file is damaged or too large: its reader {how}"
            ) from error
        unpacked.seek(0)
        outcome: Variables | str = pickle.load(unpacked)
    if isinstance(outcome, str):
        raise InputError(outcome)
    return outcome


def read_matlab(path: Path, request: Request, notes: list[str]) -> list[Column]:
    """Read the selected vectors, or columns of matrices."""
    columns = read_variables(_variables(path), request, notes)
    request.progress(1.0)
    return columns


def read_variables(variables: Variables, request: Request, notes: list[str]) -> list[Column]:
    """Time vectors come before a stated rate, since they show the gaps."""
    traces = find_traces(variables)
    if not traces:
        objects = any(value is None for value in variables.values())
        raise InputError(f"it holds no vector or matrix of samples. {_OBJECTS * objects}".strip())
    chosen = _choose(traces, request, notes)
    timing = Timing(variables, traces)
    clocks = [clock for trace, _ in chosen if (clock := timing.clock(trace))]
    try:
        rates = [rate for trace, _ in chosen if (rate := timing.rate(trace))]
    except InputError:
        if request.fs is None and len(clocks) < len(chosen):
            raise
        rates = []
    others = [path for path in other_variables(variables, traces) if path not in dict(rates)]
    note_unused(
        [*(trace.name for trace in traces), *others],
        {traces.index(trace): kind for trace, kind in chosen},
        notes,
        _waves(traces),
        [traces.index(clock) for clock in clocks if len(clocks) == len(chosen)],
    )
    if len(clocks) == len(chosen):
        stated_hz = {hz for _, hz in rates} if len(rates) == len(chosen) else set()
        return _by_clocks(
            chosen, clocks, stated_hz.pop() if len(stated_hz) == 1 else None, request, notes
        )
    if len(rates) == len(chosen):
        sources = ", ".join(f"{path!r} gives {hz:.5g} Hz" for path, hz in dict.fromkeys(rates))
        notes.append(f"{sources}.")
        fastest_hz = max(hz for _, hz in rates)
        speed = request.rate_hz(fastest_hz, notes) / fastest_hz
        rates_hz = [hz * speed for _, hz in rates]
    elif request.fs is not None:
        rates_hz = [request.fs] * len(chosen)
    else:
        name = next(trace.name for trace, _ in chosen if not timing.rate(trace))
        raise InputError(f"no variable such as fs gives the rate of {name!r}. Pass --fs HZ.")
    pairs = zip(chosen, rates_hz, strict=True)
    columns = [
        Column(trace.name, kind, hz, trace.unit, trace.values) for (trace, kind), hz in pairs
    ]
    _check_durations(columns)
    return columns


def _waves(traces: Sequence[Trace]) -> list[int]:
    least = _LEAST_SHARE * max(len(trace.values) for trace in traces)
    return [
        n for n, t in enumerate(traces) if len(t.values) >= least and not (t.rises or t.is_clock)
    ]


def _choose(traces: Sequence[Trace], request: Request, notes: list[str]) -> _Chosen:
    names, units = [trace.name for trace in traces], [trace.unit for trace in traces]
    numbers = {t.path: n for n, t in enumerate(traces, 1) if t.width == 1 and t.path not in names}

    def by_path(wanted: str | int) -> str | int:
        return numbers.get(str(wanted), wanted)

    ecg = request.ecg and by_path(request.ecg)
    request = replace(request, ecg=ecg, ppg=[by_path(wanted) for wanted in request.ppg])
    request = replace(
        request,
        pressure=request.pressure and [by_path(wanted) for wanted in request.pressure],
        breathing=request.breathing and [by_path(wanted) for wanted in request.breathing],
    )
    chosen = select(names, request, notes, _waves(traces), units)
    if request.ecg is None and not request.ppg:
        places = [
            (without_indices(t.path), t.column, t.name * t.labelled)
            for t in traces
            if kind_of(t.name)
        ]
        if len(set(places)) < len(places):  # as in data(1).ppg and data(2).ppg
            raise ask_for_channels("it holds several recordings", names)
    chosen |= select_motion(names, units, request, notes, chosen)
    signals = [n for n, trace in enumerate(traces) if not (trace.rises or trace.is_clock)]
    chosen |= select_breathing(names, units, request, notes, chosen, signals)
    return [(traces[index], kind) for index, kind in chosen.items()]


def _check_durations(columns: Sequence[Column]) -> None:
    """Vectors of unlike lengths are most often at unlike rates, and one of those is not stated."""
    lasts_s = [len(column.series) / column.rate_hz for column in columns]
    if max(lasts_s) - min(lasts_s) > max(_DURATION_SLACK * max(lasts_s), 1.0):
        listed = ", ".join(
            f"{column.name!r} {seconds:.1f} s at {column.rate_hz:g} Hz"
            for column, seconds in zip(columns, lasts_s, strict=True)
        )
        raise InputError(
            f"the channels would not last equally long: {listed}. Save a rate for each, as fs_ecg "
            "and fs_ppg, or choose one channel with --ecg or --ppg."
        )


def _times(clock: Trace) -> Trace:
    times = clock.values
    if (
        _DATENUMS[0]
        < times[0]
        < times[-1]
        < min(_DATENUMS[1], float(times[0]) + len(times) / 86_400)
    ):
        return replace(clock, name="time (s)", values=(times - math.floor(times[0])) * 86_400)
    name = clock.name if is_time(clock.name) else f"time: {clock.name}"
    return replace(clock, name=f"{name} ({clock.unit})" if clock.unit else name)


def _by_clocks(
    chosen: _Chosen,
    clocks: Sequence[Trace],
    stated_hz: float | None,
    request: Request,
    notes: list[str],
) -> list[Column]:
    """As the table that has each time vector before its channels."""
    table: list[Trace] = []
    for clock in dict.fromkeys(clocks):
        timed = (trace for (trace, _), own in zip(chosen, clocks, strict=True) if own is clock)
        table += [_times(clock), *timed]

    def rows() -> Iterator[Sequence[object]]:
        if stated_hz:
            yield [f"Sampling rate: {stated_hz:f} Hz"]
        yield [trace.name for trace in table]
        length = max(len(trace.values) for trace in table)
        for start in range(0, length, _BATCH_ROWS):
            cells = [trace.values[start : start + _BATCH_ROWS].tolist() for trace in table]
            yield from zip_longest(*cells)

    def numbers(*kinds: Kind | None) -> list[int]:
        return [table.index(trace) + 1 for trace, kind in chosen if kind in kinds]

    ecg = next(iter(numbers("ecg")), None)
    said: list[str] = []
    request = replace(request, ecg=ecg, ppg=numbers("ppg", "pressure", None), pressure=())
    request = replace(request, acc=numbers("acc"), breathing=numbers("breathing"))
    found = read_rows(rows(), request, said)
    notes += [note for note in said if not note.startswith("The samples start at line")]
    return [
        column._replace(name=trace.name, kind=kind, unit=trace.unit)
        for column, (trace, kind) in zip(found, chosen, strict=True)
    ]

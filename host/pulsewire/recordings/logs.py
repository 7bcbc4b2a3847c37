"""Devices' logs that are not tables with a column for each channel, read by devices.toml."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, zip_longest
from pathlib import Path

import numpy as np

from pulsewire.errors import InputError
from pulsewire.progress import unwatched
from pulsewire.recordings.recording import Column
from pulsewire.recordings.rows import read_rows
from pulsewire.recordings.selection import Request, note_unused, select
from pulsewire.recordings.series import Floats
from pulsewire.recordings.text.cells import DAY_S
from pulsewire.recordings.text.devices import Device, find_device
from pulsewire.recordings.text.layout import MAX_COLUMNS
from pulsewire.recordings.text.lines import detect_encoding, read_lines, read_start

_HEADER_CHARS = 4096
_MAX_LINE_CHARS = 1 << 26
_MAX_UNREADABLE_SHARE = 0.2
_RATE_TOLERANCE = 0.02
_SAMPLE = re.compile(r"-?\d{1,9}")


def _find(path: Path) -> tuple[Device, int] | None:
    """The device whose log this is, and the number of lines in its header."""
    found = find_device(path, read_start(path, _HEADER_CHARS))
    return (found[0], found[1][0].count("\n")) if found and found[0].is_log else None


def is_log(path: Path) -> bool:
    """Whether `read_log` reads the file, or knows why not."""
    return _find(path) is not None


def is_heartbeat_log(path: Path) -> bool:
    """Whether `read_log` reads the file."""
    return (found := _find(path)) is not None and not found[0].refusal


def read_log(path: Path, request: Request, notes: list[str]) -> list[Column]:
    """Read the selected channels of a file for which `is_log` holds."""
    if not (found := _find(path)):
        raise InputError("the file changed while it was read")
    device, header_lines = found
    if device.refusal:
        raise InputError(f"this is a {device.name}'s log {device.refusal}.")
    blocks = read_lines(path, detect_encoding(path, notes), request.progress, _MAX_LINE_CHARS)
    if device.skip:
        text = "\n".join(line for block in blocks for line in block.texts)
        return _from_line(device, text, request, notes)
    lines = chain.from_iterable(enumerate(texts, first) for first, texts, _ in blocks)
    rows = ((number, line) for number, line in lines if number > header_lines)
    return _from_tracks(device, _tracks(device, rows, notes), request, notes)


def _from_line(device: Device, text: str, request: Request, notes: list[str]) -> list[Column]:
    cells = re.sub(device.skip, " ", text).split()
    if bad := next((cell for cell in cells if not _SAMPLE.fullmatch(cell)), None):
        raise InputError(f"the log is damaged: {bad[:40]!r} stands among its samples")
    (kind,) = select([device.signal], request, notes).values()
    span = re.search(device.span_ms, f"{text}\n")
    lasts_s = (int(span[2]) - int(span[1])) / 1000 % DAY_S if span else 0
    fitting = [
        hz
        for hz in device.rates_hz
        if abs(hz * lasts_s - len(cells)) < _RATE_TOLERANCE * len(cells)
    ]
    counted = f"its clock gives {lasts_s:g} s for {len(cells):,} samples"
    if fitting:
        notes.append(f"This {device.name}'s log is at {fitting[0]:g} Hz: {counted}.")
        rate_hz = request.rate_hz(fitting[0], notes)
    elif request.fs:
        rate_hz = request.fs
    else:
        cause = counted if span else "it is cut off before the clock at its end"
        listed = ", ".join(f"{hz:g}" for hz in device.rates_hz)
        raise InputError(
            f"the rate of this {device.name}'s log is unknown: {cause}. "
            f"Pass --fs HZ; the usual rates are {listed}."
        )
    return [Column(device.signal, kind, rate_hz, "", np.array(cells, np.float64))]


def _tracks(device: Device, rows: Iterable[tuple[int, str]], notes: list[str]) -> dict[str, Floats]:
    """For each channel, rows of a time in ticks, a value, and whether the row is marked."""
    fields, pattern = defaultdict[str, "array[float]"](lambda: array("d")), re.compile(device.row)
    count, unread, first = 0, 0, ""
    for number, line in rows:
        if match := pattern.fullmatch(line):
            marked = "mark" in pattern.groupindex and bool(match["mark"])
            fields[match["channel"]].extend((float(match["time"]), float(match["value"]), marked))
            count += 1
        elif line.strip(' \t,;"'):
            unread, first = unread + 1, first or f"(first at line {number}: {line.strip()[:40]!r})"
    if unread > _MAX_UNREADABLE_SHARE * count or len(fields) > MAX_COLUMNS:
        raise InputError(f"too many rows are not as a {device.name} writes them {first}".strip())
    if not count:
        raise InputError("the log has a header, but no samples")
    if unread:
        notes.append(f"Rows that are not samples, and are left out: {unread:,} {first}.")
    return {name: np.array(fields[name]).reshape(-1, 3) for name in sorted(fields)}


def _without_triggers(name: str, track: Floats, notes: list[str]) -> Floats:
    """A marked row is a sample, unless it is squeezed in between two that follow each other."""
    ticks, extra = track[:, 0], np.zeros(len(track), bool)
    if len(track) > 2:
        extra[1:-1] = (track[1:-1, 2] > 0) & (
            abs(ticks[2:] - ticks[:-2]) <= np.median(np.diff(ticks))
        )
    if extra.any():
        notes.append(f"Rows of {name!r} that only mark a trigger, left out: {extra.sum():,}.")
    return np.asarray(track[~extra])


def _from_tracks(
    device: Device, tracks: dict[str, Floats], request: Request, notes: list[str]
) -> list[Column]:
    """As the table that has each channel's times before its values."""
    names = list(tracks)

    def known_as(wanted: str | int) -> str | int:
        return 1 if len(names) == 1 and str(wanted).upper() in device.aliases else wanted

    ecg, ppg = request.ecg and known_as(request.ecg), [known_as(one) for one in request.ppg]
    chosen = select(names, replace(request, ecg=ecg, ppg=ppg), notes)
    note_unused(names, chosen, notes)
    notes.append(f"In a {device.name}'s log, a tick of the clock is {1000 * device.tick_s:g} ms.")
    header, table = list[str](), list[Floats]()
    for index in chosen:
        track = _without_triggers(names[index], tracks[names[index]], notes)
        header += ["time (s)", names[index]]
        table += [np.round(track[:, 0] * device.tick_s, 9), track[:, 1]]
    numbers = {2 * place: kind for place, kind in enumerate(chosen.values(), 1)}
    ecg = next((number for number, kind in numbers.items() if kind == "ecg"), None)
    asked = replace(request, ecg=ecg, ppg=[n for n in numbers if n != ecg], progress=unwatched)
    asked = replace(asked, pressure=(), breathing=())
    columns = read_rows(chain([header], zip_longest(*table)), asked, notes)
    return [one._replace(kind=kind) for one, kind in zip(columns, chosen.values(), strict=True)]

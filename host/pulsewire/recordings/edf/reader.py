"""EDF, EDF+ and BDF files, read a few records at a time.

No library is used: ``pyedflib`` refuses discontinuous files, and ``edfio`` closes up their gaps
and maps or loads the whole file.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from pulsewire.errors import InputError
from pulsewire.recordings.edf.annotations import RECORD_START, annotations_in
from pulsewire.recordings.edf.header import GAP_TEXT, PADDING_TEXT, Header, Signal, read_header
from pulsewire.recordings.names import is_other_unit, kind_of
from pulsewire.recordings.recording import MIN_RATE_HZ, Column, check_extent
from pulsewire.recordings.selection import (
    Request,
    note_unused,
    select,
    select_breathing,
    select_motion,
)
from pulsewire.recordings.series import Masked, Series, Spool
from pulsewire.recordings.vitals import is_pressure

Records = NDArray[np.uint8]  # [records, bytes]

_BATCH_BYTES = 1 << 20
_CLOCK_TOLERANCE_S = 0.001  # some recorders round each record's start to a millisecond


def _record_count(header: Header, data_bytes: int, notes: list[str]) -> int:
    held, stated = data_bytes // header.record_bytes, header.record_count
    if not held:
        raise InputError("the file ends before its first whole data record")
    if stated <= 0:
        notes.append(f"The file was not closed; its {held:,} whole records are read.")
    elif held < stated:
        notes.append(f"The file is cut off: {held:,} of its {stated:,} records are there.")
    elif held > stated:
        notes.append(f"The header counts {stated:,} records; {held - stated:,} more are left out.")
        return stated
    return held


def _batches(file: BinaryIO, header: Header, count: int) -> Iterator[tuple[int, Records]]:
    size = max(_BATCH_BYTES // header.record_bytes, 1)
    for first in range(0, count, size):
        wanted = min(size, count - first) * header.record_bytes
        if len(data := file.read(wanted)) < wanted:
            raise InputError("the file became shorter while it was read")
        yield first, np.frombuffer(data, np.uint8).reshape(-1, header.record_bytes)


def _start_s(header: Header, record: bytes, index: int) -> float:
    """When a record starts, by its first annotation, which a continuous file can do without."""
    if header.annotations and (match := RECORD_START.match(record[header.annotations[0].place])):
        return float(match[1])
    if header.discontinuous:
        raise InputError(f"record {index + 1:,} is damaged: it does not say when it starts")
    return index * header.record_s


class _Clock:
    """Follows the records of a discontinuous file, in seconds from the first."""

    def __init__(self, header: Header, origin_s: float) -> None:
        self._header = header
        self._origin_s = origin_s
        sample_s = header.record_s / max(signal.count for signal in header.signals)
        self._tolerance_s = max(0.75 * sample_s, _CLOCK_TOLERANCE_S)
        self._count = 0
        self.lost_s = 0.0
        self.gap_count = 0

    def runs(self, records: Records) -> Iterator[tuple[float, Records]]:
        """Yield each run of records that has no gap, with its start."""
        record_s = self._header.record_s
        rows, starts_s = [0], [self._count * record_s + self.lost_s]
        for row, record in enumerate(records if self._header.discontinuous else ()):
            index = self._count + row
            start_s = _start_s(self._header, record.tobytes(), index) - self._origin_s
            late_s = start_s - index * record_s - self.lost_s
            if late_s < -max(record_s / 2, self._tolerance_s):
                raise InputError(f"record {index + 1:,} starts before the previous one ends")
            if late_s > self._tolerance_s:
                self.lost_s += late_s
                self.gap_count += 1
                rows.append(row)
                starts_s.append(start_s)
        self._count += len(records)
        for start_s, (first, stop) in zip(starts_s, pairwise([*rows, len(records)]), strict=True):
            yield start_s, records[first:stop]


class _Track:
    """Gathers one signal's samples, and the spans that annotations call missing."""

    def __init__(self, header: Header, signal: Signal, notes: list[str]) -> None:
        self.signal = signal
        self.file_hz = signal.count / header.record_s
        self.spans: list[tuple[int, int]] = []
        self._width = header.sample_bytes
        self._spool = Spool()
        self._padding = (0, 0)
        calibration = signal.calibration()
        if calibration is None:
            notes.append(f"{signal.label!r} has no valid range, so it is read as raw counts.")
        self._step, self._offset = calibration or (1.0, 0.0)
        self.unit = signal.fields["unit"] if calibration else "counts"

    def add(self, start_s: float, records: Records) -> None:
        words = np.zeros((len(records) * self.signal.count, 4), np.uint8)
        words[:, -self._width :] = records[:, self.signal.place].reshape(-1, self._width)
        digits = words.view("<i4")[:, 0] >> 8 * (4 - self._width)  # the shift keeps the sign
        self._spool.append_missing(round(start_s * self.file_hz) - len(self._spool))
        self._spool.append(self._offset + self._step * digits)

    def annotate(self, from_s: float, to_s: float, text: str) -> None:
        span = round(from_s * self.file_hz), round(to_s * self.file_hz)
        if text == PADDING_TEXT:
            self._padding = span
        if text in (PADDING_TEXT, GAP_TEXT, f"{GAP_TEXT}@@{self.signal.label}"):
            self.spans.append(span)

    def series(self) -> Series:
        """The samples, without any padding at the end."""
        length = len(self._spool)
        if 0 < self._padding[0] < length <= self._padding[1]:
            length = self._padding[0]
        self.spans = [(max(a, 0), min(b, length)) for a, b in self.spans if a < length and b > 0]
        return Masked(self._spool, length, sorted(self.spans))


def _marked_spans(header: Header, records: Records) -> Iterator[tuple[float, float, str]]:
    """The annotations that have a duration."""
    for signal in header.annotations:
        if b"BAD_" in (text := np.pad(records[:, signal.place], ((0, 0), (0, 1))).tobytes()):
            for start_s, duration_s, label in annotations_in(text):
                if duration_s is not None:
                    yield start_s, start_s + duration_s, label


def read_edf(path: Path, request: Request, notes: list[str]) -> list[Column]:
    """Read the selected signals, each at its own rate."""
    with path.open("rb") as file:
        header = read_header(file)
        data_start = file.tell()
        count = _record_count(header, path.stat().st_size - data_start, notes)
        rates_hz = [signal.count / header.record_s for signal in header.signals]
        speed = request.rate_hz(max(rates_hz), notes) / max(rates_hz)
        # A sleep study's "Pulse" is a heart rate, once a second or so.
        waves = [
            index
            for index, signal in enumerate(header.signals)
            if rates_hz[index] * speed >= MIN_RATE_HZ
            and signal.fields["unit"].lower() != "bpm"
            and (
                kind_of(signal.label)
                or is_pressure(signal.label, signal.fields["unit"])
                or not is_other_unit(signal.fields["unit"])
            )
        ]
        names = [signal.label for signal in header.signals]
        units = [signal.fields["unit"] for signal in header.signals]
        chosen = select(names, request, notes, waves or None, units)
        chosen |= select_motion(names, units, request, notes, chosen)
        chosen |= select_breathing(names, units, request, notes, chosen)
        note_unused(names, chosen, notes, waves)
        tracks = [_Track(header, header.signals[index], notes) for index in chosen]

        def start_of(index: int) -> float:
            file.seek(data_start + index * header.record_bytes)
            return _start_s(header, file.read(header.record_bytes), index)

        def check_until(end_s: float) -> None:
            for track, kind in zip(tracks, chosen.values(), strict=True):
                check_extent(track.file_hz * speed, track.file_hz * min(end_s, wanted_s), kind)

        wanted_s = (request.seconds or math.inf) * speed
        count = math.ceil(min(count, wanted_s / header.record_s))
        origin_s = start_of(0)
        check_until(count * header.record_s)
        if header.discontinuous:
            check_until(start_of(count - 1) - origin_s)
        clock = _Clock(header, origin_s)
        file.seek(data_start)
        for first, records in _batches(file, header, count):
            for start_s, run in clock.runs(records):
                check_until(start_s)
                for track in tracks:
                    track.add(min(start_s, wanted_s), run if start_s < wanted_s else run[:0])
            for from_s, to_s, text in _marked_spans(header, records):
                for track in tracks:
                    track.annotate(from_s - origin_s, to_s - origin_s, text)
            request.progress((first + len(records)) / count)

    if clock.gap_count:
        notes.append(
            f"Gaps between its records: {clock.gap_count:,}, lasting {clock.lost_s:.3f} s in all."
        )
    columns = [
        Column(track.signal.label, kind, track.file_hz * speed, track.unit, track.series())
        for track, kind in zip(tracks, chosen.values(), strict=True)
    ]
    if marked := sum(len(track.spans) for track in tracks):
        notes.append(f"Stretches that its annotations mark as missing: {marked:,}.")
    return columns

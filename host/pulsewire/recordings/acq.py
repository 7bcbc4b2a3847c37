"""BIOPAC AcqKnowledge's own files, which bioread reads."""

import io
import logging
import math
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pulsewire.errors import InputError, PulsewireError
from pulsewire.recordings.names import is_other_unit, kind_of
from pulsewire.recordings.recording import MIN_RATE_HZ, Annotation, Column
from pulsewire.recordings.selection import (
    Request,
    note_unused,
    select,
    select_breathing,
    select_motion,
)
from pulsewire.recordings.series import CHUNK, Masked, Spool
from pulsewire.recordings.vitals import is_pressure

_REVISIONS = range(30, 1000)  # AcqKnowledge 2.0 wrote 30, and 5.0 writes 132
_MAX_DIVIDER = 1 << 15  # bioread lays out the channels' turns until they repeat
_MAX_VISITS = 1000
_JOIN_S = 0.05  # on each side; together too long to be bridged


class _File(io.BufferedReader):
    """A damaged length would have bioread read one header over and over, for hours."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._visits: Counter[int] = Counter()

    def seek(self, offset: int, whence: int = 0, /) -> int:
        self._visits[offset] += 1
        if self._visits[offset] > _MAX_VISITS:
            raise ValueError("its headers run in a circle")
        return super().seek(offset, whence)


def is_acq(path: Path) -> bool:
    """Whether the file is binary and has the suffix. Text exports are sometimes given it too."""
    if path.suffix.lower() != ".acq":
        return False
    with path.open("rb") as file:
        revision = file.read(6)[2:]
    if int.from_bytes(revision) in _REVISIONS or int.from_bytes(revision, "little") in _REVISIONS:
        return True
    if b"\0\0" in revision:
        raise InputError("the BIOPAC file is damaged: it does not start as AcqKnowledge's files do")
    return False


@contextmanager
def _reading(path: Path) -> Iterator[Any]:
    """bioread's reader with the headers read. Whatever it raises or logs becomes one message."""
    try:
        from bioread import reader_for_streaming
    except ImportError as error:
        raise InputError(
            "a BIOPAC .acq file needs bioread: pip install 'pulsewire[biopac]', or save it as "
            "text in AcqKnowledge"
        ) from error
    logger = logging.getLogger("bioread")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with _File(path) as file, warnings.catch_warnings(action="ignore"):
            reader = reader_for_streaming(file)
            _check(reader, path.stat().st_size)
            yield reader
    except (PulsewireError, PermissionError):
        raise
    except Exception as error:
        raise InputError(f"the BIOPAC file is damaged or cut off: {error}") from error
    finally:
        logger.disabled = was_disabled


def _check(reader: Any, size: int) -> None:
    """bioread passes over a header that it cannot read, and trusts one that it can."""
    if reader.datafile is None or not 0 < reader.samples_per_second < math.inf:
        raise ValueError("its header cannot be read")
    dividers = [channel.frequency_divider for channel in reader.datafile.channels]
    counts = [channel.point_count for channel in reader.datafile.channels]
    if min(dividers) < 1 or math.lcm(*dividers) > _MAX_DIVIDER or min(counts) < 0:
        raise ValueError("its channels' rates or lengths are impossible")
    if (needed := reader.data_start_offset + reader.data_length) > size:
        raise ValueError(f"its samples need {needed:,} bytes, and it has {size:,}")
    if reader.is_compressed and not reader.channel_compression_headers:
        raise ValueError("its compressed samples cannot be found")


def _speed(reader: Any, request: Request, notes: list[str]) -> float:
    """The factor by which --fs changes every rate."""
    fastest_hz = float(max(channel.samples_per_second for channel in reader.datafile.channels))
    return request.rate_hz(fastest_hz, notes) / fastest_hz


def _markers(reader: Any) -> list[Any]:
    """In order. A file that was saved from a selection also has those outside it."""
    count = max(one.point_count * one.frequency_divider for one in reader.datafile.channels)
    inside = (one for one in reader.event_markers or [] if 0 <= one.sample_index <= count)
    return sorted(inside, key=lambda marker: marker.sample_index)


def _joins_s(markers: list[Any]) -> list[float]:
    """Where recording went on after a pause. Before version 4, only the text tells."""
    return [
        marker.time_index
        for marker in markers
        if marker.sample_index > 0
        and (marker.type_code == "apnd" if marker.type_code else marker.text.startswith("Segment "))
    ]


def _spools(reader: Any, indices: list[int], request: Request, last_s: float) -> list[Spool]:
    """The channels' samples in their units, up to `last_s` at least."""
    channels, spools = [reader.datafile.channels[i] for i in indices], [Spool() for _ in indices]
    if reader.is_compressed:
        reader.acq_file.seek(0)
        whole = reader.read(reader.acq_file, indices).datafile.channels
        if any(len(whole[i].raw_data) != whole[i].point_count for i in indices):
            raise ValueError("a channel is not as long as its header says")
        starts = range(0, max(channel.point_count for channel in channels), CHUNK)
        parts = ([whole[i].raw_data[at : at + CHUNK] for i in indices] for at in starts)
    else:
        parts = ([buffers[i].buffer for i in indices] for buffers in reader.stream(indices))
    for part in parts:
        for channel, spool, raw in zip(channels, spools, part, strict=True):
            spool.append(raw.astype(np.float64) * channel.raw_scale_factor + channel.raw_offset)
        request.progress(len(spools[0]) / max(channels[0].point_count, 1))
        if all(
            len(s) > last_s * c.samples_per_second for s, c in zip(spools, channels, strict=True)
        ):
            break
    return spools


def read_acq(path: Path, request: Request, notes: list[str]) -> list[Column]:
    """Read the selected channels, each at its own rate."""
    with _reading(path) as reader:
        channels, speed = reader.datafile.channels, _speed(reader, request, notes)
        names, units = [one.name.strip() for one in channels], [one.units for one in channels]
        waves = [
            index
            for index, one in enumerate(channels)
            if one.samples_per_second * speed >= MIN_RATE_HZ
            and one.units.lower() != "bpm"
            and (
                kind_of(one.name)
                or is_pressure(one.name, one.units)
                or not is_other_unit(one.units)
            )
        ]
        chosen = select(names, request, notes, waves or None, units)
        chosen |= select_motion(names, units, request, notes, chosen)
        chosen |= select_breathing(names, units, request, notes, chosen)
        note_unused(names, chosen, notes, waves)
        spools = _spools(reader, list(chosen), request, (request.seconds or math.inf) * speed)
    markers = _markers(reader)
    if reader.event_markers is None:
        notes.append("Its markers are damaged or cut off, and are left out.")
    elif outside := len(reader.event_markers) - len(markers):
        notes.append(f"Markers that lie outside its samples, and are left out: {outside:,}.")
    if joins_s := _joins_s(markers):
        notes.append(
            f"Recording was paused, for a time that is not counted. Pauses: {len(joins_s):,} "
            f"(first at {joins_s[0] / speed:.3f} s). A gap of {2 * _JOIN_S:g} s marks each."
        )
    columns = []
    for (index, kind), spool in zip(chosen.items(), spools, strict=True):
        hz = channels[index].samples_per_second
        gaps = [(round((at - _JOIN_S) * hz), math.ceil((at + _JOIN_S) * hz)) for at in joins_s]
        series = Masked(spool, len(spool), gaps)
        columns.append(Column(names[index], kind, hz * speed, units[index], series))
    return columns


def read_markers(path: Path, request: Request) -> tuple[Annotation, ...]:
    """The markers by their time. One without a text is called by its type."""
    with _reading(path) as reader:
        speed = _speed(reader, request, [])
    return tuple(
        Annotation(
            m.time_index / speed, None, m.text.strip() or (m.type if m.type_code else "Marker")
        )
        for m in _markers(reader)
    )

"""WFDB records, read in chunks through the `wfdb` library."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path
from typing import Any

from pulsewire.errors import InputError, PulsewireError
from pulsewire.recordings.names import short_name
from pulsewire.recordings.recording import Column, check_extent
from pulsewire.recordings.selection import (
    Request,
    note_unused,
    select,
    select_breathing,
    select_motion,
)
from pulsewire.recordings.series import CHUNK, Spool

_MAX_HEADER_BYTES = 4 << 20


@contextmanager
def _explained(problem: str) -> Iterator[None]:
    try:
        yield
    except PulsewireError:  # such as a full temporary folder, which is no fault of the record
        raise
    except FileNotFoundError as error:
        raise InputError(f"the header names a file that is missing: {error.filename}") from error
    except Exception as error:  # wfdb raises bare Exception, and much else, on a damaged record
        raise InputError(f"{problem} ({error})") from error


def record_files(header: Path, segments: bool = True) -> list[Path]:
    """A header and the files that it names, which need not share its stem."""
    with header.open("rb") as file:
        text = file.read(_MAX_HEADER_BYTES).decode(errors="replace")
    files = [header]
    for name in dict.fromkeys(re.findall(r"^[ \t]*([^#\s\0]+)", text, re.MULTILINE)[1:]):
        if segments and os.path.isfile(segment := header.parent / f"{name}.hea"):
            files += record_files(segment, segments=False)
        elif os.path.isfile(header.parent / name):
            files.append(header.parent / name)
    return files


def _spans(header: Any, frames: int, size: int) -> Iterator[tuple[int, int, bool]]:
    """The frames to read at a time, and whether they are a "~" segment, which is a gap."""
    names, lengths = getattr(header, "seg_name", ()), getattr(header, "seg_len", ())
    segments = zip(names, lengths, accumulate(lengths), strict=True)
    gaps = [(end - length, end) for name, length, end in segments if name == "~"]
    at = 0
    for gap in [*gaps, (frames, frames)]:
        begin, end = (min(frame, frames) for frame in gap)
        yield from ((start, min(start + size, begin), False) for start in range(at, begin, size))
        if end > begin:
            yield begin, end, True
        at = end


def read_wfdb(path: Path, request: Request, notes: list[str]) -> list[Column]:
    """Read the record whose header is `path`."""
    import wfdb  # slow to import, so only when needed

    # The library treats URLs and "::" chains as remote; an absolute path without them is local.
    record = str(path.absolute().with_suffix(""))
    if "::" in record:
        raise InputError("a WFDB record's path cannot contain '::'")
    if path.stat().st_size > _MAX_HEADER_BYTES:
        raise InputError(f"a WFDB header is limited to {_MAX_HEADER_BYTES >> 20} MiB")
    with _explained("not a valid WFDB header"):
        header = wfdb.rdheader(record, rd_segments=True)
    if not header.sig_name or not header.fs or header.sig_len == 0:
        raise InputError("the WFDB header describes no samples")
    names = [name or f"signal {number}" for number, name in enumerate(header.sig_name, 1)]
    labels = [name.split(",")[0] if short_name(name) else name for name in names]
    # Of a record in segments, the first that is no gap describes the signals.
    described = next(filter(None, getattr(header, "segments", [header])))
    stated = [unit or "" for unit in described.units or ()]
    chosen = select(names, request, notes, units=stated)
    chosen |= select_motion(names, stated, request, notes, chosen)
    chosen |= select_breathing(names, stated, request, notes, chosen)
    note_unused(names, chosen, notes)
    frame_hz = request.rate_hz(header.fs, notes)

    per_frame = [count or 1 for count in described.samps_per_frame]
    spans: list[tuple[int, int | None, bool]] = [(0, None, False)]
    if header.sig_len is not None:
        frames = math.ceil(min(header.sig_len, (request.seconds or math.inf) * frame_hz))
        check_extent(frame_hz * max(per_frame), frames)
        # Format 8 stores differences, so it can only be read from the start.
        size = frames if "8" in getattr(header, "fmt", ()) else CHUNK * 4 // max(len(names), 4)
        spans = list(_spans(header, frames, size))

    spools = [Spool() for _ in chosen]
    units, gaps_s = [""] * len(chosen), []
    for number, (start, stop, is_gap) in enumerate(spans, 1):
        if is_gap and stop:
            gaps_s.append((stop - start) / frame_hz)
            for spool, index in zip(spools, chosen, strict=True):
                spool.append_missing((stop - start) * per_frame[index])
            continue
        with _explained("the signal file is shorter than its header says, or damaged"):
            part = wfdb.rdrecord(record, start, stop, list(chosen), smooth_frames=False)
            for spool, values in zip(spools, part.e_p_signal, strict=True):
                spool.append(values)
            units = [old or new or "" for old, new in zip(units, part.units or units, strict=True)]
        request.progress(number / len(spans))
    if gaps_s:
        notes.append(
            f"Gaps between its segments: {len(gaps_s):,}, lasting {sum(gaps_s):.3f} s in all."
        )
    return [
        Column(labels[index], kind, frame_hz * per_frame[index], unit, spool)
        for (index, kind), unit, spool in zip(chosen.items(), units, spools, strict=True)
    ]

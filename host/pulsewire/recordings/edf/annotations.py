"""The annotations of an EDF+ or BDF+ file."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from pulsewire.recordings.edf.header import GAP_TEXT, PADDING_TEXT, Header, read_header
from pulsewire.recordings.recording import Annotation
from pulsewire.recordings.selection import Request

_SECONDS = rb"\d{1,12}(?:\.\d*)?"
RECORD_START = re.compile(rb"([-+]%b)[\x14\x15]" % _SECONDS)
_LIST = re.compile(rb"(?<![^\0])([-+]%b)(?:\x15(%b)?)?\x14([^\0]*)" % (_SECONDS, _SECONDS))
# Beats as `convert` writes them, and the marks of samples that are read as missing.
_NO_EVENT = re.compile(
    rf"(R peak|Pulse)( early| late)?( untrusted)?@@.*|{GAP_TEXT}(@@.*)?|{PADDING_TEXT}"
)


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:  # the standard says UTF-8, but older recorders write Latin-1
        return text.decode("latin-1")


def annotations_in(text: bytes) -> Iterator[Annotation]:
    """Every annotation that has a label, at its onset as written."""
    for onset, duration, labels in _LIST.findall(text):
        for label in filter(None, map(bytes.strip, labels.split(b"\x14"))):
            yield Annotation(float(onset), float(duration) if duration else None, _decoded(label))


def _texts(file: BinaryIO, header: Header, size: int) -> Iterator[bytes]:
    """What each annotation signal holds, record by record."""
    places = [one.place for one in header.annotations if one.count]
    starts = range(file.tell(), size - header.record_bytes + 1, header.record_bytes)
    for start in (
        starts[: header.record_count if header.record_count > 0 else None] if places else ()
    ):
        for place in places:
            file.seek(start + place.start)
            yield file.read(place.stop - place.start)


def read_annotations(path: Path, request: Request) -> tuple[Annotation, ...]:
    """The events of the whole file by their start, in seconds from its first sample.

    Any record may hold any annotation, so all are searched, however few samples are wanted.
    """
    found: list[Annotation] = []
    origin_s = 0.0
    with path.open("rb") as file:
        header = read_header(file)
        for index, text in enumerate(_texts(file, header, path.stat().st_size)):
            if not index and (match := RECORD_START.match(text)):
                origin_s = float(match[1])
            found += (one for one in annotations_in(text) if not _NO_EVENT.fullmatch(one.label))
    file_hz = max(signal.count for signal in header.signals) / header.record_s
    speed = request.rate_hz(file_hz, []) / file_hz
    return tuple(
        Annotation(round(start_s - origin_s, 9) / speed, lasts_s and lasts_s / speed, label)
        for start_s, lasts_s, label in sorted(found, key=lambda one: one.start_s)
    )

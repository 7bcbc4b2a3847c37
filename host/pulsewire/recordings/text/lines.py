"""A file's lines, whatever its compression, encoding and line ends."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from pulsewire.errors import InputError
from pulsewire.progress import unwatched

MAX_FILE_BYTES = 16 << 30
MAX_LINE_CHARS = 1 << 16
_BLOCK_CHARS = 1 << 20
_MAX_PACKING = 100  # recordings shrink to a third or a tenth under gzip
_ANY_PACKING_CHARS = 8 << 20
_SIGNATURES = {
    b"PK\x03\x04": "a spreadsheet or zip archive; save or unpack it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"MATLAB": "a MATLAB file; give it the suffix .mat",
}
_CYRILLIC_NAME = re.compile("[эе]кг|фпг|пульс|время", re.IGNORECASE)
_CONTROL_BYTES = bytes([*range(9), *range(14, 26), *range(28, 32)])


class Lines(NamedTuple):
    """Consecutive lines without their ends."""

    first_number: int
    texts: list[str]
    unfinished: bool = False  # the file stops here without a line end, so this line may be cut


@contextmanager
def _opened(path: Path) -> Iterator[tuple[io.BufferedReader, io.BufferedReader | gzip.GzipFile]]:
    """The file as it is stored, and its content."""
    with path.open("rb") as raw:
        try:
            yield raw, gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError) as error:
            raise InputError(f"the file is damaged or cut off: {error}") from error


def detect_encoding(path: Path, notes: list[str]) -> str:
    """Name the file's encoding, or refuse a file that is not text."""
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"a text file is limited to {MAX_FILE_BYTES >> 30} GiB")
    with _opened(path) as (_, file):
        head = file.read(MAX_LINE_CHARS)
    if not head:
        raise InputError("the file is empty")
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"):
        if head.startswith("\ufeff".encode(encoding)):
            return encoding
    for signature, meaning in _SIGNATURES.items():
        if head.startswith(signature):
            raise InputError(f"this file is {meaning}")
    head = head.rstrip(b"\0") or head  # a power cut leaves zeros at the end
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.02 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(head.translate(None, _CONTROL_BYTES)) < 0.98 * len(head):
        raise InputError("this is a binary file, not a text table, EDF or a WFDB header (.hea)")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        page = 1251 if _CYRILLIC_NAME.search(head.decode("cp1251", "replace")) else 1252
        notes.append(f"The text is not UTF-8; read as Windows-{page}, which affects only names.")
        return f"cp{page}"
    return "utf-8"


def estimate_line_count(path: Path, probes: int = 32) -> float:
    """About how many lines a file has, from a few stretches spread through it. 0 if packed."""
    size, parts = path.stat().st_size, []
    with _opened(path) as (raw, file):
        for probe in range(probes * (file is raw)):
            file.seek(size * probe // probes)
            parts.append(file.read(MAX_LINE_CHARS))
    read = b"".join(parts)
    return size * (read.count(b"\n") or read.count(b"\r")) / max(len(read), 1)


def read_start(path: Path, count: int) -> str:
    """The first characters of a text file, however long its lines are."""
    encoding = detect_encoding(path, [])
    with _opened(path) as (_, content), io.TextIOWrapper(content, encoding, "replace") as file:
        return file.read(count).replace("\ufeff", "")


def list_lines(path: Path, encoding: str, count: int | None = None) -> list[str]:
    """The file's lines, or the first so many."""
    with closing(read_lines(path, encoding)) as blocks:
        return list(islice(chain.from_iterable(block.texts for block in blocks), count))


def read_lines(
    path: Path,
    encoding: str,
    progress: Callable[[float], None] = unwatched,
    longest: int = MAX_LINE_CHARS,
) -> Generator[Lines, None, None]:
    """Yield the file in blocks of whole lines."""
    number, rest, size = 1, "", path.stat().st_size
    room = min(_ANY_PACKING_CHARS + _MAX_PACKING * size, MAX_FILE_BYTES)
    with _opened(path) as (raw, content), io.TextIOWrapper(content, encoding, "replace") as file:
        while block := file.read(_BLOCK_CHARS):
            if (room := room - len(block)) < 0:
                raise InputError(
                    f"it unpacks to more than the limit of {_MAX_PACKING} times its size or "
                    f"{MAX_FILE_BYTES >> 30} GiB. If it is a recording, unpack it first."
                )
            block = block.replace("\0", "").replace("\x1a", "").replace("\ufeff", "")
            texts = (rest + block).split("\n")
            if max(map(len, texts)) > longest:
                raise InputError(
                    f"a line is longer than the limit of {longest:,} characters; "
                    "the file should have one row per sample"
                )
            rest = texts.pop()
            if texts:
                yield Lines(number, texts)
            number += len(texts)
            progress(raw.tell() / max(size, raw.tell()))
    if rest:
        yield Lines(number, [rest], unfinished=True)

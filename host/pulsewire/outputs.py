"""Writing files: whole or not at all, and never over a recording unasked."""

import csv
import errno
import itertools
import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from pulsewire.errors import InputError

StrPath = str | os.PathLike[str]
Sources = StrPath | Iterable[StrPath] | None

INTERVALS_SUFFIX = ".rr.txt"  # bare numbers, so only the name tells them from samples
EDITS_SUFFIX = ".edits.csv"
_RECORDING_ENDINGS = (
    ".hea",
    ".dat",
    ".atr",
    ".qrs",
    ".ppg",
    ".ref.csv",
    ".status.csv",
    ".edf",
    ".bdf",
    ".pwr",
    ".acq",
    ".puls",
    ".gz",
)
_FOREIGN_SUFFIXES = {
    ".hea",
    ".edf",
    ".bdf",
    ".pwr",
    ".mat",
    ".npy",
    ".pdf",
    ".png",
    ".xls",
    ".xlsx",
}
_RATES_HEADER = rb"\W*time_s\W+channel\W+rate_bpm\W+quality"  # it stands for a version
_EDITS_START = re.compile(  # the header, or the first row of a file that has none
    rb"(#.*\s+)*(?=.*\baction\b).*\b(time|start)|\W*(add|remove|normal|ectopic|exclude)\W",
    re.IGNORECASE,
)
_SNIFF_BYTES = 1 << 16
_FEWEST_NUMBERS = 30


def spreadsheet_text(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would run it as a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text


def plain_text(cell: str) -> str:
    """The text that ``spreadsheet_text`` was given."""
    return re.sub(r"^'(?=\s*[-=+@]|[\t\r])", "", cell)


@contextmanager
def writing(name: StrPath) -> Iterator[None]:
    """Turn a failure to write into an InputError that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if os.name == "nt" and error.errno == errno.EINVAL and error.filename is None:
            raise BrokenPipeError from error  # which Windows reports in this way
        raise InputError(f"cannot write {name}: {error.strerror or error}") from error


def _is_edits(path: Path) -> bool:
    """Whether its name or its start shows that it is for a person's corrections."""
    if os.path.realpath(path).lower().endswith(EDITS_SUFFIX):
        return True
    if not (path.is_file() and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        return bool(_EDITS_START.match(file.read(1024).replace(b"\0", b"")))


def _check_place(name: StrPath, source: Sources) -> None:
    path = Path(name)
    if name == "-":
        raise InputError("this output cannot go to standard output; give the name of a file")
    if os.fspath(name).endswith(("/", os.sep)):
        raise InputError(f"cannot write {name}: it names a folder")
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if _is_edits(path):
        raise InputError(f"{path} is for a recording's edits; choose another name for the output")
    sources = [source] if isinstance(source, str | os.PathLike) else source or ()
    if path.is_file() and any(os.path.exists(one) and path.samefile(one) for one in sources):
        raise InputError(f"{path} is the input; choose another name for the output")
    if path.is_file() and not path.stat().st_mode & 0o222:
        raise InputError(f"cannot write {path}: it is write-protected")


def is_downloaded(path: Path) -> bool:
    """Whether a file is the table of a log, which the board may have erased since."""
    with path.open("rb") as file:
        return bool(re.search(rb"\brun_time_s\b", file.readline(_SNIFF_BYTES)))


def _holds_samples(path: Path) -> bool:
    """Whether a file is binary or full of numbers, and not a result, which names its version."""
    if path.name.lower().endswith(INTERVALS_SUFFIX):
        return False
    if is_downloaded(path):
        return True
    with path.open("rb") as file:
        head = file.read(_SNIFF_BYTES)
    if re.search(rb'format_version|name="generator" content="pulsewire', head):
        return False
    if re.match(_RATES_HEADER, head):
        return False
    is_binary = re.search(rb"[\0-\x08]", head)  # as UTF-16 is too
    return bool(is_binary) or len(re.findall(rb"\d+", head)) >= _FEWEST_NUMBERS


def _is_sidecar(path: Path) -> bool:
    """Whether this is the JSON file that gives a BIDS recording its rate and its columns."""
    if path.suffix.lower() != ".json" or not path.is_file():
        return False
    with path.open("rb") as file:
        return b'"SamplingFrequency"' in file.read(_SNIFF_BYTES).replace(b"\0", b"")


def check_result(path: StrPath, source: Sources = None) -> None:
    """Refuse to put a result, which can be made again, over an input or a recording."""
    file = Path(path)
    with writing(path):
        _check_place(path, source)
        name = file.resolve().name.lower() if file.is_file() else ""
        if name.endswith(_RECORDING_ENDINGS) or _is_sidecar(file):
            raise InputError(f"{file} is part of a recording; choose another name for the output")
        if file.is_file() and _holds_samples(file):
            raise InputError(f"{file} looks like a recording; choose another name, or delete it")
        if file.suffix.lower() in _FOREIGN_SUFFIXES:
            raise InputError(f"cannot write {file}: this output is text, not {file.suffix}")


def check_distinct(paths: Mapping[str, StrPath | None]) -> None:
    """Refuse two outputs, given by their flags, that are one file."""
    given = [(flag, path) for flag, path in paths.items() if path not in (None, "-") and path]
    for (flag, path), (other_flag, other) in itertools.combinations(given, 2):
        if os.path.realpath(path) == os.path.realpath(other):
            raise InputError(f"{flag} and {other_flag} cannot both write {other}")


def check_recording(path: StrPath, source: Sources = None, force: bool = False) -> None:
    """Refuse to put a recording over an input, or over any file without ``force``."""
    file = Path(path)
    with writing(path):
        _check_place(path, source)
        if file.is_file() and not force:
            raise InputError(f"{file} exists; choose another name, or pass --force to replace it")


@contextmanager
def drafted(path: StrPath) -> Iterator[Path]:
    """Yield the name of an empty draft, which replaces ``path`` if the block ends well.

    A device or a pipe cannot be replaced, so its own name is yielded.
    """
    final = Path(path)
    with writing(path):
        in_place = final.exists() and not final.is_file()
    if in_place:
        yield final
        return
    with writing(path):
        final = final.resolve()
        draft = final.with_name(f".{final.name}.{os.getpid()}.part")
        draft.touch()
    try:
        yield draft
        with writing(path):
            draft.replace(final)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _opened(place: StrPath, name: StrPath) -> Iterator[TextIO]:
    with writing(name):
        file = open(place, "w", encoding="utf-8", errors="replace", newline="")  # noqa: SIM115
    try:
        yield file
        with writing(name):
            file.close()
    finally:
        with suppress(OSError):  # a full disk fails again, and would hide the first error
            file.close()


@contextmanager
def open_whole(path: StrPath) -> Iterator[TextIO]:
    """Open a UTF-8 file that replaces ``path`` once it is whole. The caller checks the name."""
    with drafted(path) as draft, _opened(draft, path) as file:
        yield file


def set_aside(path: StrPath) -> Path | None:
    """Rename NAME.csv, if it holds anything, to the first free NAME.N.csv; return that."""
    file = Path(path)
    with writing(path):
        if not file.is_file() or not file.stat().st_size:
            return None
        file = file.resolve() if file.is_symlink() else file
        names = (file.with_suffix(f".{number}{file.suffix}") for number in itertools.count(1))
        return file.rename(next(name for name in names if not os.path.lexists(name)))


@contextmanager
def open_result(path: StrPath, source: Sources = None, *, live: bool = False) -> Iterator[TextIO]:
    """Open a UTF-8 result. Open it before the work, so that a bad name wastes none.

    An earlier file is replaced only once the new one is whole. A ``live`` one is written in place
    instead, so that it holds all that was flushed however the program ends. Write to it inside
    ``writing(path)``.
    """
    check_result(path, source)
    with _opened(path, path) if live else open_whole(path) as file:
        yield file


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    if isinstance(value, bool):
        return int(value)
    return spreadsheet_text(value) if isinstance(value, str) else value


def dump_table(
    columns: Sequence[str], rows: Iterable[Mapping[str, object]], file: TextIO, name: StrPath
) -> None:
    """Write CSV to an open result. What a row lacks, or holds as None or NaN, is an empty cell."""
    with writing(name):
        table = csv.writer(file, lineterminator="\n")
        table.writerow(columns)
        table.writerows([_cell(row.get(column)) for column in columns] for row in rows)


def dump_json(content: object, file: TextIO, name: StrPath) -> None:
    """Write strict JSON to an open result."""
    with writing(name):
        json.dump(content, file, indent=1, ensure_ascii=False, allow_nan=False)
        file.write("\n")

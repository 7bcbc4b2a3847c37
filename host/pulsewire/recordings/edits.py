"""NAME.edits.csv, as we write it and as people do. docs/reference/formats.md describes it."""

import csv
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path

from pulsewire.errors import InputError, naming
from pulsewire.outputs import (
    EDITS_SUFFIX,
    StrPath,
    open_whole,
    plain_text,
    spreadsheet_text,
    writing,
)
from pulsewire.recordings.companions import is_companion
from pulsewire.recordings.edit import ACTIONS, Edits, names_file, time_text
from pulsewire.recordings.edit import Edit as Edit
from pulsewire.recordings.events import cell_seconds, column_title
from pulsewire.recordings.labels import table_cells, table_number
from pulsewire.recordings.lists.beats import is_beats_table
from pulsewire.recordings.opening import recording_files
from pulsewire.recordings.suffixes import SUFFIXES, record_name
from pulsewire.recordings.text.cells import is_missing, tidy

FORMAT_VERSION = 1
COLUMNS = ("action", "channel", "time_s", "end_s", "format_version")
_TITLES = {  # without their units
    "action": "action",
    "channel": "channel",
    **dict.fromkeys(("time", "start"), "time_s"),
    "end": "end_s",
    "format_version": "format_version",
}
_Columns = Mapping[str, tuple[int, float]]  # each one's place, and the seconds in its unit


def _namesakes(file: Path) -> list[Path]:
    """The other recordings in a file's folder that have its NAME."""
    others = (file.with_name(record_name(file) + suffix) for suffix in SUFFIXES)
    return [
        other
        for other in others
        if os.path.isfile(other)
        and not any(map(other.samefile, filter(os.path.exists, recording_files(file))))
        and not is_companion(other)
    ]


def edits_path(recording_path: StrPath) -> Path:
    """The edits file of a recording, whether or not it exists yet.

    It is NAME.edits.csv. One that is named after the whole file, as in walk.edf.edits.csv, comes
    first, and is the one to start where two recordings share a NAME. A table of beats never takes
    the edits of the recording that it came from, since they are in it already.
    """
    file = recording_files(recording_path)[0]
    whole, stem, short = (
        file.with_name(name + EDITS_SUFFIX) for name in (file.name, file.stem, record_name(file))
    )
    if os.path.lexists(whole):
        return whole
    shared = bool(_namesakes(file))
    if stem != short and file.suffix.lower() != ".gz":  # NAME.beats.csv or NAME.rr.txt
        alone = not shared and os.path.lexists(short) and not is_beats_table(file)
        return short if alone and not os.path.lexists(stem) else stem
    return whole if shared and (not os.path.lexists(short) or is_beats_table(file)) else short


def sharing_notes(path: Path | None, files: Sequence[Path]) -> list[str]:
    """Say if the edits file beside a recording is another recording's too."""
    if not (path and files and path.absolute() == edits_path(files[0])):
        return []
    others = [one.name for one in _namesakes(files[0]) if edits_path(one) == path.absolute()]
    text = (
        f"{path.name} also applies to {', '.join(others)}. If it is for {files[0].name} alone, "
        f"rename it to {files[0].name}{EDITS_SUFFIX}."
    )
    return [text] if others else []


def chosen_edits(edits: Edits, files: Sequence[Path]) -> tuple[tuple[Edit, ...], Path | None]:
    """What the option ``edits`` stands for with a recording's files, and the file that has them."""
    if edits is None:
        beside = edits_path(files[0]) if files else None
        return (read_edits(beside), beside) if beside and os.path.lexists(beside) else ((), None)
    if isinstance(edits, str | os.PathLike):
        return (read_edits(edits), Path(edits)) if names_file(edits) else ((), None)
    listed = tuple(edits) if isinstance(edits, Iterable) else None
    if listed is None or not all(isinstance(one, Edit) for one in listed):
        raise InputError('edits must be the name of a file, "none", or a list of Edit')
    return listed, None


def _columns(cells: Sequence[str]) -> _Columns:
    found: dict[str, tuple[int, float]] = {}
    for place, (title, unit_s) in enumerate(map(column_title, cells)):
        if title in _TITLES:
            found.setdefault(_TITLES[title], (place, unit_s))
    return found


def _edit(cells: Sequence[str], columns: _Columns, header: Sequence[str]) -> Edit:
    texts = dict.fromkeys(COLUMNS, "")
    texts |= {name: "".join(cells[place : place + 1]) for name, (place, _) in columns.items()}
    if (version := table_number(texts["format_version"])) > FORMAT_VERSION:
        raise InputError(f"its format is version {version:g}, which needs a later pulsewire")
    if any(cell.isdecimal() for cell in cells[len(header) :]):
        raise InputError(
            f"there are {len(cells)} cells for {len(header)} columns. A time with a decimal comma "
            "needs quotes, or semicolons between the cells"
        )

    def seconds(name: str) -> float:
        text = re.sub(r"(?<=\d) ?s$", "", tidy(texts[name]))
        value = cell_seconds(text, 1 if text != tidy(texts[name]) else columns[name][1])
        if not math.isfinite(value):
            raise InputError(f"{name} must be in seconds or as m:ss, not {texts[name]!r:.40}")
        return value

    known = {place for place, _ in columns.values()}
    more = tuple(
        (plain_text(title) or f"column {place + 1}", plain_text(cell))
        for place, (title, cell) in enumerate(zip_longest(header, cells, fillvalue=""))
        if cell and place not in known
    )
    end_s = None if is_missing(tidy(texts["end_s"]).lower()) else seconds("end_s")
    action, channel = tidy(texts["action"]).lower(), plain_text(texts["channel"])
    return Edit(action, channel, seconds("time_s"), end_s, more)


def _parsed(path: Path) -> tuple[list[Edit], list[str]]:
    """The edits, and the lines that are comments or titles."""
    is_blank = not path.read_bytes().strip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n")
    rows = [] if is_blank else list(table_cells(path))
    headers = [number for number, cells in rows if _columns(cells).keys() >= {"action", "time_s"}]
    header: Sequence[str] = COLUMNS[:4]
    columns, edits, remarks = _columns(header), list[Edit](), list[str]()
    for number, cells in rows:
        acts = [tidy(cell).lower() in ACTIONS for cell in cells]
        is_title = bool(headers) and number < headers[0] and not any(acts)
        if number in headers:
            header, columns = cells, _columns(cells)
        elif is_title or (cells[0].startswith("#") and not any(acts[1:])):
            remarks.append(", ".join(filter(None, cells)))
        elif not (headers or edits or acts[0]):
            raise InputError(
                f"line {number} is neither an edit nor a header with the columns "
                f"{', '.join(COLUMNS[:4])}"
            )
        else:
            with naming(f"line {number}"):
                edits.append(_edit(cells, columns, header))
    return edits, remarks


def read_edits(path: StrPath) -> tuple[Edit, ...]:
    """Every row of an edits file, in order. A row that is not understood raises InputError."""
    with naming(str(path)):
        if not os.path.isfile(path):
            raise InputError("there is no such edits file")
        return tuple(_parsed(Path(path))[0])


def write_edits(path: StrPath, edits: Iterable[Edit]) -> None:
    """Replace the file, whole or not at all, and return once it is on the disk.

    Its comments stay. A file that does not read as edits is never replaced.
    """
    edits, file = tuple(edits), Path(path)
    with naming(str(path)):
        remarks = _parsed(file)[1] if os.path.isfile(file) else []
    with writing(path):
        if file.is_file() and not (file.stat().st_mode & 0o222 and os.access(file, os.W_OK)):
            raise InputError(f"cannot write {path}: it is write-protected")
    titles = list(dict.fromkeys(title for edit in edits for title, _ in edit.more))
    with open_whole(path) as draft, writing(path):
        table = csv.writer(draft, lineterminator="\n")
        table.writerows(["# " * (remark[0] != "#") + remark] for remark in remarks)
        table.writerow([*COLUMNS, *map(spreadsheet_text, titles)])
        for edit in edits:
            times = time_text(edit.time_s), "" if edit.end_s is None else time_text(edit.end_s)
            more = (spreadsheet_text(dict(edit.more).get(title, "")) for title in titles)
            table.writerow(
                [edit.action, spreadsheet_text(edit.channel), *times, FORMAT_VERSION, *more]
            )
        draft.flush()
        os.fsync(draft.fileno())
    with suppress(OSError):  # the new name too; Windows cannot open a folder
        folder = os.open(file.resolve().parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

"""The files that lie in a study's folder beside its recordings: results, edits, events, papers."""

import gzip
import re
import zlib
from pathlib import Path

from pulsewire.errors import InputError
from pulsewire.outputs import EDITS_SUFFIX, INTERVALS_SUFFIX
from pulsewire.recordings.labels import TABLE_SUFFIX, VALUES_SUFFIX
from pulsewire.recordings.lists.night import STATUS_SUFFIX
from pulsewire.recordings.logs import is_heartbeat_log
from pulsewire.recordings.names import kind_of, words
from pulsewire.recordings.suffixes import full_suffix, record_name
from pulsewire.recordings.text.writer import BEATS_SUFFIX
from pulsewire.recordings.workbook import first_rows

_SUFFIXES = (
    TABLE_SUFFIX,
    VALUES_SUFFIX,
    BEATS_SUFFIX,
    INTERVALS_SUFFIX,
    EDITS_SUFFIX,
    STATUS_SUFFIX,
)
_MAX_HEADER_BYTES = 1 << 14
_HEADER_LINES = 8
_MAX_LIST_ROWS = 400
_MAX_LIST_BYTES = 1 << 18  # a larger workbook is slow to open, and no list of events
# Every table of results has a format_version column, beats and labels a kind, and rates a rate.
_RESULT_HEADER = re.compile(
    r"\bformat_version\b|^\W*kind\W+(channel\W+)?time_s\b|\bchannel\W+rate_bpm\b"
)
_PAPER = re.compile(
    r"~\$.*"  # Excel's lock on an open workbook
    r"|(.*[\W_])?read_?me([\W_].*)?|licen[cs]e|copying|change(s|log)|requirements|(sha\d+|md5)sums"
    r"|participants|((sub|task)-.*_)(events|physioevents|scans|sessions|channels|electrodes|beh|stim)"
)
# Names that a recording could have too, and so count only if the header names no heartbeat.
_LIST = re.compile(r"(.*[\W_])?(events|conditions|markers|subjects|demographics)|notes|protocol")
_START = re.compile(r"(start|onset|begin|from)\b.*")
_END = re.compile(r"(end|stop|offset|duration|until|to)\b.*")
_PERSON = re.compile(r"age|sex|gender")


def _head(file: Path) -> tuple[list[str], bool]:
    """The first lines that are not blank, and whether the file is as short as a list is."""
    if full_suffix(file) == ".xlsx":
        rows = first_rows(file) if file.stat().st_size < _MAX_LIST_BYTES else []
        return [",".join(row) for row in rows[:_HEADER_LINES]], len(rows) < _MAX_LIST_ROWS
    with gzip.open(file) if file.suffix.lower() == ".gz" else file.open("rb") as table:
        head = table.read(_MAX_HEADER_BYTES)
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").decode(errors="replace")
    lines = list(filter(str.strip, text.splitlines()))
    return lines[:_HEADER_LINES], len(head) < _MAX_HEADER_BYTES and len(lines) < _MAX_LIST_ROWS


def _heads_a_list(line: str) -> bool:
    names = [words(cell) for cell in re.split(r"[,;\t|]", line)]
    if any(re.fullmatch(r"[\d ]+", name) for name in names):
        return False  # as in "Start,10:00,End,10:05"
    has_spans = any(map(_START.fullmatch, names)) and any(map(_END.fullmatch, names))
    return has_spans or len(set(filter(_PERSON.fullmatch, names))) > 1


def is_companion(file: Path) -> bool:
    """Whether its name or its header shows that a file holds no samples."""
    name = record_name(file).lower()
    if file.name.lower().endswith(_SUFFIXES):
        return True
    if _PAPER.fullmatch(name):
        return True
    if full_suffix(file) in (".hea", ".pwr", ".edf", ".bdf", ".mat", ".acq", ".puls"):
        return False
    try:
        if full_suffix(file) == ".log":  # most are some program's messages
            return not is_heartbeat_log(file)
        lines, is_short = _head(file)
    except (OSError, EOFError, zlib.error, InputError):
        return full_suffix(file) == ".log"  # reading any other will name the cause
    if lines and _RESULT_HEADER.search(lines[0]):
        return True
    for line in lines:
        if any(map(kind_of, re.split(r"[,;\t|]", line))):
            return False
        if is_short and _heads_a_list(line):
            return True
    return bool(_LIST.fullmatch(name))

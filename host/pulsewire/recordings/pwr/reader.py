"""Reads what ``stream --record`` wrote, however the writing ended: docs/reference/formats.md."""

import csv
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from pulsewire.beats import Beat, reports
from pulsewire.beats.events import LONGEST_REPORT_S
from pulsewire.beats.oxygen import Curve
from pulsewire.beats.updates import Gap, Losses, Restart
from pulsewire.errors import InputError
from pulsewire.outputs import spreadsheet_text
from pulsewire.recordings.axes import AXIS_NAMES
from pulsewire.recordings.names import Kind
from pulsewire.recordings.pwr.beat_store import BeatStore
from pulsewire.recordings.pwr.log import FORMAT_VERSION, MARK, BoardLog, Run
from pulsewire.recordings.recording import Column, Polarity, Recording, check_extent
from pulsewire.recordings.selection import Request, note_unused, select, select_motion
from pulsewire.recordings.series import Floats, Spool
from pulsewire.recordings.text import read_text
from pulsewire.recordings.text.lines import detect_encoding, read_lines
from pulsewire_fw.constants import (
    AXES,
    COUNTS_PER_G,
    HOP,
    LOWPASS_HALF_TAPS,
    LOWPASS_UNITY,
    RATE_HZ,
    SAMPLE_MAX,
    TICKS_PER_S,
)
from pulsewire_fw.protocol import MAX_DELAY_TICKS

_MOST_DAMAGED = 0.01  # a fault spoils a few lines; a spreadsheet, a share of them all
_LATEST_S = 1e12
_BATCH_ROWS = 1 << 14
_BEAT_FIELDS = [field.name for field in fields(Beat)]


def is_board_recording(path: Path) -> bool:
    """Whether the file begins as ``stream --record`` begins one, whatever its name."""
    with path.open("rb") as file:
        start = file.read(4 * len(MARK) + 8).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    # Saved again by a spreadsheet it is padded or quoted, and only an ordinary table.
    return bool(re.match(re.escape(MARK.encode()) + rb"\d+ *([\r\n]|$)", start))


def _lines(path: Path, request: Request, notes: list[str]) -> Iterator[str]:
    """Every line that is known to be whole."""
    for block in read_lines(path, detect_encoding(path, []), request.progress):
        if block.unfinished:
            notes.append("Its last line was cut off, and is left out.")
        else:
            yield from filter(None, map(str.strip, block.texts))


def _names(hello: reports.Hello) -> list[str]:
    """Of the columns that hold samples."""
    return [*(channel.name for channel in hello.channels), *AXIS_NAMES * hello.has_motion]


def _check_settings(
    channels: Sequence[reports.Channel], lowpass: Mapping[str, Sequence[int]], origin_s: float
) -> None:
    """Raises ValueError for what no board has, so that a replay never meets it."""
    if any(channel.is_ecg for channel in channels[1:]) or not origin_s >= 0:
        raise ValueError("no such run")
    if not all(abs(c.delay_ms) * TICKS_PER_S <= 1000 * MAX_DELAY_TICKS for c in channels):
        raise ValueError("no such delay")
    for taps in lowpass.values():
        if len(taps) != LOWPASS_HALF_TAPS or sum(map(abs, taps)) > 2 * LOWPASS_UNITY:
            raise ValueError("no such filter")


class _Reading:
    """Takes the file line by line, and keeps the samples in spools."""

    def __init__(self, request: Request) -> None:
        self.limit = ((request.seconds or math.inf) + LONGEST_REPORT_S) * RATE_HZ
        self.header: dict[str, Any] = {}
        self.runs: list[Run] = []
        self.beats = BeatStore()
        self.gaps: list[Gap] = []
        self.losses = Losses()
        self.spools: list[Spool] = []
        self.rows: list[str] = []
        self.frames = self.unsent = self.damaged = 0
        self.closed = False
        self.columns: list[str] = []

    def take(self, line: str) -> None:
        if line.startswith("#"):
            try:
                self._take_entry(json.loads(line[1:]))
            except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
                self.damaged += 1
        elif not self.columns:
            self.columns = next(csv.reader([line]))
        elif self.runs:
            self.rows.append(line)
            if len(self.rows) >= _BATCH_ROWS:
                self.flush()

    @property
    def as_written(self) -> bool:
        """False once another program has moved the columns or respelled the numbers."""
        if not self.runs:
            return not self.columns
        names = ["time_s", *map(spreadsheet_text, _names(self.runs[0].hello))]
        return self.columns in ([], names) and self.damaged <= 1 + _MOST_DAMAGED * self.frames

    def _take_entry(self, entry: dict[str, Any]) -> None:
        kind = entry.pop("type")
        if kind == "recording" and self.header:
            raise InputError("it is several recordings joined; split it at each '# pulsewire' line")
        if kind == "recording":
            self.header = {
                "started": str(entry["started"]),
                "until_s": float(entry["until_s"] or math.inf),
                "link": entry.get("link"),
            }
        elif kind == "run":
            self._begin(entry)
        elif kind == "beat":
            beat = Beat(**{name: entry[name] for name in _BEAT_FIELDS if name in entry})
            self.beats.append(replace(beat, time_s=float(beat.time_s)))
        elif kind in ("gap", "restart"):
            span = float(entry["from_s"]), float(entry["to_s"])
            self.gaps.append((Gap if kind == "gap" else Restart)(*span, str(entry["reason"])))
        elif kind == "end":
            counts = entry.get("losses", {})
            self.losses = Losses(*(int(counts.get(one.name, 0)) for one in fields(Losses)))
        self.closed = kind == "end"

    def _begin(self, entry: dict[str, Any]) -> None:
        board = entry["board"]
        channels = tuple(
            reports.Channel(
                str(c["name"]), bool(c["is_ecg"]), float(c["delay_ms"]), tuple(c["rails"])
            )
            for c in board["channels"]
        )
        known = {
            field.name: board[field.name] for field in fields(reports.Hello) if field.name in board
        }
        hello = replace(reports.Hello(**known), channels=channels)
        hello = replace(hello, has_motion=bool(hello.has_motion))
        lowpass = {name: tuple(map(int, taps)) for name, taps in entry["lowpass"].items()}
        origin_s = float(entry["origin_s"])
        _check_settings(channels, lowpass, origin_s)
        if not channels or len(channels) != len(
            (self.runs[0].hello if self.runs else hello).channels
        ):
            raise ValueError("the channels changed")
        self.flush()
        self.spools = self.spools or [Spool() for _ in _names(hello)]
        self._skip_to(round(origin_s * RATE_HZ))
        self.runs.append(Run(origin_s, self.frames, self.frames, origin_s, hello, lowpass))

    def _skip_to(self, frame: int) -> int:
        count = int(max(min(frame, self.limit) - self.frames, 0))
        check_extent(RATE_HZ, self.frames + count)
        for spool in self.spools:
            spool.append_missing(count)
        self.frames += count
        return count

    def _parse(self, rows: list[str]) -> Floats:
        """The rows that are sound, found by halving, so that one bad row costs little time."""
        width = 1 + len(self.spools)
        text = "\n".join([*rows, ""]).replace(",,", ",nan,").replace(",,", ",nan,")
        try:
            table = np.loadtxt(text.replace(",\n", ",nan\n").splitlines(), delimiter=",", ndmin=2)
            if table.shape[1] == width and (np.abs(table[:, 0]) < _LATEST_S).all():
                return table
        except ValueError:
            pass
        if len(rows) > 1:
            half = len(rows) // 2
            return np.vstack([self._parse(rows[:half]), self._parse(rows[half:])])
        self.damaged += 1
        return np.empty((0, width))

    def flush(self) -> None:
        """Put the waiting rows in their places."""
        rows, self.rows = self.rows, []
        if not rows:
            return
        run, table = self.runs[-1], self._parse(rows)
        frames = run.start + np.rint((table[:, 0] - run.origin_s) * RATE_HZ)
        # Rows come in whole hops, so one whose time follows on from neither neighbour is damaged.
        follows = np.diff(frames, prepend=self.frames - 1, append=np.inf) == 1
        sound = follows[:-1] | follows[1:]
        sound[-1:] |= (frames[-1:] - run.start) % HOP == 0  # its neighbour is yet to come
        sound &= ~(np.abs(table[:, 1:]) > SAMPLE_MAX).any(axis=1)
        self.damaged += int((~sound).sum())
        frames, table = frames[sound], table[sound]
        if self.runs[0].hello.has_motion:
            table[:, -AXES:] /= COUNTS_PER_G
        breaks = np.flatnonzero(np.diff(frames) != 1) + 1
        for first, part in zip(np.split(frames, breaks), np.split(table, breaks), strict=True):
            if not len(part) or self.frames >= self.limit:
                break
            if first[0] < self.frames:
                self.damaged += len(part)
                continue
            self.unsent += self._skip_to(int(first[0]))
            for column, spool in enumerate(self.spools, 1):
                spool.append(part[:, column])
            self.frames += len(part)
        heard_s = run.origin_s + (self.frames - run.start) / RATE_HZ
        self.runs[-1] = replace(run, stop=self.frames, heard_s=heard_s)


def _read(path: Path, request: Request, notes: list[str]) -> _Reading:
    lines = _lines(path, request, notes)
    version = next(lines, "").removeprefix(MARK)
    if version.isdecimal() and int(version) > FORMAT_VERSION:
        raise InputError(
            f"it is a recording of format {version}, and this pulsewire reads up to "
            f"{FORMAT_VERSION}: install a newer one"
        )
    reading = _Reading(request)
    for line in lines:
        reading.take(line)
        if reading.frames >= reading.limit or (
            reading.damaged > _BATCH_ROWS and not reading.as_written
        ):
            break
    else:
        if not reading.closed:
            notes.append("The recording was not closed; everything that it holds is read.")
    reading.flush()
    if reading.damaged:
        notes.append(f"{reading.damaged} damaged line(s) are left out.")
    return reading


def _next_hop_s(runs: list[Run], wanted_s: float) -> float:
    """The first moment from ``wanted_s`` at which the board began a hop."""
    for run in runs:
        if run.start <= (frame := wanted_s * RATE_HZ - 1e-6) < run.stop:
            return (run.start + HOP * math.ceil((frame - run.start) / HOP)) / RATE_HZ
    return wanted_s


def _within(run: Run, first: int, frames: int) -> Run:
    """What lies of a run in so many frames from ``first``, counted from there."""
    start = max(run.start, first)
    origin_s = run.origin_s + (start - run.start) / RATE_HZ
    return replace(run, origin_s=origin_s, start=start - first, stop=min(run.stop - first, frames))


def read_board_recording(path: Path, request: Request, polarity: Polarity) -> Recording:
    """Samples stay the board's own counts, which point up already. Motion is in g."""
    notes: list[str] = []
    reading = _read(path, request, notes)
    if not reading.as_written:
        notes = ["It is no longer as pulsewire recorded it, so only its samples are read, as text."]
        columns = read_text(path, request, notes)
        return Recording.from_columns(path.stem, columns, notes, request, polarity)
    if not reading.frames:
        raise InputError("the recording ended before any sample")
    hello = reading.runs[0].hello
    names = _names(hello)
    chosen: dict[int, Kind | None] = {
        n: "ecg" if one.is_ecg else "ppg" for n, one in enumerate(hello.channels)
    }
    if request.ecg is not None or request.ppg:
        chosen = select(names[: len(hello.channels)], request, notes)
    rate_hz = request.rate_hz(RATE_HZ, notes)
    columns = [
        Column(names[n], kind, rate_hz, "counts", reading.spools[n]) for n, kind in chosen.items()
    ]
    axes = select_motion(names, (), request, [], chosen) if hello.has_motion or request.acc else {}
    note_unused(names, chosen | axes, notes)
    columns += [Column(names[n], "acc", rate_hz, "g", reading.spools[n]) for n in axes]
    started = reading.header.get("started", "")
    notes.insert(
        0, f"Recorded {started!r} from {hello.board!r}, firmware {hello.firmware_version!r}."
    )
    if reading.header.get("link") == "ble":
        notes.append(
            "It came over Bluetooth from detectors that were already running, so a replay's beats "
            "can differ from the board's, above all in the first seconds."
        )
    if reading.unsent:
        notes.append(
            f"{reading.unsent / RATE_HZ:.2f} s of samples did not reach the file, so beats near "
            "them can differ from the board's."
        )
    if request.start and rate_hz == RATE_HZ:
        request = replace(request, start=_next_hop_s(reading.runs, request.start))
        notes.append("A replay begins afresh at --start, so its beats can differ from the board's.")
    signs = 1 if polarity is None else polarity
    recording = Recording.from_columns(path.stem, columns, notes, request, signs)
    delays_s = (hello.channels[number].delay_ms / 1000 for number in chosen)
    pairs = zip(recording.channels, delays_s, strict=True)
    recording = replace(recording, channels=tuple(replace(c, delay_s=late) for c, late in pairs))
    if hello.oxygen_curve:
        recording = replace(recording, oxygen_curve=Curve.of(hello.oxygen_curve))
    if rate_hz != RATE_HZ:
        return recording
    kept = {channel.name for channel in recording.channels}
    frames = len(recording.channels[0].series)
    until_s = min(reading.header.get("until_s", math.inf), request.seconds or math.inf)
    start_s = recording.start_s
    runs = (_within(run, round(start_s * RATE_HZ), frames) for run in reading.runs)
    log = BoardLog(
        started,
        tuple(run for run in runs if run.stop > run.start),
        reading.beats.only(kept, until_s, start_s or -math.inf),
        tuple(gap for gap in reading.gaps if gap.from_s <= until_s and gap.to_s >= start_s),
        until_s,
        reading.unsent,
        reading.losses,
    )
    return replace(recording, board=log, wired=True)

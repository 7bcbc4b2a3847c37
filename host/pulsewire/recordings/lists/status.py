"""Reads what a downloaded log holds besides beats: from NAME.status.csv, or else from BEATS.csv."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

from pulsewire.beats import Beat
from pulsewire.beats.oxygen import BEYOND, SWAPPED, SWAPPED_RATIO, OxygenReading, label_of
from pulsewire.errors import InputError, naming
from pulsewire.outputs import plain_text
from pulsewire.recordings.lists.cells import Cells, header_of, number_in, read_rows
from pulsewire.recordings.lists.listed import FULL_QUALITY, lines_of
from pulsewire.recordings.lists.night import STATUS_COLUMNS, STATUS_VERSION, StatusRow, status_path
from pulsewire.recordings.names import red_and_infrared
from pulsewire.recordings.recording import Listed
from pulsewire.recordings.runs import DAY_S, Run
from pulsewire.recordings.text.cells import StampParser, is_missing, is_number, tidy

_KINDS = ("run", "gap", "signal", "movement", "oxygen")
_TEXTS = ("kind", "channel", "state", "note", "time_of_day")
_OXYGEN = ("ratio", "spo2_percent", "perfusion_percent")
_SLACK_S = 2.0  # a sensor's delay can put a beat just outside its run
_SERIAL_DAYS = (36_526, 73_051)  # a spreadsheet's numbers for the years 2000 to 2099
_HAS_HOURS = re.compile(r"\d[ T_]\d\d?:\d\d|\d:\d\d:\d\d|[ap]m", re.IGNORECASE)  # 10:00.0 has none
_MISSING = (
    "so the signals' states, the tracked rate, movement and the causes of gaps are missing, oxygen "
    "is read from the pulses' rows, and each run ends at its last beat."
)

Stamps = dict[int, tuple[float, str]]  # by each run's number, a time and its cell of time_of_day


def _row(cells: Cells, marks: Cells) -> tuple[StatusRow, str] | None:
    """A row with its time of day as text; None if it is of a kind that we do not know."""
    version = number_in("format_version", cells.pop("format_version", ""), marks["time_s"])
    if (version or 0) > STATUS_VERSION:
        raise InputError(f"its format is version {version:g}, which needs a later pulsewire")
    if (kind := tidy(cells["kind"]).lower()) not in _KINDS:
        return None
    values: dict[str, Any] = {
        name: plain_text(cell).strip() if name in _TEXTS else number_in(name, cell, marks[name])
        for name, cell in cells.items()
        if not is_missing(tidy(cell))
    }
    for name in ("run", "time_s", *["end_s"] * (kind in ("run", "gap"))):
        if name not in values:
            raise InputError(f"the row has no {name}")
    stamp, state = values.pop("time_of_day", ""), values.get("state", "").lower()
    values.update(kind=kind, run=round(values["run"]), state=state)
    return StatusRow(**values), stamp


def of_beat(beat: Beat, cells: Cells, marks: Cells) -> tuple[StatusRow, str]:
    """A beat's cells of the log, as a row whose span is from its run's start to the beat."""
    run, after_s, *oxygen = (
        number_in(name, cells[name], marks[name]) if cells.get(name) else None
        for name in ("run", "run_time_s", *_OXYGEN)
    )
    if run is None:
        raise InputError("the beat has no run")
    values: dict[str, Any] = dict(zip(_OXYGEN, oxygen, strict=True))
    start_s = beat.time_s - (after_s or 0)
    row = StatusRow("run", round(run), start_s, beat.time_s, beat.channel, **values)
    return row, cells.get("time_of_day", "")


def _companion(path: Path, beats: Sequence[StatusRow], notes: list[str]) -> list[Any]:
    """Its rows with their times of day; or none, and a note on why."""
    if not (file := status_path(path)).is_file():
        notes.append(f"There is no NAME.status.csv beside this log, {_MISSING}")
        return []
    own: list[str] = []
    with naming(file.name):
        header = header_of(lines := lines_of(file, own))
        found = read_rows(lines, header, STATUS_COLUMNS, _row, own) if header else []
    rows = sorted(filter(None, found), key=lambda one: one[0].time_s)
    spans_s = {row.run: (row.time_s, row.end_s or 0) for row, _ in rows if row.kind == "run"}
    for beat in beats:
        start_s, end_s = spans_s.get(beat.run, (0, -2 * _SLACK_S))
        if not start_s - _SLACK_S <= (beat.end_s or 0) <= end_s + _SLACK_S:
            notes.append(
                f"{file.name} is not used: its runs are not those of the beats, {_MISSING}"
            )
            return []
    if unknown := len(found) - len(rows):
        own.append(f"Rows of an unknown kind are not used: {unknown:,}.")
    notes += [f"{file.name}: {note}" for note in own]
    return rows


def _clock(cell: str) -> tuple[float, str] | None:
    """A time of day in seconds after its midnight, and its date if that is beyond doubt."""
    if is_number(cell):
        with suppress(ValueError):
            days = float(cell.replace(",", "."))
            return (days % 1 * DAY_S, "") if _SERIAL_DAYS[0] <= days < _SERIAL_DAYS[1] else None
    if not _HAS_HOURS.search(cell):
        return None
    with suppress(ValueError):
        at = datetime.fromisoformat(cell)
        after = at - at.replace(hour=0, minute=0, second=0, microsecond=0)
        return after.total_seconds(), f"{at:%Y-%m-%d} {at.tzname() or ''}".strip()
    seconds = StampParser()(re.sub(r" ?[-+]\d\d:?\d\d$", "", cell))
    return (seconds, "") if 0 <= seconds < DAY_S else None


def _run(row: StatusRow, stamps: Sequence[Stamps], notes: list[str]) -> Run:
    """With the time of day of whichever table has kept it best."""
    run = Run(row.run, row.time_s, row.end_s or row.time_s, row.time_s)
    given = [one[row.run] for one in stamps if row.run in one]
    cells = [(time_s, tidy(cell)) for time_s, cell in given if not is_missing(tidy(cell))]
    clocks = [(time_s - clock[0], clock[1]) for time_s, cell in cells if (clock := _clock(cell))]
    if not clocks:
        notes += [
            f"{cell!r:.40} is no time of day, so {run.label} has none." for _, cell in cells[:1]
        ]
        return run
    midnight_s, day = max(clocks, key=lambda clock: len(clock[1]))
    if not day:
        notes.append(
            f"The time of day of {run.label} is read from {cells[0][1]!r}, without a date."
        )
    # A beat's date is the next one, if midnight has passed since the run started.
    return run._replace(midnight_s=midnight_s, day=day if midnight_s <= run.zero_s else "")


def _from_beats(rows: Sequence[StatusRow]) -> list[StatusRow]:
    """The runs, and the oxygen beside each pulse of the first channel that has any."""
    channel = next((row.channel for row in rows if row.ratio or row.spo2_percent), None)
    found = [row._replace(kind="oxygen", channel="") for row in rows if row.channel == channel]
    for number, some in groupby(rows, lambda row: row.run):
        own = list(some)
        found.append(StatusRow("run", number, round(own[0].time_s, 3), own[-1].end_s))
    return sorted(found, key=lambda row: row.time_s if row.kind == "run" else row.end_s or 0)


def _reading(row: StatusRow) -> OxygenReading:
    if row.spo2_percent is not None:
        note = label_of(row.spo2_percent)
    elif row.state == "swapped" or (row.ratio or 0) > SWAPPED_RATIO:
        note = SWAPPED
    else:
        note = BEYOND if row.ratio else row.note
    quality = FULL_QUALITY * bool(row.ratio) if row.quality is None else round(row.quality)
    values = row.ratio, row.spo2_percent, row.perfusion_percent
    return OxygenReading(row.end_s or row.time_s, *values, quality, note)


def with_log(
    listed: Listed, of_beats: Sequence[tuple[StatusRow, str]], path: Path, notes: list[str]
) -> Listed:
    """The beats with their runs, their oxygen and the rest. ``of_beats`` are from ``of_beat``."""
    beside = [row for row, _ in of_beats]
    companion = _companion(path, beside, notes)
    rows = [row for row, _ in companion] or _from_beats(beside)
    stamps = (
        {row.run: (row.time_s, cell) for row, cell in companion if row.kind == "run"},
        {row.run: (row.end_s or 0, cell) for row, cell in reversed(of_beats)},
    )
    runs = [_run(row, stamps, notes) for row in rows if row.kind == "run"]
    for earlier, later in pairwise(runs):
        if later.start_s <= earlier.end_s or later.number <= earlier.number:
            raise InputError(
                f"{later.label} starts at {later.start_s:g} s, and does not follow "
                f"{earlier.label}. Keep each download in a file of its own."
            )
    firsts = {(row.run, row.channel): row.end_s for row in reversed(beside)}
    opening = {(channel, time_s) for (_, channel), time_s in firsts.items()}
    beats = tuple(
        replace(beat, interval_ms=None) if (beat.channel, beat.time_s) in opening else beat
        for beat in listed.beats
    )
    sites = [name for name, kind in listed.kinds.items() if kind == "pulse"]
    readings = tuple(_reading(row) for row in rows if row.kind == "oxygen")
    named = [row.channel for row in rows if row.kind == "oxygen" and row.channel in sites]
    lights = [sites[place] for place in red_and_infrared(sites) or ()]
    owners = (named[:1] or lights or sites[:1]) if readings else []
    return listed._replace(
        beats=beats,
        runs=tuple(runs),
        status=tuple(
            r
            for r in rows
            if r.kind in ("signal", "movement") or (r.kind == "gap" and r.state != "off")
        ),
        oxygen=dict.fromkeys(owners, readings),
    )

"""A log's blocks as runs, with their beats, states and gaps on one clock."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

from pulsewire.beats import Beat
from pulsewire.beats.events import names_by_value
from pulsewire.beats.oxygen import Curve
from pulsewire.beats.reports import SIGNAL_NAMES, OxygenReport, Status, fault_names
from pulsewire.beats.updates import Gap
from pulsewire.link.log.blocks import Block, LoggedBeat, Unread, read_blocks
from pulsewire.recordings.lists.night import StatusRow
from pulsewire.recordings.names import without_transit
from pulsewire_fw import constants
from pulsewire_fw.constants import RATE_HZ, TICKS_PER_S
from pulsewire_fw.log import layout as f

_MOVEMENT_STEPS = constants.COUNTS_PER_G >> f.MOVEMENT_SHIFT  # to 1 g
_OFF_S = 60  # stands for the unknown time between two runs
_LONGEST_PTT = TICKS_PER_S * 300 // 1000
_CLOCK_SLACK_S = 2.0
_RHYTHMS = names_by_value(constants, "RHYTHM_")
_IRREGULAR = (None, False, True, None)
_UNREAD = {
    "damaged": "the log is damaged here",
    "newer": "this part needs a later pulsewire",
    "cut": "the last block is cut short",
}
_USED = "a computer restarted or used the board"
_BREAKS = {
    f.AFTER_BLOCK: "blocks are missing from the log",
    f.AFTER_POWER_UP: _USED,
    f.AFTER_RESTART: _USED,
    f.AFTER_STOP: "the log had stopped",
}


class Present(NamedTuple):
    """The run that is still going: its number on the board, and its clock at a time of day."""

    run: int
    clock_s: float
    now: datetime


@dataclass(frozen=True)
class Run:
    """One power-up. ``start_s`` and ``end_s`` are on the clock of the beats' ``time_s``."""

    number: int
    start_s: float
    end_s: float
    time_of_day: datetime | None  # at ``start_s``; only a run that is still going has one
    channels: tuple[str, ...]
    beats: int
    gaps: tuple[Gap, ...]  # one of unknown length ends where it begins
    filled: bool  # it ends since the log was full

    @property
    def duration_s(self) -> float:
        """Its length, with its gaps."""
        return self.end_s - self.start_s


@dataclass
class Decoded:
    """All that a log's bytes hold. ``unread`` counts the bytes that gave nothing, by cause."""

    runs: list[Run] = field(default_factory=list)
    beats: list[Beat] = field(default_factory=list)
    rows: list[StatusRow] = field(default_factory=list)
    unread: Counter[str] = field(default_factory=Counter)
    curves: list[Curve] = field(default_factory=list)  # of the runs that have an SpO2


@dataclass
class _Stretch:
    """A run's blocks, each with the reason why bytes just before it were not read, or ""."""

    blocks: list[tuple[Block, str]]
    ending: str = ""  # the same for the bytes after the last


def _goes_on(last: Block, block: Block) -> bool:
    same = (last.run, last.names, last.has_ecg) == (block.run, block.names, block.has_ecg)
    return same and block.after != f.AFTER_POWER_UP and block.end > last.end


def _stretches(data: bytes, unread: Counter[str]) -> list[_Stretch]:
    found: list[_Stretch] = []
    why = ""
    for item in read_blocks(data):
        if isinstance(item, Unread):
            unread[item.why] += item.size
            why = _UNREAD[item.why]
            continue
        if found and _goes_on(found[-1].blocks[-1][0], item):
            found[-1].blocks.append((item, why))
        else:
            if found and item.after == f.AFTER_POWER_UP:
                found[-1].ending, why = why, ""
            found.append(_Stretch([(item, why)]))
        why = ""
    if found:
        found[-1].ending = why
    return found


def _names(block: Block, ecg: str) -> tuple[str, ...]:
    """Names that differ, with the ECG called the same in every run."""
    taken = [ecg]
    for number, name in enumerate(block.names[block.has_ecg :], 1):
        name = name.strip() or f"PPG{number}"
        while name in taken:
            name += "_"
        taken.append(name)
    return tuple(taken[not block.has_ecg :])


class _RunReader:
    """Reads one run into ``beats`` and ``rows``, starting at ``start_s`` of the whole log."""

    def __init__(
        self, stretch: _Stretch, number: int, start_s: float, ecg: str, curve: Curve | None
    ) -> None:
        self.beats: list[Beat] = []
        self.rows: list[StatusRow] = []
        self.gaps: list[Gap] = []
        first, why = stretch.blocks[0]
        self.names = _names(first, ecg)
        self._number, self._start_s, self.curve = number, start_s, curve or first.curve
        self._has_ecg = first.has_ecg
        self._untimed = without_transit(self.names[first.has_ecg :])
        # The oldest run may have lost its start to an erase, which is no gap.
        whole = number > 1 or bool(why) or first.after == f.AFTER_POWER_UP
        self.origin = min([0 if whole else first.start, *(one.time for one in first.beats)])
        self._last: dict[int, int] = {}  # each channel's latest beat
        self._broken = set(range(len(self.names)) if number > 1 else ())
        self._leads: deque[int] = deque(maxlen=4)  # the first site's latest pulses
        self._holes: deque[tuple[int, int]] = deque(maxlen=32)
        end = 0 if whole else first.start
        for block, why in stretch.blocks:
            if block.start != end or block.after in (f.AFTER_RESTART, f.AFTER_STOP):
                self._break(end, block, why or _BREAKS[block.after])
            self._read(block)
            end = block.end
        self.end_s = self._seconds(max(end, *self._last.values(), self.origin))
        if stretch.ending:
            self.gaps.append(Gap(self.end_s, self.end_s, f"{stretch.ending}; length unknown"))

    def _seconds(self, ticks: int) -> float:
        return self._start_s + (ticks - self.origin) / TICKS_PER_S

    def _break(self, end: int, block: Block, why: str) -> None:
        if block.start > end or self._last:
            self.gaps.append(
                Gap(self._seconds(min(end, block.start)), self._seconds(block.start), why)
            )
        self._last.clear()
        self._broken = set(range(len(self.names)))

    def _read(self, block: Block) -> None:
        for time, frames in block.losses:
            self._holes.append((time, time + frames * constants.TICKS))
            from_s = self._seconds(time)
            self.gaps.append(Gap(from_s, from_s + frames / RATE_HZ, f"{frames} sample(s) lost"))
        self.beats += map(self._beat, block.beats)
        for time, values in block.statuses:
            self.rows += self._status(block, self._seconds(time), values)

    def _beat(self, logged: LoggedBeat) -> Beat:
        channel, time, flags, pat = logged
        last, self._last[channel] = self._last.get(channel), time
        after_gap = channel in self._broken or (
            last is not None and any(last < to and since <= time for since, to in self._holes)
        )
        self._broken.discard(channel)
        interval = ptt = None
        if flags & f.FLAG_INTERVAL and last is not None and last < time and not after_gap:
            interval = time - last
        if channel == self._has_ecg:
            self._leads.append(time)
        elif flags & f.FLAG_PTT and self.names[channel] not in self._untimed:
            near = (time - lead for lead in self._leads if abs(time - lead) <= _LONGEST_PTT)
            ptt = min(near, key=abs, default=None)
        return Beat(
            "r" if channel < self._has_ecg else "pulse",
            self.names[channel],
            self._seconds(time),
            interval_ms=_ms(interval),
            pat_ms=_ms(pat),
            ptt_ms=_ms(ptt),
            rhythm=_RHYTHMS[flags >> f.FLAG_RHYTHM_SHIFT & 3],
            irregular=_IRREGULAR[flags >> f.FLAG_IRREGULAR_SHIFT & 3],
            quality=f.QUALITY_BAND * (flags & 3),
            pat_ambiguous=None if pat is None else False,  # a board knows its sensors' delays
            after_gap=after_gap,
        )

    def _status(self, block: Block, time_s: float, values: Sequence[int]) -> Iterator[StatusRow]:
        words = iter(values)
        place = self._number, time_s
        for name, bpm, state in zip(self.names, words, words, strict=False):
            signal = SIGNAL_NAMES.get(state >> f.STATE_SIGNAL_SHIFT & 7, "unknown")
            (said,) = Status(
                time_s, (signal,), (fault_names(state >> f.STATE_FAULTS_SHIFT),)
            ).states
            rate = (bpm, f.QUALITY_BAND * (state & 3)) if bpm else (None, None)
            yield StatusRow("signal", *place, None, name, said, *rate)
        if block.has_motion:
            size, faults = next(words), fault_names(next(words))
            said = Status(time_s, (), (), motion_faults=faults).motion_state or ""
            size_g = None if size < 0 else size / _MOVEMENT_STEPS
            yield StatusRow("movement", *place, state=said, movement_g=size_g)
        if block.has_oxygen:
            light, steps, depth = words
            band, light = divmod(light, 1 << f.LIGHT_BAND_SHIFT)
            scaled = steps * f.RATIO_UNIT, depth * f.PERFUSION_UNIT, band * f.QUALITY_BAND
            report = OxygenReport.parse((light, *scaled))
            _, ratio, spo2, perfusion, quality, note = report.reading(time_s, self.curve)
            yield StatusRow("oxygen", *place, state=report.state, quality=quality)._replace(
                ratio=ratio, spo2_percent=spo2, perfusion_percent=perfusion, note=note
            )


def _ms(ticks: int | None) -> float | None:
    return None if ticks is None else 1000 * ticks / TICKS_PER_S


def _time_of_day(last: Block, origin: int, present: Present | None) -> datetime | None:
    if not present or present.run != last.run:
        return None
    if last.end / TICKS_PER_S > present.clock_s + _CLOCK_SLACK_S:  # an earlier run of that number
        return None
    return present.now - timedelta(seconds=present.clock_s - origin / TICKS_PER_S)


def decode_log(data: bytes, present: Present | None = None, curve: Curve | None = None) -> Decoded:
    """Read any bytes. What is no block costs only itself, and is named as a gap.

    ``curve`` replaces each run's own.
    """
    log = Decoded()
    stretches = _stretches(data, log.unread)
    firsts = (stretch.blocks[0][0] for stretch in stretches)
    ecg = next((one.names[0].strip() or "ECG" for one in firsts if one.has_ecg), "")
    start_s = 0.0
    for number, stretch in enumerate(stretches, 1):
        if log.runs:
            end_s = log.runs[-1].end_s
            start_s = float(_OFF_S * math.ceil(end_s / _OFF_S + 1))
            note = "the board was off or restarted, for a time that is not known"
            log.rows.append(StatusRow("gap", number, end_s, start_s, state="off", note=note))
        read = _RunReader(stretch, number, start_s, ecg, curve)
        last = stretch.blocks[-1][0]
        began = _time_of_day(last, read.origin, present) if stretch is stretches[-1] else None
        span = start_s, read.end_s
        gaps = tuple(read.gaps)
        log.runs.append(Run(number, *span, began, read.names, len(read.beats), gaps, last.filled))
        note = ", ".join(read.names) + "; it ends since the log was full" * last.filled
        log.rows.append(StatusRow("run", number, *span, time_of_day=began, note=note))
        log.rows += (
            StatusRow("gap", number, gap.from_s, gap.to_s, state="lost", note=gap.reason)
            for gap in gaps
        )
        if any(row.spo2_percent is not None for row in read.rows):
            log.curves.append(read.curve)
        log.rows += read.rows
        log.beats += read.beats
    log.rows.sort(key=lambda row: row.time_s)
    log.beats.sort(key=lambda beat: beat.time_s)
    return log

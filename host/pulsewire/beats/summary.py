"""Heart rate, variability and PAT from trusted beats, gathered in bounded memory."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pulsewire.beats.events import Beat
from pulsewire.beats.intervals import (
    FEWEST_FOR_RATE,
    FEWEST_FOR_VARIABILITY,
    FEWEST_FOR_VERDICT,
    Intervals,
)
from pulsewire.beats.reports import MOTION_NAME, MOVING_SIGNALS, Rate, Status

_DASH = "-"
_AMBIGUOUS_SHARE = 0.25  # of a channel's PATs; a few doubtful ones barely move their median
_STATE_TEXT = {
    "searching": "no steady beat found",
    "missing": "the signal is flat or missing",
    "flat": "the signal is flat",
    "noise": "the signal is noise",
    "hum": "mains hum hides the signal",
    "clipping": "the signal is clipping",
    "leads_off": "an electrode is off",
    "no_sensor": "the sensor does not answer",
    "wrong_chip": "another chip answers in the sensor's place",
    "no_contact": "nothing touches the sensor",
    "rate": "the sensor runs at the wrong rate",
    "at_rail": "the signal is at a rail of the converter",
}


class Tally:
    """Exact statistics of values that come in steps of a tick, so that few are distinct."""

    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()

    def __len__(self) -> int:
        return self._counts.total()

    def add(self, value: float | None) -> None:
        """Count a value, if there is one."""
        if value is not None:
            self._counts[value] = self._counts.get(value, 0) + 1

    def mean(self, power: int = 1, about: float = 0.0) -> float | None:
        """The mean of ``(value - about) ** power``."""
        total = sum(count * (value - about) ** power for value, count in self._counts.items())
        return total / len(self) if self else None

    def quantile(self, share: float) -> float | None:
        """The smallest value with ``share`` of all the values at or below it."""
        wanted = share * len(self)
        for value in sorted(self._counts):
            wanted -= self._counts[value]
            if wanted <= 0:
                return value
        return None


@dataclass
class ChannelSummary:
    """One channel's figures. Each is None when there are too few trusted beats to base it on."""

    name: str
    is_ecg: bool
    beats: int = 0
    trusted: int = 0
    ambiguous: int = 0  # trusted pulses whose PAT may belong to another R peak
    irregular: int = 0  # trusted beats in an irregular rhythm
    states: Counter[str] = field(default_factory=Counter)  # of status reports
    intervals: Tally = field(default_factory=Tally, repr=False)
    pats: Tally = field(default_factory=Tally, repr=False)
    ptts: Tally = field(default_factory=Tally, repr=False)
    _normal: Tally = field(default_factory=Tally, repr=False)
    _steps: Tally = field(default_factory=Tally, repr=False)
    # Unused, but the constructor has always taken these two.
    _last: Beat | None = field(default=None, repr=False)
    _last_normal_ms: float | None = field(default=None, repr=False)
    missed: int = 0  # intervals that span a missed beat, and count toward nothing
    _judge: Intervals = field(default_factory=Intervals, init=False, repr=False, compare=False)
    tracked: Tally = field(default_factory=Tally, repr=False)  # the motion tracker's trusted rates,
    tracker_reports: int = 0  # out of so many reports

    def add_tracked(self, rate: Rate) -> None:
        """Count a report of the motion tracker."""
        self.tracker_reports += 1
        self.tracked.add(rate.bpm if rate.trusted else None)

    def add(self, beat: Beat) -> None:
        """Count a beat, and its interval as far as ``Intervals`` allows."""
        for interval in self._judge.add(beat):
            self.missed += interval.missed
            self.intervals.add(None if interval.missed else interval.ms)
            self._normal.add(interval.ms if interval.normal else None)
            self._steps.add(interval.step_ms)
        self.beats += 1
        if not beat.trusted:
            return
        self.trusted += 1
        self.irregular += bool(beat.irregular)
        self.ambiguous += beat.pat_ms is not None and bool(beat.pat_ambiguous)
        self.pats.add(beat.pat_ms)
        self.ptts.add(beat.ptt_ms)

    @property
    def heart_rate_bpm(self) -> float | None:
        """From the mean interval."""
        mean_ms = self.intervals.mean()
        return 60_000 / mean_ms if mean_ms and len(self.intervals) >= FEWEST_FOR_RATE else None

    @property
    def tracked_rate_bpm(self) -> float | None:
        """The mean of the motion tracker's trusted rates, which need no trusted beat."""
        return self.tracked.mean() if len(self.tracked) >= FEWEST_FOR_RATE else None

    @property
    def sdnn_ms(self) -> float | None:
        """The standard deviation of intervals, leaving out those that early or late beats bend."""
        count = len(self._normal)
        variance = self._normal.mean(2, self._normal.mean() or 0.0)
        if variance is None or count < FEWEST_FOR_VARIABILITY:
            return None
        return math.sqrt(variance * count / (count - 1))

    @property
    def rmssd_ms(self) -> float | None:
        """The RMS difference between successive such intervals."""
        square = self._steps.mean(2)
        return (
            None
            if square is None or len(self._steps) < FEWEST_FOR_VARIABILITY
            else math.sqrt(square)
        )

    @property
    def pat_ms(self) -> float | None:
        """The median pulse arrival time."""
        return self.pats.quantile(0.5) if len(self.pats) >= FEWEST_FOR_RATE else None

    @property
    def ptt_ms(self) -> float | None:
        """The median transit time from the first PPG channel."""
        return self.ptts.quantile(0.5) if len(self.ptts) >= FEWEST_FOR_RATE else None

    @property
    def used(self) -> dict[str, int]:
        """How many intervals, differences or pulses each figure has, by its name in the table."""
        tallies = self.intervals, self._normal, self._steps, self.pats, self.ptts
        return dict(zip(("rate", "SDNN", "RMSSD", "PAT", "PTT"), map(len, tallies), strict=True))

    def as_dict(self) -> dict[str, Any]:
        """The figures, for JSON. Every key is always there, with None for what is unknown."""
        return {
            "name": self.name,
            "kind": "ecg" if self.is_ecg else "ppg",
            "beats": self.beats,
            "trusted": self.trusted,
            "irregular": self.irregular,
            "rate_bpm": self.heart_rate_bpm,
            "tracked_rate_bpm": self.tracked_rate_bpm,
            "sdnn_ms": self.sdnn_ms,
            "rmssd_ms": self.rmssd_ms,
            "pat_ms": self.pat_ms,
            "ptt_ms": self.ptt_ms,
            "ambiguous_pats": self.ambiguous,
            "missed_intervals": self.missed,
            "used": {name.lower(): count for name, count in self.used.items()},
        }

    def basis(self) -> str:
        """What the rate and the variability rest on, and what was left out of them."""
        used = self.used
        if self.heart_rate_bpm is None:
            return f"too few intervals for a rate, which needs {FEWEST_FOR_RATE}"
        text = f"rate from {used['rate']} intervals"
        if self.missed:
            text += f" (left out: {self.missed} across a missed beat)"
        if self.sdnn_ms is None:
            text += f"; {used['SDNN']} are too few for variability"
        elif self.rmssd_ms is None:
            text += f"; SDNN from {used['SDNN']}, too few pairs for RMSSD"
        else:
            text += f"; SDNN from {used['SDNN']}, RMSSD from {used['RMSSD']} pairs"
        if bent := used["rate"] - used["SDNN"]:
            text += f" (left out: {bent} at early or late beats)"
        return text

    def tracked_basis(self) -> str:
        """What the tracked rate rests on."""
        if self.tracked_rate_bpm is None:
            return "too few trusted reports for a tracked rate"
        return (
            f"tracked rate from {self.tracked.quantile(0):.0f} to {self.tracked.quantile(1):.0f} "
            f"bpm, trusted {len(self.tracked) / self.tracker_reports:.0%} of the time"
        )

    def remarks(self) -> list[str]:
        """What a reader should know about these figures, and why any are missing."""
        reports = self.states.total()
        tracked_only = not self.trusted and self.tracked_rate_bpm is not None
        troubles = [
            f"{_STATE_TEXT.get(state, state)} ({count / reports:.0%} of the time)"
            for state, count in self.states.most_common()
            if state != "good" and count >= reports / 10
            if state != "searching" or (not self.trusted and count >= reports / 2)
            if not (tracked_only and state in MOVING_SIGNALS)
        ]
        if tracked_only:
            return ["the rate was tracked, but no single beat is trusted", *troubles]
        if not self.trusted:
            why = "; ".join(troubles) or "too little signal to judge"
            return [f"no trusted beats: {why}"]
        if len(self.intervals) >= FEWEST_FOR_VERDICT and self.irregular >= self.trusted / 10:
            troubles.append(f"irregular rhythm in {self.irregular / self.trusted:.0%} of beats")
        return troubles


def printable(text: str) -> str:
    """The text with control characters, which a terminal would obey, replaced."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def aligned_table(rows: Sequence[Sequence[str]]) -> str:
    """A line for each row: its name on the left, then its cells aligned to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([printable(name).ljust(first), *map(str.rjust, cells, widths)])
        for name, *cells in rows
    )


def _figure(value: float | None, unit: str) -> str:
    return _DASH if value is None else f"{value:.1f} {unit}"


def _lasting(seconds: float) -> str:
    unit, size = ("h", 3600) if seconds >= 7200 else ("min", 60) if seconds >= 600 else ("s", 1)
    return f"{seconds / size:.1f} {unit}"


class Summary:
    """The figures of every channel; ``str()`` gives them as a table."""

    def __init__(self, names: Sequence[str], has_ecg: bool) -> None:
        self.channels = {
            name: ChannelSummary(name, has_ecg and index == 0) for index, name in enumerate(names)
        }
        self._has_ecg = has_ecg
        self._motion_states: Counter[str] = Counter()
        self._jump_remarks: list[str] = []

    def note_jumps(
        self, jumps: Sequence[tuple[float, float]], duration_s: float, start_s: float
    ) -> None:
        """Remark on the spans of a recording that its clock jumps over, if there are any."""
        if not jumps:
            return
        lost_s = sum(to_s - from_s for from_s, to_s in jumps)
        how = (
            f"by {_lasting(lost_s)} at {start_s + jumps[0][0]:.1f} s"
            if len(jumps) == 1
            else f"{len(jumps):,} times, by {_lasting(lost_s)} in all"
        )
        self._jump_remarks = [
            f"the clock jumps {how}; the figures are of the {_lasting(duration_s - lost_s)} "
            "recorded"
        ]

    def add(self, update: object) -> None:
        """Count a beat or a status, and ignore anything else."""
        if isinstance(update, Beat):
            self.channels[update.channel].add(update)
        elif isinstance(update, Status):
            states = zip(self.channels.values(), update.signals, update.faults, strict=False)
            for channel, signal, faults in states:
                channel.states[faults[0] if faults else signal] += 1
            if update.motion_faults is not None:
                self._motion_states[(*update.motion_faults, "good")[0]] += 1
            if rate := update.tracked_rate(self._has_ecg):
                list(self.channels.values())[self._has_ecg].add_tracked(rate)

    def as_dict(self) -> dict[str, Any]:
        """Each channel's figures, and the remarks, for JSON."""
        channels = [channel.as_dict() for channel in self.channels.values()]
        return {"channels": channels, "remarks": self.remarks()}

    def rows(self) -> list[tuple[str, ...]]:
        """A header and a row for each channel, without the columns that cannot apply."""
        channels = list(self.channels.values())
        sites = sum(not channel.is_ecg for channel in channels)
        rows = [
            ["channel", "kind", "beats", "trusted", "heart rate", "SDNN", "RMSSD", "PAT", "PTT"]
        ]
        rows += [
            [
                printable(channel.name),
                "ECG" if channel.is_ecg else "PPG",
                str(channel.beats),
                str(channel.trusted),
                _figure(channel.heart_rate_bpm, "bpm"),
                _figure(channel.sdnn_ms, "ms"),
                _figure(channel.rmssd_ms, "ms"),
                "" if channel.is_ecg else _figure(channel.pat_ms, "ms"),
                "" if channel.is_ecg else _figure(channel.ptt_ms, "ms"),
            ]
            for channel in channels
        ]
        columns = list(zip(*rows, strict=True))
        if sites < 2:
            del columns[8]
        if sites in (0, len(channels)):
            del columns[7]
        if any(channel.tracker_reports for channel in channels):
            cells = (
                _figure(c.tracked_rate_bpm, "bpm") if c.tracker_reports else "" for c in channels
            )
            columns.insert(5, ("tracked rate", *cells))
        return list(zip(*columns, strict=True))

    def basis(self) -> list[str]:
        """What each channel's figures rest on, behind its name."""
        channels = self.channels.values()
        lines = [(one.name, one.basis()) for one in channels if one.trusted]
        lines += [(one.name, one.tracked_basis()) for one in channels if one.tracker_reports]
        return [f"{printable(name)}: {text}" for name, text in lines]

    def remarks(self) -> list[str]:
        """Every channel's remarks, each behind its name, and one for all the doubtful PATs."""
        channels = self.channels.values()
        lines = [f"{printable(one.name)}: {text}" for one in channels for text in one.remarks()]
        reports = self._motion_states.total()
        lines += [
            f"{MOTION_NAME}: {_STATE_TEXT.get(state, state)} ({count / reports:.0%} of the time)"
            for state, count in self._motion_states.most_common()
            if state != "good"
        ]
        timed = [one for one in channels if one.pat_ms is not None]
        if doubtful := [one for one in timed if one.ambiguous >= _AMBIGUOUS_SHARE * len(one.pats)]:
            share = sum(one.ambiguous for one in doubtful) / sum(len(one.pats) for one in doubtful)
            lines.append(
                f"{', '.join(printable(one.name) for one in doubtful)}: in {share:.0%} of the "
                "PATs, the rhythm does not rule out another R peak"
            )
        return self._jump_remarks + lines

    def __str__(self) -> str:
        aligned = [
            [format(cell, f"{'<' if index < 2 else '>'}{max(map(len, column))}") for cell in column]
            for index, column in enumerate(zip(*self.rows(), strict=True))
        ]
        lines = ["  ".join(cells).rstrip() for cells in zip(*aligned, strict=True)]
        return "\n".join([*lines, *self.basis(), *self.remarks()])

"""Heart rate, variability and PAT from trusted beats, gathered in bounded memory."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from pulsewire.beats.events import Beat
from pulsewire.beats.reports import Status

_DASH = "-"
_STATE_TEXT = {
    "searching": "no steady beat found",
    "missing": "the signal is flat or missing",
    "flat": "the signal is flat",
    "noise": "the signal is noise",
    "hum": "mains hum hides the signal",
    "clipping": "the signal is clipping",
    "leads_off": "an electrode is off",
    "no_sensor": "the sensor does not answer",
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
            self._counts[value] += 1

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
    """One channel's figures. Each is None when there are no trusted beats to base it on."""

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
    _last: Beat | None = field(default=None, repr=False)
    _last_normal_ms: float | None = field(default=None, repr=False)

    def add(self, beat: Beat) -> None:
        """Count a beat. An interval counts only if the beats at both its ends are trusted."""
        last, self._last = self._last, beat
        last_normal_ms, self._last_normal_ms = self._last_normal_ms, None
        self.beats += 1
        if not beat.trusted:
            return
        self.trusted += 1
        self.irregular += bool(beat.irregular)
        self.ambiguous += beat.pat_ms is not None and bool(beat.pat_ambiguous)
        self.pats.add(beat.pat_ms)
        self.ptts.add(beat.ptt_ms)
        if last is None or not last.trusted or beat.interval_ms is None:
            return
        if abs(1000 * (beat.time_s - last.time_s) - beat.interval_ms) > beat.interval_ms / 4:
            return  # the link lost the beat in between, so its quality is unknown
        self.intervals.add(beat.interval_ms)
        if beat.rhythm not in ("early", "late") and last.rhythm != "early":
            self._normal.add(beat.interval_ms)
            self._last_normal_ms = beat.interval_ms
            if last_normal_ms is not None:
                self._steps.add(abs(beat.interval_ms - last_normal_ms))

    @property
    def heart_rate_bpm(self) -> float | None:
        """From the mean interval."""
        mean_ms = self.intervals.mean()
        return 60_000 / mean_ms if mean_ms else None

    @property
    def sdnn_ms(self) -> float | None:
        """The standard deviation of intervals, leaving out those that early or late beats bend."""
        count = len(self._normal)
        variance = self._normal.mean(2, self._normal.mean() or 0.0)
        return None if variance is None or count < 2 else math.sqrt(variance * count / (count - 1))

    @property
    def rmssd_ms(self) -> float | None:
        """The RMS difference between successive such intervals."""
        square = self._steps.mean(2)
        return None if square is None else math.sqrt(square)

    @property
    def pat_ms(self) -> float | None:
        """The median pulse arrival time."""
        return self.pats.quantile(0.5)

    @property
    def ptt_ms(self) -> float | None:
        """The median transit time from the first PPG channel."""
        return self.ptts.quantile(0.5)

    def remarks(self) -> list[str]:
        """What a reader should know about these figures, and why any are missing."""
        reports = self.states.total()
        troubles = [
            f"{_STATE_TEXT.get(state, state)} ({count / reports:.0%} of the time)"
            for state, count in self.states.most_common()
            if state != "good" and count >= reports / 10
            if state != "searching" or (not self.trusted and count >= reports / 2)
        ]
        if not self.trusted:
            why = "; ".join(troubles) or "too little signal to judge"
            return [f"no trusted beats: {why}"]
        if self.irregular >= self.trusted / 10:
            troubles.append(f"irregular rhythm in {self.irregular / self.trusted:.0%} of beats")
        if self.ambiguous and self.ambiguous >= len(self.pats) / 10:
            share = self.ambiguous / len(self.pats)
            troubles.append(
                f"in {share:.0%} of the PATs, the rhythm does not rule out another R peak"
            )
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


class Summary:
    """The figures of every channel; ``str()`` gives them as a table."""

    def __init__(self, names: Sequence[str], has_ecg: bool) -> None:
        self.channels = {
            name: ChannelSummary(name, has_ecg and index == 0) for index, name in enumerate(names)
        }

    def add(self, update: object) -> None:
        """Count a beat or a status, and ignore anything else."""
        if isinstance(update, Beat):
            self.channels[update.channel].add(update)
        elif isinstance(update, Status):
            states = zip(self.channels.values(), update.signals, update.faults, strict=False)
            for channel, signal, faults in states:
                channel.states[faults[0] if faults else signal] += 1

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
        return list(zip(*columns, strict=True))

    def remarks(self) -> list[str]:
        """Every channel's remarks, each behind its name."""
        channels = self.channels.values()
        return [f"{printable(one.name)}: {remark}" for one in channels for remark in one.remarks()]

    def __str__(self) -> str:
        aligned = [
            [format(cell, f"{'<' if index < 2 else '>'}{max(map(len, column))}") for cell in column]
            for index, column in enumerate(zip(*self.rows(), strict=True))
        ]
        lines = ["  ".join(cells).rstrip() for cells in zip(*aligned, strict=True)]
        return "\n".join([*lines, *self.remarks()])

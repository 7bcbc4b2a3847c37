"""Every channel's figures together, as tables and in words."""

from collections import Counter
from collections.abc import Container, Iterable, Sequence
from typing import Any

from pulsewire.beats.channel import STATE_TEXT
from pulsewire.beats.channel import ChannelSummary as ChannelSummary
from pulsewire.beats.events import Beat
from pulsewire.beats.figures import (
    FIGURES,
    INDICES,
    PRESSURES,
    PRINTED,
    breathing_cautions,
)
from pulsewire.beats.lamp import LampWatch
from pulsewire.beats.oxygen import ESTIMATE, OxygenCounts, OxygenReading
from pulsewire.beats.reports import MOTION_NAME, Status
from pulsewire.beats.updates import Samples

_DASH = "-"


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


def _cell(channel: ChannelSummary, name: str) -> str:
    if (value := channel.figure(name)) is not None:
        return FIGURES[name].text(value)
    return _DASH if FIGURES[name].applies(channel) else ""


def _aligned(rows: Sequence[Sequence[str]], left: int) -> list[str]:
    columns = [
        [format(cell, f"{'<' if index < left else '>'}{max(map(len, column))}") for cell in column]
        for index, column in enumerate(zip(*rows, strict=True))
    ]
    return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]


def lasting(seconds: float) -> str:
    """A duration in the unit that suits it."""
    unit, size = ("h", 3600) if seconds >= 7200 else ("min", 60) if seconds >= 600 else ("s", 1)
    return f"{seconds / size:.1f} {unit}"


class Summary:
    """The figures of every channel; ``str()`` gives them as a table."""

    def __init__(self, names: Sequence[str], has_ecg: bool) -> None:
        self.channels = {
            name: ChannelSummary(
                name, index < has_ecg, has_ecg=has_ecg, first_site=index == has_ecg
            )
            for index, name in enumerate(names)
        }
        self._has_ecg = has_ecg
        self._motion_states: Counter[str] = Counter()
        self._jump_remarks: list[str] = []

    def note_pressures(self, names: Container[str]) -> None:
        """Take the names of the pulse sites that are pressures."""
        sites = [one for one in self.channels.values() if not one.is_ecg]
        for one in sites:
            one.is_pressure = one.name in names
            one.across_kinds = one.is_pressure != sites[0].is_pressure

    def count_oxygen(
        self,
        names: Sequence[str],
        readings: Sequence[OxygenReading],
        reason: str = "",
        caution: str = "",
    ) -> None:
        """Count readings of the sensor whose channels these are, or take the reason for none."""
        for name in names:
            channel = self.channels[name]
            channel.oxygen = channel.oxygen or OxygenCounts(reason, caution)
            channel.oxygen.count(readings)

    def note_jumps(
        self, jumps: Sequence[tuple[float, float]], duration_s: float, start_s: float
    ) -> None:
        """Take a recording's length, and remark on any spans that its clock jumps over."""
        lost_s = sum(to_s - from_s for from_s, to_s in jumps)
        for channel in self.channels.values():
            channel.span_s = duration_s - lost_s
        if not jumps:
            return
        how = (
            f"by {lasting(lost_s)} at {start_s + jumps[0][0]:.1f} s"
            if len(jumps) == 1
            else f"{len(jumps):,} times, by {lasting(lost_s)} in all"
        )
        self._jump_remarks = [
            f"the clock jumps {how}; the figures are of the {lasting(duration_s - lost_s)} recorded"
        ]

    def note_runs(self, lines: Sequence[str]) -> None:
        """Take a line on each run of a log. The time between two is no jump of a clock."""
        pooled = f"these figures pool {len(lines)} runs; SUMMARY.csv gives each its own"
        self._jump_remarks = [*lines, *[pooled] * (len(lines) > 1)]

    def add(self, update: object) -> None:
        """Count a beat, samples or a status, and ignore anything else."""
        if isinstance(update, Beat):
            self.channels[update.channel].add(update)
        elif isinstance(update, Samples):
            for channel, counts in zip(self.channels.values(), update.frames.T, strict=False):
                if isinstance(channel.lamp, LampWatch):
                    channel.lamp.add_samples(counts.tolist())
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
        channels = self.channels.values()
        names = [name for name, one in PRINTED.items() if any(map(one.applies, channels))]
        rows = [("channel", "kind", "beats", "trusted", *(FIGURES[name].title for name in names))]
        for one in channels:
            kind = "ECG" if one.is_ecg else "pressure" if one.is_pressure else "PPG"
            about = printable(one.name), kind, one.beats, one.trusted
            rows.append((*map(str, about), *(_cell(one, name) for name in names)))
        return rows

    def pulse_tables(self) -> list[list[tuple[str, ...]]]:
        """The indices, and then the pressures, like ``rows`` for the channels that have them."""
        return [table for names in (INDICES, PRESSURES) if len(table := self._table(names)) > 1]

    def _table(self, names: Iterable[str]) -> list[tuple[str, ...]]:
        rows = [("channel", *(FIGURES[name].title for name in names))]
        for one in self.channels.values():
            if one.is_measured and any(cells := [_cell(one, name) for name in names]):
                rows.append((printable(one.name), *cells))
        return rows

    def _breathing(self) -> list[str]:
        """One line for all channels, since they share the rate."""
        for one in self.channels.values():
            if one.is_measured:
                rate = f"{_cell(one, 'breaths_per_min')}, from {one.measures.breathing_source}"
                return [printable(one.withheld().get("breaths_per_min", f"breathing: {rate}"))]
        return []

    def oxygen_lines(self) -> list[str]:
        """The saturation and its cautions, once for the sensor's channels, or why there is none."""
        for one in self.channels.values():
            if counts := one.oxygen:
                if one.spo2_percent is None:
                    return [printable(one.withheld()["spo2_percent"])]
                parts = [
                    f"SpO2: {_cell(one, 'spo2_percent')}, {ESTIMATE} from {len(counts.percents)} "
                    f"reading{'s' * (len(counts.percents) > 1)}"
                ]
                if counts.ratios:
                    parts.append(f"ratio {counts.ratios.median():.2f}")
                if counts.perfusions:
                    parts.append(f"perfusion {counts.perfusions.median():.2f} %")
                return ["; ".join(parts), *counts.cautions()]
        return []

    def basis(self) -> list[str]:
        """What each channel's figures rest on, behind its name."""
        channels = self.channels.values()
        lines = [(one.name, one.basis()) for one in channels if one.trusted]
        lines += [(one.name, one.tracked_basis()) for one in channels if one.tracker_reports]
        lines += [(one.name, text) for one in channels for text in one.shape_basis()]
        shared = self.oxygen_lines() + self._breathing()
        return shared + [f"{printable(name)}: {text}" for name, text in lines]

    def remarks(self) -> list[str]:
        """Every channel's remarks, each behind its name, and one for all the doubtful PATs."""
        channels = self.channels.values()
        lines = [f"{printable(one.name)}: {text}" for one in channels for text in one.remarks()]
        reports = self._motion_states.total()
        lines += [
            f"{MOTION_NAME}: {STATE_TEXT.get(state, state)} ({count / reports:.0%} of the time)"
            for state, count in self._motion_states.most_common()
            if state != "good"
        ]
        if doubtful := [one for one in channels if one.pat_doubtful]:
            share = sum(one.ambiguous for one in doubtful) / sum(len(one.pats) for one in doubtful)
            lines.append(
                f"{', '.join(printable(one.name) for one in doubtful)}: in {share:.0%} of the "
                "PATs, the rhythm does not rule out another R peak"
            )
        lines += dict.fromkeys(text for one in channels for text in breathing_cautions(one))
        return self._jump_remarks + lines

    def __str__(self) -> str:
        lines = _aligned(self.rows(), 2)
        lines += [line for table in self.pulse_tables() for line in _aligned(table, 1)]
        return "\n".join([*lines, *self.basis(), *self.remarks()])

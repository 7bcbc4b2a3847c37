"""Counts one channel's beats and judged intervals in bounded memory, and gives its figures."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from pulsewire.beats.columns import BeatColumns, Flags, IntervalColumns
from pulsewire.beats.events import Beat
from pulsewire.beats.figures import (
    FIGURES,
    MEASURED,
    NO_BEATS,
    OF_BEATS,
    OF_MODEL,
    OF_OXYGEN,
    OF_PULSES,
    PRINTED,
    cautions,
    few_pulses,
    oxygen_cautions,
)
from pulsewire.beats.intervals import Interval, Intervals
from pulsewire.beats.lamp import LampWatch
from pulsewire.beats.measures import Measures
from pulsewire.beats.oxygen import OxygenCounts
from pulsewire.beats.rates import ReportedRate
from pulsewire.beats.reports import MOVING_SIGNALS, Rate
from pulsewire.beats.swing import Confirmation
from pulsewire.beats.tally import Tally
from pulsewire_fw.constants import TRUSTED_QUALITY

if TYPE_CHECKING:
    from pulsewire.beats.variability import Series

_AMBIGUOUS_PERCENT = 25  # of a channel's PATs; a few doubtful ones barely move their median
STATE_TEXT = {
    "searching": "no steady beat found",
    "missing": "the signal is flat or missing",
    "flat": "the signal is flat",
    "noise": "the signal is noise",
    "short": "the signal is too short to judge",
    "hum": "mains hum hides the signal",
    "clipping": "the signal is clipping",
    "leads_off": "an electrode is off",
    "no_sensor": "the sensor does not answer",
    "wrong_chip": "another chip answers in the sensor's place",
    "no_contact": "nothing touches the sensor",
    "rate": "the sensor runs at the wrong rate",
    "at_rail": "the signal is at a rail of the converter",
}


def _count(flags: Flags) -> int:
    return int(np.count_nonzero(flags))


@dataclass
class ChannelSummary:
    """One channel's figures. One that is withheld is None, and ``withheld()`` says why."""

    name: str
    is_ecg: bool
    beats: int = 0
    trusted: int = 0
    ambiguous: int = 0  # trusted pulses whose PAT may belong to another R peak
    irregular: int = 0  # trusted beats in an irregular rhythm that breathing does not explain
    states: Counter[str] = field(default_factory=Counter)  # of status reports
    intervals: Tally = field(default_factory=Tally, repr=False)
    pats: Tally = field(default_factory=Tally, repr=False)
    ptts: Tally = field(default_factory=Tally, repr=False)
    _normal: Tally = field(default_factory=Tally, repr=False)
    _steps: Tally = field(default_factory=Tally, repr=False)
    _last: Beat | None = field(default=None, repr=False)
    _last_normal_ms: float | None = field(default=None, repr=False)
    missed: int = 0  # intervals that span a missed beat, and count toward nothing
    _judge: Intervals = field(default_factory=Intervals, init=False, repr=False, compare=False)
    tracked: Tally = field(default_factory=Tally, repr=False)  # the motion tracker's trusted rates,
    tracker_reports: int = 0  # out of so many reports
    unjudged: int = 0  # trusted beats with no verdict on the rhythm
    has_ecg: bool = True  # whether the recording has one, as a PAT needs
    first_site: bool = False  # the PPG from which each PTT is measured
    _series: "Series | None" = field(default=None, repr=False, compare=False)
    span_s: float | None = field(default=None, init=False)  # the time that the figures are of
    _measures: Measures | None = field(default=None, init=False, repr=False, compare=False)
    excluded: str = field(default="", init=False, repr=False)  # if it explains a lack of beats
    _unsettled: Sequence[Interval] = field(default=(), init=False, repr=False, compare=False)
    _flags: Confirmation = field(
        default_factory=Confirmation, init=False, repr=False, compare=False
    )
    is_pressure: bool = False
    across_kinds: bool = False  # its PTT runs between a pressure and a PPG
    oxygen: OxygenCounts | None = field(default=None, repr=False, compare=False)  # of its sensor
    longest_run: int = field(default=0, init=False, repr=False)  # of trusted beats
    _run: int = field(default=0, init=False, repr=False)
    lamp: bool | LampWatch = field(default_factory=LampWatch, init=False, repr=False, compare=False)

    @property
    def is_lamp(self) -> bool:
        """Whether it is a pure sine or square wave: by its recording, or else as it streamed."""
        return self.lamp.mostly if isinstance(self.lamp, LampWatch) else self.lamp

    def add_tracked(self, rate: Rate) -> None:
        """Count a report of the motion tracker."""
        self.count_tracked([rate])

    def count_tracked(self, rates: Sequence[Rate | ReportedRate]) -> None:
        """Count many."""
        self.tracker_reports += len(rates)
        # Both kinds end with the rate, which may be None, and its quality.
        bpm = [rate[-2] for rate in rates if rate[-1] >= TRUSTED_QUALITY]
        self.tracked.extend(np.array(bpm, np.float64))

    def add(self, beat: Beat) -> None:
        """Count a beat as it arrives, and judge its interval, which the next beat may revise."""
        if isinstance(self.lamp, LampWatch):
            self.lamp.add_beat(beat)
        # The newest intervals count at once, so a stream may end, or be read, at any beat.
        taken, settled = self._unsettled, self._judge.add(beat)
        self.missed -= sum(one.missed for one in taken)
        self.intervals.remove(one.ms for one in taken if not one.missed)
        self._normal.remove(one.ms for one in taken if one.normal)
        self._steps.remove(one.step_ms for one in taken)
        self._unsettled = self._judge.unsettled()
        self.count([beat], [*settled, *self._unsettled])

    def count(self, beats: Sequence[Beat], intervals: Sequence[Interval]) -> None:
        """Count the next beats, and the next intervals, which any judge may have judged."""
        self.count_columns(BeatColumns.of(beats, self._last), IntervalColumns.of(intervals))
        self._last = beats[-1] if beats else self._last

    def count_columns(self, beats: BeatColumns, intervals: IntervalColumns) -> None:
        """The same from arrays, so that a long recording needs no object for each beat."""
        trusted, normal = beats.trusted, intervals.normal
        self.beats += len(trusted)
        self.trusted += _count(trusted)
        runs = np.diff(np.flatnonzero(~trusted), prepend=-1 - self._run, append=len(trusted)) - 1
        self._run, self.longest_run = int(runs[-1]), max(self.longest_run, int(runs.max()))
        self.irregular += self._flags.add(beats)
        self.unjudged += _count(trusted & np.isnan(beats.irregular))
        self.ambiguous += _count(trusted & (beats.pat_ambiguous == 1) & ~np.isnan(beats.pat_ms))
        self.pats.extend(beats.pat_ms[trusted])
        self.ptts.extend(beats.ptt_ms[trusted])
        self.missed += _count(intervals.missed)
        self.intervals.extend(intervals.ms[~intervals.missed])
        if len(normal_ms := intervals.ms[normal]):
            self._normal.extend(normal_ms)
            # The very first step is from an interval outside what was counted.
            self._steps.extend(intervals.step_ms[normal][self._last_normal_ms is None :])
            self._last_normal_ms = float(normal_ms[-1])

    @property
    def normal(self) -> Tally:
        """The intervals that no early or late beat bends."""
        return self._normal

    @property
    def steps(self) -> Tally:
        """The differences between normal intervals that follow each other."""
        return self._steps

    @property
    def series(self) -> "Series":
        """The beats themselves, which only the summary of a span keeps."""
        if self._series is None:
            raise ValueError("this figure needs every beat: pulsewire.summarize() gives it")
        return self._series

    @property
    def is_measured(self) -> bool:
        """Whether it is of offline heartbeats, and so has ``measures``."""
        return self._measures is not None

    @property
    def measures(self) -> Measures:
        """The breathing, and the pulses' shapes and pressures."""
        if self._measures is None:
            raise ValueError("this figure is only found offline: pulsewire.analyze() gives it")
        return self._measures

    @measures.setter
    def measures(self, measures: Measures) -> None:
        self._measures = measures

    def _reason(self, name: str) -> str | None:
        return next(filter(None, (need(self) for need in FIGURES[name].needs)), None)

    def figure(self, name: str) -> float | None:
        """A figure by its name in SUMMARY.csv, or None if it is withheld."""
        return None if self._reason(name) else FIGURES[name].value(self)

    def figures(self) -> dict[str, float | None]:
        """Every figure that this summary can hold."""
        return {name: self.figure(name) for name in self._names()}

    def withheld(self) -> dict[str, str]:
        """The reason for each figure that applies to the channel, but is not given."""
        names = (name for name in self._names() if FIGURES[name].applies(self))
        return {name: reason for name in names if (reason := self._reason(name))}

    def inapplicable(self) -> dict[str, str]:
        """The reason for each figure that cannot apply to the channel."""
        figures = {name: FIGURES[name] for name in self._names()}
        return {name: one.otherwise for name, one in figures.items() if not one.applies(self)}

    def _names(self) -> list[str]:
        names = [name for name, one in OF_BEATS.items() if self._series or not one.of_series]
        names += OF_OXYGEN
        if self._measures is None:
            return names
        return [*names, *MEASURED, *(() if self._measures.model is None else OF_MODEL)]

    def sources(self) -> dict[str, str | None]:
        """The columns that say what a figure was read from."""
        if self._measures is None:
            return {}
        given = self.figure("breaths_per_min") is not None
        return {"breathing_source": self._measures.breathing_source if given else None}

    @property
    def heart_rate_bpm(self) -> float | None:
        """From the mean interval."""
        return self.figure("rate_bpm")

    @property
    def tracked_rate_bpm(self) -> float | None:
        """The mean of the motion tracker's trusted rates, which need no trusted beat."""
        return self.figure("tracked_rate_bpm")

    @property
    def sdnn_ms(self) -> float | None:
        """The standard deviation of intervals, leaving out those that early or late beats bend."""
        return self.figure("sdnn_ms")

    @property
    def rmssd_ms(self) -> float | None:
        """The RMS difference between successive such intervals."""
        return self.figure("rmssd_ms")

    @property
    def pat_ms(self) -> float | None:
        """The median pulse arrival time."""
        return self.figure("pat_ms")

    @property
    def ptt_ms(self) -> float | None:
        """The median transit time from the first PPG channel."""
        return self.figure("ptt_ms")

    @property
    def spo2_percent(self) -> float | None:
        """The median oxygen saturation, which is an uncalibrated estimate."""
        return self.figure("spo2_percent")

    @property
    def pat_doubtful(self) -> bool:
        """Whether so many PATs could belong to another R peak that their median is in doubt."""
        return (self.figure("pat_ambiguous_percent") or 0) >= _AMBIGUOUS_PERCENT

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
            "is_pressure": self.is_pressure,
            **self.figures(),
            **self.sources(),
            "spo2_note": "; ".join(oxygen_cautions(self)) or None,
            "withheld": self.withheld(),
            "irregular": self.irregular,
            "ambiguous_pats": self.ambiguous,
            "missed_intervals": self.missed,
            "used": {name.lower(): count for name, count in self.used.items()},
        }

    def basis(self) -> str:
        """What the figures rest on, what was left out of them, and which have too little."""
        used, parts = self.used, []
        if self.heart_rate_bpm is not None:
            parts.append(f"rate from {used['rate']} intervals")
            if self.missed:
                parts[-1] += f" (left out: {self.missed} across a missed beat)"
        if self.sdnn_ms is not None:
            parts.append(f"SDNN from {used['SDNN']}")
            if self.rmssd_ms is not None:
                parts[-1] += f", RMSSD from {used['RMSSD']} pairs"
            if bent := used["rate"] - used["SDNN"]:
                parts[-1] += f" (left out: {bent} at early or late beats)"
        elsewhere = [*cautions(self), self._reason("tracked_rate_bpm")]
        parts += [
            why for name, why in self.withheld().items() if name in PRINTED and why not in elsewhere
        ]
        return "; ".join(dict.fromkeys(parts))

    def shape_basis(self) -> list[str]:
        """Why any index or pressure is withheld, and a warning if they are of few pulses."""
        reasons = [why for name, why in self.withheld().items() if name in OF_PULSES]
        return [why for why in reasons if why != NO_BEATS] + few_pulses(self)

    def tracked_basis(self) -> str:
        """What the tracked rate rests on."""
        if reason := self._reason("tracked_rate_bpm"):
            return reason
        return (
            f"tracked rate from {self.tracked.quantile(0):.0f} to {self.tracked.quantile(1):.0f} "
            f"bpm, trusted {len(self.tracked) / self.tracker_reports:.0%} of the time"
        )

    def remarks(self) -> list[str]:
        """What a reader should know about these figures, and why any are missing."""
        return self.troubles() + cautions(self)

    def troubles(self) -> list[str]:
        """Those remarks that are about the signal and the rhythm."""
        reports = self.states.total()
        tracked_only = not self.trusted and self.tracked_rate_bpm is not None
        troubles = [
            f"{STATE_TEXT.get(state, state)} ({count / reports:.0%} of the time)"
            for state, count in self.states.most_common()
            if state != "good" and count >= reports / 10
            if state != "searching" or (not self.trusted and count >= reports / 2)
            if not (tracked_only and state in MOVING_SIGNALS)
        ]
        if tracked_only:
            return ["the rate was tracked, but no single beat is trusted", *troubles]
        if not self.trusted:
            why = self.excluded or "; ".join(troubles) or "too little signal to judge"
            return [f"{NO_BEATS}: {why}"]
        if (percent := self.figure("irregular_percent") or 0) >= 10:
            troubles.append(f"irregular rhythm in {percent:.0f}% of beats")
        return troubles

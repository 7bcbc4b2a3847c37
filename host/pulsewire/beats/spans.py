"""One channel's summary over any span of time."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import TypeVar

from pulsewire.beats.channel import ChannelSummary
from pulsewire.beats.events import Beat
from pulsewire.beats.intervals import Interval
from pulsewire.beats.oxygen import OxygenCounts, OxygenReading
from pulsewire.beats.rates import ReportedRate
from pulsewire.beats.variability import Series

_Timed = TypeVar("_Timed")


def _within(items: Sequence[_Timed], key: str, *span_s: float) -> Sequence[_Timed]:
    first, stop = (bisect_left(items, at_s, key=attrgetter(key)) for at_s in span_s)
    return items[first:stop]


@dataclass(frozen=True)
class Spans:
    """A channel's beats, intervals, tracked rates and oxygen readings, each in time order.

    The intervals were judged in the whole recording, so a span's edge changes no verdict.
    """

    whole: ChannelSummary
    beats: Sequence[Beat]
    judged: Sequence[Interval]
    rates: Sequence[ReportedRate] = ()
    oxygen: Sequence[OxygenReading] = ()
    is_lamp: Callable[[float, float], bool] | None = None  # of a span; else the whole's verdict

    def intervals(self, start_s: float = -math.inf, end_s: float = math.inf) -> list[Interval]:
        """Those whose two beats both lie in the span."""
        ending = _within(self.judged, "end_s", start_s, end_s)
        return [one for one in ending if one.end_s - one.ms / 1000 >= start_s]

    def summary(self, start_s: float = -math.inf, end_s: float = math.inf) -> ChannelSummary:
        """The span's figures, with those that need its whole series of beats."""
        whole = self.whole
        beats = _within(self.beats, "time_s", start_s, end_s)
        intervals = self.intervals(start_s, end_s)
        part = ChannelSummary(
            whole.name,
            whole.is_ecg,
            has_ecg=whole.has_ecg,
            first_site=whole.first_site,
            is_pressure=whole.is_pressure,
            across_kinds=whole.across_kinds,
            _series=Series(beats, intervals),
        )
        part.lamp = self.is_lamp(start_s, end_s) if self.is_lamp else whole.is_lamp
        part.count(beats, intervals)
        part.count_tracked(_within(self.rates, "time_s", start_s, end_s))
        if whole.oxygen:
            part.oxygen = OxygenCounts(whole.oxygen.reason, whole.oxygen.caution)
            part.oxygen.count(_within(self.oxygen, "time_s", start_s, end_s))
        return part

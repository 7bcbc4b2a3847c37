"""One channel's figures over any span of time, by the same rule as its summary."""

from bisect import bisect_left
from collections.abc import Sequence
from statistics import fmean, median_low

from pulsewire.beats.events import Beat
from pulsewire.beats.intervals import FEWEST_FOR_RATE, FEWEST_FOR_VERDICT, Interval, Intervals
from pulsewire.beats.variability import Variability, variability

FIGURES = (
    *("beats", "trusted", "intervals_used", "rate_bpm", "normal_intervals", *Variability._fields),
    *("pat_ms", "pat_ambiguous_percent", "ptt_ms", "amplitude", "irregular_percent"),
)
# Shares of a span's intervals. Fewer normal ones are only the most alike, and would read too low.
_LEAST_NORMAL, _LEAST_NORMAL_IF_IRREGULAR = 0.5, 0.85


class Spans:
    """Takes one channel's beats in time order. Each interval is judged once, in context."""

    def __init__(self, beats: Sequence[Beat]) -> None:
        judge = Intervals()
        self._beats = beats
        self._intervals = [one for beat in beats for one in judge.add(beat) if not one.missed]

    def intervals(self, start_s: float, end_s: float) -> list[Interval]:
        """Those whose two beats both lie in the span, without any across a missed beat."""
        first, stop = (
            bisect_left(self._intervals, at_s, key=lambda one: one.end_s)
            for at_s in (start_s, end_s)
        )
        return [one for one in self._intervals[first:stop] if one.end_s - one.ms / 1000 >= start_s]

    def figures(self, start_s: float, end_s: float) -> dict[str, float | None]:
        """Each of ``FIGURES``, or None if the span has too little to base it on."""
        first, stop = (
            bisect_left(self._beats, at_s, key=lambda beat: beat.time_s)
            for at_s in (start_s, end_s)
        )
        trusted = [beat for beat in self._beats[first:stop] if beat.trusted]
        used = self.intervals(start_s, end_s)
        normal = [one for one in used if one.normal]

        def known(name: str, fewest: int = FEWEST_FOR_RATE) -> list[float]:
            values = [value for beat in trusted if (value := getattr(beat, name)) is not None]
            return values if len(values) >= fewest else []

        found: dict[str, float | None] = {
            "beats": stop - first,
            "trusted": len(trusted),
            "intervals_used": len(used),
            "normal_intervals": len(normal),
        }
        if len(used) >= FEWEST_FOR_RATE:
            found["rate_bpm"] = 60_000 / fmean(one.ms for one in used)
        for name in ("pat_ms", "ptt_ms", "amplitude"):
            found[name] = median_low(known(name) or [None])  # type: ignore[type-var]
        for name, fewest in (("pat_ambiguous", FEWEST_FOR_RATE), ("irregular", FEWEST_FOR_VERDICT)):
            if flags := known(name, fewest):
                found[f"{name}_percent"] = 100 * fmean(flags)
        mostly_irregular = (found.get("irregular_percent") or 0) > 50
        if len(normal) >= (_LEAST_NORMAL_IF_IRREGULAR if mostly_irregular else _LEAST_NORMAL) * len(
            used
        ):
            ms, ends_s = [one.ms for one in normal], [one.end_s for one in normal]
            found |= variability(ms, ends_s)._asdict()
        return {name: found.get(name) for name in FIGURES}

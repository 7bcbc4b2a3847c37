"""The firmware's integer events, as records in real units."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

from pulsewire_fw import constants as c
from pulsewire_fw.tuning import LONGEST_WAIT

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_Timed = TypeVar("_Timed", bound="DataclassInstance")


def names_by_value(module: ModuleType, prefix: str) -> dict[int, str]:
    """A firmware module's integers that start with ``prefix``, as ``{value: lower-case rest}``."""
    return {
        value: name.removeprefix(prefix).lower()
        for name, value in vars(module).items()
        if name.startswith(prefix) and isinstance(value, int)
    }


HOP_S = c.HOP / c.RATE_HZ
# From a beat to its report: a doubtful one's wait, the rest of a hop, and a front end's delay.
LONGEST_REPORT_S = LONGEST_WAIT / c.TICKS_PER_S + 3 * HOP_S
CALLS = ("", "added", "normal", "ectopic")
_RHYTHMS = names_by_value(c, "RHYTHM_")


@dataclass(frozen=True, slots=True)
class Beat:
    """An R peak or a pulse: one row of the beats table. None is unknown."""

    kind: str  # "r" or "pulse"
    channel: str
    time_s: float
    foot_s: float | None = None
    accel_s: float | None = None
    peak_s: float | None = None
    interval_ms: float | None = None
    pat_ms: float | None = None
    ptt_ms: float | None = None
    rhythm: str = "unknown"
    irregular: bool | None = None
    quality: int | None = None
    reported_s: float | None = None
    pat_ambiguous: bool | None = None  # another R peak could have caused this pulse
    next_from_s: float | None = None  # the window in which the next beat is due
    next_to_s: float | None = None
    after_gap: bool = False  # a live stream may have lost this channel's beats just before
    amplitude: float | None = None  # from foot to peak in the channel's unit; only offline
    odd_shape: int | None = None  # 0 for the usual shape, 1 unusual, 2 very, 3 noisy; only offline
    edited: str | None = None  # what a person made of it, as one of CALLS; only offline

    @property
    def trusted(self) -> bool:
        """Whether the beat is good enough to count toward a rate or a PAT."""
        return self.quality is not None and self.quality >= c.TRUSTED_QUALITY


@dataclass(frozen=True, slots=True)
class Overdue:
    """The window for a channel's next beat ended at ``time_s`` without one."""

    channel: str
    time_s: float
    reported_s: float


def trusted_interval_ms(last: Beat | None, beat: Beat) -> float | None:
    """The interval from one beat to the next, if both are trusted and nothing lies between."""
    if last is None or not (last.trusted and beat.trusted and beat.interval_ms):
        return None
    if abs(1000 * (beat.time_s - last.time_s) - beat.interval_ms) > beat.interval_ms / 4:
        return None  # the link lost the beat in between, so its quality is unknown
    return beat.interval_ms


def later(event: _Timed, seconds: float) -> _Timed:
    """A beat, an overdue notice or a status, with each of its times ``seconds`` later."""
    times: dict[str, Any] = {
        f.name: getattr(event, f.name) for f in fields(event) if f.name.endswith("_s")
    }
    return replace(event, **{name: seconds + at for name, at in times.items() if at is not None})


def untimed(beat: Beat) -> Beat:
    """The beat without a PTT, as it is from another colour of light at the first site."""
    return replace(beat, ptt_ms=None)


def unambiguous(beat: Beat) -> Beat:
    """The beat as it is from sensors whose delays are known: its pulse has but one R peak."""
    return replace(beat, pat_ambiguous=False) if beat.pat_ambiguous else beat


def parse_event(
    words: Sequence[int], hops: int, names: Sequence[str], origin_s: float = 0.0
) -> Beat | Overdue:
    """Read an event that was emitted after ``hops`` hops of a run that began at ``origin_s``."""
    ticks = hops * c.HOP_TICKS - words[c.EVENT_AGE]
    channel = names[words[c.EVENT_CHANNEL]]
    time_s = origin_s + ticks / c.TICKS_PER_S
    reported_s = origin_s + hops * c.HOP / c.RATE_HZ
    if words[c.EVENT_KIND] == c.KIND_OVERDUE:
        return Overdue(channel, time_s, reported_s)

    def moment_s(word: int) -> float | None:
        if words[word] == c.UNKNOWN:
            return None
        return origin_s + (ticks + words[word]) / c.TICKS_PER_S

    def span_ms(word: int) -> float | None:
        return None if words[word] == c.UNKNOWN else 1000 * words[word] / c.TICKS_PER_S

    def flag(word: int) -> bool | None:
        return None if words[word] == c.UNKNOWN else bool(words[word])

    return Beat(
        kind="r" if words[c.EVENT_KIND] == c.KIND_R else "pulse",
        channel=channel,
        time_s=time_s,
        foot_s=moment_s(c.EVENT_FOOT),
        accel_s=moment_s(c.EVENT_ACCEL),
        peak_s=moment_s(c.EVENT_PEAK),
        interval_ms=span_ms(c.EVENT_INTERVAL),
        pat_ms=span_ms(c.EVENT_PAT),
        ptt_ms=span_ms(c.EVENT_PTT),
        rhythm=_RHYTHMS.get(words[c.EVENT_RHYTHM], "unknown"),
        irregular=flag(c.EVENT_IRREGULAR),
        quality=None if words[c.EVENT_QUALITY] == c.UNKNOWN else words[c.EVENT_QUALITY],
        reported_s=reported_s,
        pat_ambiguous=flag(c.EVENT_AMBIGUOUS),
        next_from_s=moment_s(c.EVENT_DUE_FROM),
        next_to_s=moment_s(c.EVENT_DUE_TO),
    )

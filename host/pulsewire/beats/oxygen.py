"""Oxygen saturation from the ratio of ratios: a reading, and the curve that gives its SpO2."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pulsewire.beats.tally import Tally
from pulsewire.errors import InputError

ESTIMATE = "an uncalibrated estimate"  # goes wherever a value is shown
LOWEST_PERCENT, HIGHEST_PERCENT = 70.0, 100.0  # the range for which curves are made
_SLACK_PERCENT = 5.0  # this far beyond it, a value is given with a label, and further out none
# By the maker's curve it is 64 %. Swapped lights give the reciprocal, so more than this from 91 %.
SWAPPED_RATIO = 1.5

SWAPPED = "red and infrared seem to be swapped, or else the saturation is far below 70 %"
BEYOND = "the ratio is beyond the curve's range"
UNTRUSTED = "too few pulses are trusted"
STEPPED = "the level of the light has just changed"
UNLIKE = "red and infrared do not show the same pulse"
LIMITED = "limited to 100 %"
EXTRAPOLATED = "below the curve's range, which ends at 70 %"


class OxygenReading(NamedTuple):
    """The oxygen of the pulses up to ``time_s``. None is unknown.

    ``spo2_percent`` is an uncalibrated estimate. ``note`` says why there is none, or that it lies
    beyond the curve's range.
    """

    time_s: float
    ratio: float | None = None  # red's pulse over its level, divided by the same of infrared
    spo2_percent: float | None = None
    perfusion_percent: float | None = None  # infrared's pulse over its level
    quality: int = 0  # as a beat's
    note: str = ""

    @property
    def remark(self) -> str:
        """The note, and beside a saturation the words that always go with one."""
        if self.spo2_percent is None:
            return self.note
        return f"{ESTIMATE}, {self.note}" if self.note else ESTIMATE


@dataclass(frozen=True)
class Curve:
    """SpO2 in percent as ``a R^2 + b R + c``. The default is the MAX30102's maker's."""

    a: float = 1.5958422
    b: float = -34.6596622
    c: float = 112.6898759

    def __post_init__(self) -> None:
        sound = all(map(math.isfinite, self.coefficients))
        if not (sound and self._falls(1) and 50 < self._at(1) < self._at(0.5) < 110):
            raise InputError(
                f"the oxygen curve {self} cannot be right. It is a, b, c of a*R^2 + b*R + c in "
                "percent, and must fall from R = 0.5 to R = 1, between 110 and 50"
            )

    @classmethod
    def of(cls, given: "CurveLike") -> "Curve":
        """From ``a, b, c``, or ``b, c`` for a line, as numbers or text. None is the maker's."""
        if given is None or isinstance(given, Curve):
            return given or cls()
        try:
            numbers = [float(n) for n in (given.split(",") if isinstance(given, str) else given)]
        except (TypeError, ValueError):
            numbers = []
        if len(numbers) not in (2, 3):
            raise InputError(
                f"an oxygen curve is the numbers a, b, c of a*R^2 + b*R + c, not {given!r}"
            )
        return cls(*[0.0, *numbers][-3:])

    @property
    def coefficients(self) -> tuple[float, float, float]:
        return self.a, self.b, self.c

    def __str__(self) -> str:
        return ",".join(f"{number:.10g}" for number in self.coefficients)

    def _at(self, ratio: float) -> float:
        return (self.a * ratio + self.b) * ratio + self.c

    def _falls(self, ratio: float) -> bool:
        return 2 * self.a * ratio + self.b < 0

    def spo2(self, ratio: float) -> tuple[float | None, str]:
        """The saturation in percent, or None, and the note that must go with it."""
        if ratio > SWAPPED_RATIO:
            return None, SWAPPED
        percent = self._at(ratio)
        near = LOWEST_PERCENT - _SLACK_PERCENT <= percent <= HIGHEST_PERCENT + _SLACK_PERCENT
        if not (near and ratio > 0 and self._falls(ratio)):
            return None, BEYOND
        return min(percent, HIGHEST_PERCENT), label_of(percent)

    def reading(
        self, time_s: float, ratio: float, perfusion_percent: float | None, quality: int
    ) -> OxygenReading:
        """The reading for a ratio."""
        percent, note = self.spo2(ratio)
        return OxygenReading(time_s, ratio, percent, perfusion_percent, quality, note)

    def applied(self, reading: OxygenReading) -> OxygenReading:
        """The reading with this curve's saturation, if it has a ratio."""
        if reading.ratio is None:
            return reading
        return self.reading(
            reading.time_s, reading.ratio, reading.perfusion_percent, reading.quality
        )


def label_of(percent: float) -> str:
    """What must be said beside a saturation, if anything."""
    if percent >= HIGHEST_PERCENT:
        return LIMITED
    return EXTRAPOLATED if percent < LOWEST_PERCENT else ""


MAKER_CURVE = Curve()
CurveLike = Curve | str | Sequence[float | str] | None


@dataclass
class OxygenCounts:
    """A sensor's readings over a span, in bounded memory. ``FIGURES`` says when they are enough."""

    reason: str = ""  # why there can be no reading at all
    caution: str = ""
    ratios: Tally = field(default_factory=Tally)
    percents: Tally = field(default_factory=Tally)
    perfusions: Tally = field(default_factory=Tally)
    notes: Counter[str] = field(default_factory=Counter)  # of every reading, empty ones too

    def count(self, readings: Sequence[OxygenReading]) -> None:
        """Count more readings."""
        for tally, name, decimals in (
            (self.ratios, "ratio", 3),
            (self.percents, "spo2_percent", 2),
            (self.perfusions, "perfusion_percent", 2),
        ):
            tally.extend(np.array([getattr(one, name) for one in readings], float).round(decimals))
        self.notes.update(one.note for one in readings)

    def lack(self) -> str:
        """Why the readings give no saturation; empty if they give one."""
        refused = max(SWAPPED, BEYOND, key=self.notes.__getitem__)
        if self.notes[SWAPPED] + self.notes[BEYOND] >= max(len(self.percents), 1):
            return refused  # the few others would pass for the whole
        if self.percents:
            return ""
        return self.reason or next((note for note, _ in self.notes.most_common(1)), "") or UNTRUSTED

    def cautions(self) -> list[str]:
        """What must be said beside the saturation."""
        total, texts = self.notes.total(), [self.caution] * bool(self.caution)
        if label := label_of(self.percents.median()):
            texts.append(f"the SpO2 is {label}")
        if len(self.percents) < total / 2:
            texts.append(f"only {len(self.percents)} of {total} oxygen readings have a value")
        texts += [
            f"{self.notes[why]} of {total} oxygen readings have no value, since {why}"
            for why in (SWAPPED, BEYOND)
            if self.notes[why]
        ]
        return texts

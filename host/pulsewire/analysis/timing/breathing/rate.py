"""The breathing rate over any span of time, and as a trend."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pulsewire.analysis.timing.breathing.fusing import REASONS, rates_in
from pulsewire.analysis.timing.breathing.signs import Sign
from pulsewire.recordings import Recording
from pulsewire.recordings.series import Floats

WINDOW_S, SHORTEST_S = 60.0, 30.0
_STEP_S = 15.0


class BreathingRate(NamedTuple):
    """The rate over a span, or the reason for none."""

    per_min: float | None
    reason: str = ""  # why there is none
    source: str = ""  # what it was read from
    caution: str = ""  # what a reader of the value should know


class Breathing:
    """A recording's breathing. Times are on the file's clock."""

    def __init__(self, recording: Recording, signs: Sequence[Sign]) -> None:
        self._signs = signs
        self._ends_s = recording.start_s, recording.start_s + recording.duration_s
        self.source = "the heartbeats"

    @cached_property
    def times_s(self) -> Floats:
        """The middle of each minute of the trend."""
        return np.arange(self._ends_s[0] + WINDOW_S / 2, self._ends_s[1] - WINDOW_S / 2, _STEP_S)

    @cached_property
    def per_min(self) -> Floats:
        """The trend, in breaths a minute; NaN where it is withheld."""
        return rates_in(self._signs, self.times_s - WINDOW_S / 2, WINDOW_S)[0]

    def over(self, start_s: float = -math.inf, end_s: float = math.inf) -> BreathingRate:
        """The median rate of the minutes between two times. No beat outside them counts."""
        start_s, end_s = max(start_s, self._ends_s[0]), min(end_s, self._ends_s[1])
        if end_s - start_s < SHORTEST_S:
            return BreathingRate(None, f"a breathing rate needs {SHORTEST_S:g} s")
        length_s = min(WINDOW_S, end_s - start_s)
        starts_s = np.linspace(start_s, end_s - length_s, math.ceil((end_s - start_s) / WINDOW_S))
        rates, why = rates_in(self._signs, starts_s, length_s)
        if np.isnan(rates).all():
            return BreathingRate(None, REASONS[np.bincount(why).argmax()])
        return BreathingRate(float(np.nanmedian(rates)), source=self.source)

"""A channel's range as an EDF header can state it: four numbers of eight characters each."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context

import numpy as np
from numpy.typing import NDArray

from pulsewire.recordings.scale import Extent
from pulsewire.recordings.series import Floats

_WIDTH = 8
_TRIES = 2000
_CLOSE_STEPS = 0.05  # a range this near to the true one still gives each step its own digit


@dataclass(frozen=True)
class Range:
    """The values ``low`` and ``high`` are stored as the digits ``first`` and ``last``."""

    low: str
    high: str
    first: int
    last: int
    exact: bool  # the recording's own steps are kept

    @property
    def step(self) -> float:
        """What one digit is worth."""
        return (float(self.high) - float(self.low)) / (self.last - self.first)

    def digits(self, values: Floats) -> NDArray[np.int32]:
        """The nearest digits."""
        digits = self.first + np.rint((values - float(self.low)) / self.step)
        return np.asarray(np.clip(digits, self.first, self.last), np.int32)


def number_text(value: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """As many digits as fit a field, with an exponent only where that allows more."""
    for digits in range(_WIDTH, 0, -1):
        rounded = Context(digits, rounding).create_decimal(repr(value + 0.0)).normalize()
        for text in (f"{rounded:f}", f"{rounded:e}"):
            if len(text) <= _WIDTH:
                return text
    raise ValueError(f"{value} has no short form")


def _statable(end: float, step: float, spare: int) -> tuple[float, int, str]:
    """The level at or beyond ``end`` that a field states best: its error, distance and text."""
    tried = []
    for count in range(min(spare, _TRIES) + 1):
        text = number_text(end + count * step)
        tried.append((abs((float(text) - end) / step - count), count, text))
        if tried[-1][0] < 1e-6:
            break
    return min(tried)


def fit_range(extent: Extent, bits: int) -> Range:
    """Keep the recording's steps if the word and the fields allow; else use every digit."""
    room, least = (1 << bits) - 1, -(1 << bits - 1)
    if extent.step and extent.fits(room):
        steps = max(round((extent.high - extent.low) / extent.step), 1)
        top = extent.low + steps * extent.step
        low_error, below, low = _statable(extent.low, -extent.step, (room - steps) // 2)
        high_error, above, high = _statable(top, extent.step, room - steps - below)
        if max(low_error, high_error) < _CLOSE_STEPS:
            steps += below + above
            first = round(float(low) / extent.step)  # so that the digits are the converter's own
            if not least <= first <= least + room - steps:
                first = -((steps + 1) // 2)
            return Range(low, high, first, first + steps, True)
    low, high = number_text(extent.low, ROUND_FLOOR), number_text(extent.high, ROUND_CEILING)
    if low == high:
        high = number_text(extent.high + abs(extent.high) * 1e-9, ROUND_CEILING)
    return Range(low, high, least, least + room, False)

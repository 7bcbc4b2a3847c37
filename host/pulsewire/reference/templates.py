"""Beat shapes, and the two templates that they are compared with."""

from operator import sub

import numpy as np

from pulsewire.reference.arrays import Ints, gather
from pulsewire.reference.gain import normalise
from pulsewire_fw.tuning import LIKENESS_USUAL, SHAPE_POINTS, STRAYS


def shapes_at(slopes: Ints, positions: Ints, ticks_per_entry: int, stride: int) -> Ints:
    """A shape from each position, given in ticks along ``slopes``; scaled as templates are."""
    whole, part = np.divmod(positions[:, None], ticks_per_entry)
    at = whole + stride * np.arange(SHAPE_POINTS)
    blend = gather(slopes, at) * (ticks_per_entry - part) + gather(slopes, at + 1) * part
    return 16 * normalise(blend // ticks_per_entry)


class Templates:
    """The usual shape and the latest unusual one, starting from a first beat's."""

    def __init__(self, first: Ints) -> None:
        self._usual: list[int] = first.tolist()  # so few points are quicker as lists
        self._unusual = self._usual
        self._strays = 0

    def likeness(self, shape: Ints, forfeit: int) -> int:
        """From 0 to 64."""
        points = shape.tolist()
        usual = _likeness(self._usual, points)
        if usual >= 64 - forfeit:  # the other template cannot do better
            return usual
        return max(usual, _likeness(self._unusual, points) - forfeit, 0)

    def learn(self, shape: Ints, forfeit: int) -> int:
        """Move toward a beat's shape, and return the likeness that it had."""
        points = shape.tolist()
        usual = _likeness(self._usual, points)
        is_usual = usual > LIKENESS_USUAL
        unusual = 0 if is_usual and usual >= 64 - forfeit else _likeness(self._unusual, points)
        self._strays = self._strays + 1 if unusual > LIKENESS_USUAL and not is_usual else 0
        self._usual = _toward(self._usual, points, 10 if is_usual else 5)
        if not is_usual:
            self._unusual = _toward(self._unusual, points, 32)
        if self._strays >= STRAYS:
            self._usual = self._unusual
        return max(usual, unusual - forfeit, 0)


def _likeness(template: list[int], points: list[int]) -> int:
    return 64 - sum(map(abs, map(sub, template, points))) // 256


def _toward(template: list[int], points: list[int], share: int) -> list[int]:
    return [old + (new - old) * share // 64 for old, new in zip(template, points, strict=True)]

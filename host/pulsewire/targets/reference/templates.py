"""Beat shapes, and the two templates that they are compared with."""

import numpy as np

from pulsewire.targets.reference.arrays import Ints, gather
from pulsewire.targets.reference.gain import normalise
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
        self._both = np.stack([first, first])
        self._strays = 0

    def _likenesses(self, shape: Ints) -> list[int]:
        return [64 - apart // 256 for apart in np.abs(self._both - shape).sum(axis=1).tolist()]

    def likeness(self, shape: Ints, forfeit: int) -> int:
        """From 0 to 64."""
        usual, unusual = self._likenesses(shape)
        return max(usual, unusual - forfeit, 0)

    def learn(self, shape: Ints) -> None:
        """Move toward a beat's shape."""
        is_usual, is_known = (each > LIKENESS_USUAL for each in self._likenesses(shape))
        self._strays = self._strays + 1 if is_known and not is_usual else 0
        shares = np.array([[10], [0]] if is_usual else [[5], [32]])
        self._both += (shape - self._both) * shares // 64
        if self._strays >= STRAYS:
            self._both[0] = self._both[1]

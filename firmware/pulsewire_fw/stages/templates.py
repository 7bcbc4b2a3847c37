"""What this channel's beats look like: the usual shape, and the latest unusual one.

A shape is 16 points of the slope around a beat, after automatic gain, so every point is within
+-1024. Templates keep four more bits. Takes slopes within +-2^30 / 2^position_bits.
"""

from array import array

from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.gain import normalise
from pulsewire_fw.stages.memory import words
from pulsewire_fw.tuning import CELL_BITS, HOP_CELLS, LIKENESS_USUAL, SHAPE_POINTS, STRAYS

_BITS = 0  # ticks per entry of the ring, as a power of two
_MASK = 1
_START = 2  # from a beat to its first point in the ring, the filter's delay included
_STRIDE = 3
_USUAL_LIKENESS = 4  # of the shape last compared
_UNUSUAL_LIKENESS = 5
_STRAYS = 6  # beats in a row that were like the unusual template only


class Templates:
    """Compares a moment of ``slopes`` with the beats so far."""

    def __init__(self, slopes: "array[int]", position_bits: int, start: int, stride: int) -> None:
        self.slopes = slopes
        self.state = array("i", (position_bits, len(slopes) - 1, start, stride, 0, 0, 0))
        self.shape = words(SHAPE_POINTS)
        self.usual = words(SHAPE_POINTS)
        self.unusual = words(SHAPE_POINTS)

    def frame(self, start: int, stride: int) -> None:
        """Take later shapes from other points. The templates follow within a few beats."""
        self.state[_START] = start
        self.state[_STRIDE] = stride

    @viper
    def compare(self, age: int, cell: int, forfeit: int) -> int:
        """The likeness of the shape at ``age``. The unusual template counts ``forfeit`` less."""
        state = ptr32(self.state)
        slopes = ptr32(self.slopes)
        shape = ptr32(self.shape)
        bits = state[_BITS]
        mask = state[_MASK]
        position = ((cell + HOP_CELLS) << CELL_BITS) - age + state[_START]
        at = position >> bits
        later = position - (at << bits)
        earlier = (1 << bits) - later
        for i in range(SHAPE_POINTS):
            shape[i] = (slopes[at & mask] * earlier + slopes[(at + 1) & mask] * later) >> bits
            at += state[_STRIDE]
        normalise(self.shape)
        usual = ptr32(self.usual)
        unusual = ptr32(self.unusual)
        from_usual = 0
        from_unusual = 0
        for i in range(SHAPE_POINTS):
            point = shape[i] << 4
            apart = point - usual[i]
            from_usual += apart if apart > 0 else 0 - apart
            apart = point - unusual[i]
            from_unusual += apart if apart > 0 else 0 - apart
        likeness = 64 - (from_usual >> 8)
        state[_USUAL_LIKENESS] = likeness
        state[_UNUSUAL_LIKENESS] = 64 - (from_unusual >> 8)
        other = state[_UNUSUAL_LIKENESS] - forfeit
        if other > likeness:
            likeness = other
        return likeness if likeness > 0 else 0

    def begin(self) -> None:
        """Make the shape last compared both templates."""
        self.state[_STRAYS] = 0
        for i in range(SHAPE_POINTS):
            self.usual[i] = self.unusual[i] = self.shape[i] << 4

    @viper
    def learn(self) -> None:
        """Take the shape last compared as a beat's."""
        shape = ptr32(self.shape)
        usual = ptr32(self.usual)
        unusual = ptr32(self.unusual)
        state = ptr32(self.state)
        is_usual = state[_USUAL_LIKENESS] > LIKENESS_USUAL
        if is_usual or state[_UNUSUAL_LIKENESS] <= LIKENESS_USUAL:
            state[_STRAYS] = 0
        elif state[_STRAYS] < STRAYS:
            state[_STRAYS] += 1
        for i in range(SHAPE_POINTS):
            point = shape[i] << 4
            usual[i] += ((point - usual[i]) * 5) >> (5 if is_usual else 6)
            if not is_usual:
                unusual[i] += (point - unusual[i]) >> 1
            if state[_STRAYS] == STRAYS:
                usual[i] = unusual[i]

"""Follows a free-running sensor's clock from the number of samples that it has given.

A count says only that the newest sample is between 0 and 1 periods old. Counts taken at scattered
times are fitted with a straight line, at first over all of them and then over a fading 12 s.
Where the bus can tell the moment at which a sample came, one such edge a hop does better.

Positions are in the sensor's samples, with FRACTION_BITS, and 0 is when the newest sample came.
With ages up to MAX_AGE they stay within +-2^29.
"""

from pulsewire_fw.constants import HOP, RATE_HZ, TICK_BITS, TICKS
from pulsewire_fw.native import viper

SENSOR_HZ = 100
FRACTION_BITS = 20
ONE = 1 << FRACTION_BITS
MAX_AGE = 576 * TICKS

_NOMINAL = ONE * SENSOR_HZ // RATE_HZ
_TOLERANCE = _NOMINAL // 50  # the datasheet's 1.5 %, and a margin for the estimate
_PULL = _NOMINAL // 8
_MEMORY = 256  # counts
_PRIOR = 400  # keeps the first few counts from swinging the rate by more than a clock could be off
_SURE = 48  # counts after which the rate is known to 0.1 %
_EDGE_MEMORY = 48  # the same two for edges
_EDGES_SURE = 8
_SHORTEST_WAIT = 172  # ticks; a wait is up to one of the sensor's periods longer
_MEAN_FRAMES = 12  # in a wait
_GOLDEN = ONE * 618 // 1000
_SLIP = 16  # a slip is remembered for this many counts


class SensorClock:
    """``position`` is that of the last frame handed over, and ``step`` its advance in a frame."""

    def __init__(self) -> None:
        self.position = 0
        self.step = _NOMINAL
        self.counts = 0  # in the fit; at 0, the next one sets the phase
        self._slips = 0
        self._off_rate = False
        self._aim = 0

    def wait(self, age: int) -> int:
        """Ticks from ``age`` to the next count.

        Counts are aimed to cover the sensor's period evenly, so that their errors cancel. Equal
        waits would beat with that period.
        """
        self._aim = (self._aim + _GOLDEN) & (ONE - 1)
        further = (self._aim - self.now(age + _SHORTEST_WAIT)) & (ONE - 1)
        return _SHORTEST_WAIT + further // (self.step >> TICK_BITS)

    def now(self, age: int) -> int:
        """The position ``age`` ticks after the last frame."""
        return self.position + age * (self.step >> TICK_BITS)

    @viper
    def advance(self, frames: int) -> None:
        """Move on by frames."""
        position = int(self.position) + (frames if frames < 1024 else 1024) * int(self.step)
        self.position = position if position < 64 * ONE else 64 * ONE

    @viper
    def arrived(self, samples: int) -> None:
        """Take note of new samples."""
        position = int(self.position) - samples * ONE
        self.position = position if position > -384 * ONE else -384 * ONE

    def count(self, age: int) -> None:
        """All the samples that there were at ``age`` have been noted: correct the fit."""
        error = ONE // 2 - self.now(age)
        if self.counts and abs(error) > 2 * ONE:
            self.counts = 0
            self._slips = min(self._slips + _SLIP, 4 * _SLIP)
        elif self._slips:
            self._slips -= 1
        n = self.counts = min(self.counts + 1, _MEMORY)
        if n == 1:
            self.position += error
            return
        # The gains of least squares: 6 / n^2 for the rate, and 4 / n in all for the phase.
        weight = n * n + _PRIOR // n
        change = (12 * error // (weight * _MEAN_FRAMES) + 1) >> 1
        step = max(_NOMINAL - _PULL, min(self.step + change, _NOMINAL + _PULL))
        self.position += error // n + 3 * error // weight * n
        self.position -= (step - self.step) * (age >> TICK_BITS)  # the line turns about now
        self.step = step
        if n >= _SURE:
            self._off_rate = abs(step - _NOMINAL) > _TOLERANCE

    @viper
    def edge(self, age: int, later: int) -> None:
        """A sample came at ``age``, and ``later`` more have been noted since: correct the fit."""
        step = int(self.step)
        position = int(self.position)
        n = int(self.counts)
        slips = int(self._slips)
        error = 0 - later * ONE - position - age * (step >> TICK_BITS)
        limit = 2 * ONE if n < 3 else ONE // 2
        if n > 0 and (error > limit or error < 0 - limit):
            n = 0
            self._slips = slips + _SLIP if slips < 3 * _SLIP else 4 * _SLIP
        elif slips:
            self._slips = slips - 1
        n = n + 1 if n < _EDGE_MEMORY else _EDGE_MEMORY
        self.counts = n
        off = step - _NOMINAL
        if n > 1:  # the gains of least squares
            off += (12 * error // (n * (n + 1) * HOP) + 1) >> 1
            off = _PULL if off > _PULL else -_PULL if off < -_PULL else off
        position += 6 * error // (n + 1) - 2 * error // n
        self.position = position - (_NOMINAL + off - step) * (age >> TICK_BITS)
        self.step = _NOMINAL + off
        if n >= _EDGES_SURE:
            self._off_rate = off > _TOLERANCE or off < -_TOLERANCE

    def off_rate(self) -> bool:
        """Whether the sensor's rate is beyond tolerance, or too far off to be followed."""
        return self._off_rate or self._slips > _SLIP

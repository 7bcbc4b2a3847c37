"""A source with no channel of its own: the time base of a board whose sensors are all on buses."""

from array import array
from collections.abc import Callable

from pulsewire_fw.constants import HOP, RATE_HZ, TICKS_PER_S
from pulsewire_fw.frontends.contracts import Sink
from pulsewire_fw.interfaces import CLOCK_MASK

_FRAME_MS = 1000 // RATE_HZ
_HOP_MS = HOP * _FRAME_MS
_LATE_MS = 14 * _HOP_MS  # no wrapper remembers more


class Metronome:
    """Pushes empty frames by a millisecond clock, a hop at a time."""

    def __init__(self, ticks_ms: Callable[[], int]) -> None:
        self.has_ecg = False
        self.ppg_count = 0
        self.names: tuple[str, ...] = ()
        self.delays = self.rails = self.faults = array("i")
        self._ticks_ms = ticks_ms
        self._last_ms = -1  # when the last frame handed over was due; -1 while stopped

    def start(self) -> None:
        """Count frames from now."""
        self._last_ms = self._ticks_ms() & CLOCK_MASK

    def stop(self) -> None:
        """Stop counting."""
        self._last_ms = -1

    def _age_ms(self) -> int:
        return (self._ticks_ms() - self._last_ms) & CLOCK_MASK

    def age(self) -> int:
        """Ticks since the last frame handed over; the clock's reading is half a step behind."""
        return (2 * min(self._age_ms(), 1 << 24) + 1) * (TICKS_PER_S // 2000)

    def idle_ms(self) -> int:
        """How long until the next hop is whole; -1 while stopped."""
        return -1 if self._last_ms < 0 else max(0, _HOP_MS - self._age_ms())

    def fill(self, ring: Sink) -> None:
        """Hand over a hop if one is due."""
        if self._last_ms < 0:
            return
        age_ms = self._age_ms()
        hops = 0
        if age_ms >= _LATE_MS + _HOP_MS:
            hops = (age_ms - _LATE_MS) // _HOP_MS
            ring.skip(hops * HOP)
        elif age_ms >= _HOP_MS and ring.space() >= HOP:
            hops = 1
            ring.push(self.faults, 0, HOP)
        self._last_ms = (self._last_ms + hops * _HOP_MS) & CLOCK_MASK

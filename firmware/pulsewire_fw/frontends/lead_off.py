"""The AD8232's lead-off pins: the ECG becomes gaps while an electrode is off.

The pins are read once a hop. One high reading blanks only that hop. A second within a second
means that a lead is off, which also catches pins that toggle at the mains rate. The fault ends
after a second of low readings, and blanking a quarter of a second later, by when the amplifier's
fast restore has settled. These gaps are a fault, not a loss, so they are not counted.
"""

from array import array
from collections.abc import Callable

from pulsewire_fw.constants import GAP, HOP
from pulsewire_fw.frontends.contracts import Sink, Source
from pulsewire_fw.interfaces import FAULT_LEADS_OFF
from pulsewire_fw.native import ptr32, viper

_WATCH_HOPS = 8
_SETTLE_HOPS = 2

_UNTIL_LOOK = 0  # frames
_WATCH = 1  # hops for which a high reading would be the second
_BLANK = 2  # hops
_CHANNELS = 3


class LeadOff:
    """Wraps a source whose first channel is an ECG. ``plus`` and ``minus`` each read a pin."""

    def __init__(
        self,
        source: Source,
        plus: Callable[[], object],
        minus: Callable[[], object] | None = None,
    ) -> None:
        self.has_ecg = True
        self.ppg_count = source.ppg_count
        self.names = source.names
        self.delays = source.delays
        self.rails = source.rails
        self.faults = source.faults
        # Bound here, once, so that passing a call on costs nothing.
        self.start = source.start
        self.stop = source.stop
        self.idle_ms = source.idle_ms
        self.age = source.age
        self._source = source
        self._plus = plus
        self._minus = minus or plus
        self._state = array("i", (0, 0, 0, len(source.names)))
        self._ring: Sink = self

    @viper
    def fill(self, ring: Sink) -> None:
        """Hand over the source's frames."""
        self._ring = ring
        self._source.fill(self)
        faults = ptr32(self.faults)
        if ptr32(self._state)[_BLANK] > _SETTLE_HOPS:
            faults[0] = faults[0] | FAULT_LEADS_OFF
        else:
            faults[0] = faults[0] & ~FAULT_LEADS_OFF

    def space(self) -> int:
        """As the ring's."""
        return self._ring.space()

    def skip(self, frames: int) -> None:
        """As the ring's."""
        self._ring.skip(frames)

    @viper
    def push(self, source: "array[int]", offset: int, frames: int) -> int:
        """Pass frames on, with gaps for the ECG while it is blanked."""
        state = ptr32(self._state)
        if state[_UNTIL_LOOK] <= 0:
            state[_UNTIL_LOOK] = HOP
            if self._plus() or self._minus():
                state[_BLANK] = _WATCH_HOPS + _SETTLE_HOPS if state[_WATCH] or state[_BLANK] else 1
                state[_WATCH] = _WATCH_HOPS
            else:
                if state[_BLANK]:
                    state[_BLANK] = state[_BLANK] - 1
                if state[_WATCH]:
                    state[_WATCH] = state[_WATCH] - 1
        state[_UNTIL_LOOK] = state[_UNTIL_LOOK] - frames
        if state[_BLANK]:
            words = ptr32(source)
            for frame in range(frames):
                words[offset + frame * state[_CHANNELS]] = GAP
        return int(self._ring.push(source, offset, frames))

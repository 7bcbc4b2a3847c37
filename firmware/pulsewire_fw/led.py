"""One LED that shows what the board is doing: a flash for each heartbeat, or else a pattern.

It changes only as a live hop ends, so it needs no timer and wakes nothing.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from pulsewire_fw import constants as c
from pulsewire_fw.interfaces import FAULT_NO_SENSOR, FAULT_RATE, FAULT_WRONG_CHIP
from pulsewire_fw.tuning import LONGEST_RHYTHM, MS

if TYPE_CHECKING:
    from array import array

    from pulsewire_fw.pipeline import Pipeline

# A pattern has a bit for each hop, lowest first.
PATTERN_HOPS = 16
PATTERN_FAULT = 0b10101
PATTERN_LOG_STOPPED = 0x3333
_PATTERN_NO_CONTACT = 0xFF
_PATTERN_NONE = 0

_BROKEN = FAULT_NO_SENSOR | FAULT_RATE | FAULT_WRONG_CHIP
_SAME_BEAT = 150 * MS  # two sites' pulses are closer than this
_HANDOVER = 1500 * MS  # longer than a pulse takes to follow its R peak
_QUIET = LONGEST_RHYTHM + 500 * MS  # a beat is reported some time after it happens
_MOST_WAITING = 0b101  # flashes, as a pattern: more would go on after the beats


class StatusLed:
    """``light`` takes 1 or 0. Call ``step`` after each live hop, and ``reset`` as a run ends.

    One channel leads at a time, so that a heartbeat seen by several flashes once. That is the
    first channel with trusted beats.
    """

    def __init__(
        self, light: Callable[[int], object], pipeline: "Pipeline", faults: "array[int]"
    ) -> None:
        self._light = light
        self._beat_source = pipeline
        self._sensor_faults = faults
        self.log_stopped = False  # because it is full, or a write failed
        self.reset()

    def reset(self) -> None:
        """Go dark, and forget the beats so far."""
        self._phase = 0  # hops since the pattern began
        self._levels = 0  # now, in the lowest bit, and at the coming hops
        self._showing = _PATTERN_NONE
        self._leader = 0
        self._flashed = -_QUIET  # the last beat shown, in ticks from the start of the pattern
        self._light(0)

    def step(self, events: int) -> None:
        """Take the ``events`` of the hop just stepped."""
        before = self._levels
        levels = before >> 1
        phase = self._phase
        if not phase:
            self._flashed = max(self._flashed - PATTERN_HOPS * c.HOP_TICKS, -_QUIET)
            self._showing = self._choose_pattern()
            levels |= self._showing
        self._phase = (phase + 1) & (PATTERN_HOPS - 1)
        if events and self._showing != PATTERN_FAULT and self._showing != PATTERN_LOG_STOPPED:
            for row in range(0, events * c.EVENT_WORDS, c.EVENT_WORDS):
                if self._is_new_beat(row, phase):
                    if self._showing:
                        self._showing = levels = _PATTERN_NONE
                    if levels < _MOST_WAITING:  # after a dark hop, so that flashes stay apart
                        levels |= 8 if levels & 2 else 4 if levels else 2 if before & 1 else 1
        if before or levels:
            self._levels = levels
            if (before ^ levels) & 1:
                self._light(levels & 1)

    def _choose_pattern(self) -> int:
        for index in range(len(self._sensor_faults)):
            if self._sensor_faults[index] & _BROKEN:
                return PATTERN_FAULT
        if self.log_stopped:
            return PATTERN_LOG_STOPPED
        return _PATTERN_NO_CONTACT if self._flashed == -_QUIET else _PATTERN_NONE

    def _is_new_beat(self, row: int, phase: int) -> bool:
        events = self._beat_source.events
        if events[row + c.EVENT_QUALITY] < c.TRUSTED_QUALITY:  # as an overdue beat's is
            return False
        channel = events[row + c.EVENT_CHANNEL]
        time = phase * c.HOP_TICKS - events[row + c.EVENT_AGE]
        later = time - self._flashed
        if channel > self._leader and later < _HANDOVER:
            return False
        self._leader = channel
        if later < _SAME_BEAT:
            return False
        self._flashed = time
        return True

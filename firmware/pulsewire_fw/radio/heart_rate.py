"""The Heart Rate service's measurement: a rate, sensor contact, and the intervals not yet sent.

Intervals come from one channel at a time, so that a beat seen by two is told once. That is the
first channel with trusted intervals, which is the ECG while it has any.
"""

from array import array

from pulsewire_fw import constants as c
from pulsewire_fw.interfaces import FAULT_LEADS_OFF, FAULT_NO_CONTACT, FAULT_NO_SENSOR
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.pipeline import Pipeline
from pulsewire_fw.protocol import SEQUENCE_MASK
from pulsewire_fw.stages.memory import clear, words
from pulsewire_fw.tuning import LONGEST_RHYTHM

KEPT_INTERVALS = 128  # a power of two; outlasts the 32 s after which a silent link is dropped
_MEASUREMENT_BYTES = 20  # fits the smallest MTU
_DETACHED = FAULT_LEADS_OFF | FAULT_NO_CONTACT | FAULT_NO_SENSOR

_WIDE_RATE = 0x01
_CONTACT = 0x02
_KNOWS_CONTACT = 0x04
_HAS_INTERVALS = 0x10


class HeartRate:
    """``step`` each live hop with events. ``compose`` a measurement; call ``sent`` if it goes."""

    def __init__(self, pipeline: Pipeline, faults: "array[int]") -> None:
        self._pipeline = pipeline
        self._faults = faults
        self._was_trusted = words(1 + c.MAX_PPG)  # each channel's last beat
        self._intervals = words(KEPT_INTERVALS)  # a ring, in 1/1024 s
        self._oldest = 0
        self.unsent = 0
        self._composed = 0
        self._teller = 0  # the channel that gave the last interval,
        self._told_hop = 0  # the hop that reported it,
        self._told_age = 0  # and its age then

    def restart(self) -> None:
        """The detectors have started afresh."""
        clear(self._was_trusted)
        self._teller = self._told_hop = self._told_age = 0

    @viper
    def step(self, count: int, hop: int) -> None:
        """Take the ``count`` events of the hop just stepped, whose number is ``hop``."""
        events = ptr32(self._pipeline.events)
        was_trusted = ptr32(self._was_trusted)
        for index in range(count):
            row = index * c.EVENT_WORDS
            if events[row + c.EVENT_KIND] == c.KIND_OVERDUE:
                continue
            channel = events[row + c.EVENT_CHANNEL]
            interval = events[row + c.EVENT_INTERVAL]
            trusted = 1 if events[row + c.EVENT_QUALITY] >= c.TRUSTED_QUALITY else 0
            if trusted and was_trusted[channel] and interval > 0 and interval <= LONGEST_RHYTHM:
                self._offer(channel, hop, events[row + c.EVENT_AGE], interval)
            was_trusted[channel] = trusted

    def _offer(self, channel: int, hop: int, age: int, interval: int) -> None:
        hops = (hop - self._told_hop) & SEQUENCE_MASK
        later = hops * c.HOP_TICKS + self._told_age - age  # than the end of the last one told
        if channel < self._teller and later <= 0:
            return  # this beat's pulse has been told
        if channel > self._teller and later - interval <= LONGEST_RHYTHM:
            return  # the better channel may still have it
        self._teller = channel
        self._told_hop = hop
        self._told_age = age
        units = (interval * 1024 + c.TICKS_PER_S // 2) // c.TICKS_PER_S
        self._intervals[(self._oldest + self.unsent) & (KEPT_INTERVALS - 1)] = units
        if self.unsent < KEPT_INTERVALS:
            self.unsent += 1
        else:
            self._oldest = (self._oldest + 1) & (KEPT_INTERVALS - 1)

    def _beats_a_minute(self) -> int:
        """The first trusted rate of a sensor that is still attached, or 0."""
        pipeline = self._pipeline
        for channel in range(pipeline.channels):
            signal = pipeline.signal[channel]
            if self._faults[channel] & _DETACHED:
                continue
            if signal == c.SIGNAL_MISSING or signal == c.SIGNAL_FLAT:
                continue
            if pipeline.rates[2 * channel + 1] >= c.TRUSTED_QUALITY:
                return (pipeline.rates[2 * channel] + c.RATE_STEPS // 2) // c.RATE_STEPS
        return 0

    def compose(self, packet: bytearray, is_live: bool) -> int:
        """Write a measurement, and return its size. Unless ``is_live``, there is no contact."""
        rate = self._beats_a_minute() if is_live else 0
        flags = _KNOWS_CONTACT | _CONTACT if rate else _KNOWS_CONTACT
        packet[1] = rate & 0xFF
        size = 2
        if rate > 0xFF:
            flags |= _WIDE_RATE
            packet[2] = rate >> 8
            size = 3
        self._composed = min(self.unsent, (_MEASUREMENT_BYTES - size) >> 1)
        for index in range(self._composed):
            units = self._intervals[(self._oldest + index) & (KEPT_INTERVALS - 1)]
            packet[size] = units & 0xFF
            packet[size + 1] = units >> 8
            size += 2
        packet[0] = flags | _HAS_INTERVALS if self._composed else flags
        return size

    def sent(self) -> None:
        """Forget the intervals of the measurement just composed."""
        self._oldest = (self._oldest + self._composed) & (KEPT_INTERVALS - 1)
        self.unsent -= self._composed

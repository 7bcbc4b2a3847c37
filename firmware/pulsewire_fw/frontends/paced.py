"""Sampling paced by a millisecond clock, for boards whose converter cannot pace itself.

``sample`` is called from wherever the CPU is, far more often than frames fall due. The clock alone
says which frame a reading belongs to, so calls that come bunched take one frame between them. A
frame not reached in time is never read late: it becomes a counted gap.

Range: readings of 0 to 65535 become signed 16 bits. Memory: 2 KiB, and 1 KiB a channel, for the
usual buffer.
"""

from array import array
from collections.abc import Callable

from pulsewire_fw.constants import GAP, HOP, RATE_HZ, TICKS_PER_S
from pulsewire_fw.frontends.contracts import Sink
from pulsewire_fw.frontends.paced_hook import CLOCK, SAMPLE, SAMPLE_AND_SEND, SEEN, pace
from pulsewire_fw.interfaces import CLOCK_MASK, FAULT_AT_RAIL, FAULT_NO_SENSOR
from pulsewire_fw.native import ptr16, ptr32, viper
from pulsewire_fw.protocol import STATUS_EVERY
from pulsewire_fw.stages.memory import words as zeros

LATE_MS = 2  # by the clock's reading; a frame that is later than this is lost

_FRAME_MS = 1000 // RATE_HZ
_TICKS_PER_MS = TICKS_PER_S // 1000
_BUFFER_HOPS = 16  # a USB write can block for a second while a timer goes on sampling
_UNSAFE_FRAMES = 2 * HOP  # the oldest frames may be overwritten while they are read
_NUMBER_MASK = (1 << 28) - 1
_MIDDLE = 1 << 15
_NO_ANSWER = 0  # stored readings start from 1
_RAIL_MARGIN = 16 * 24  # a real converter's offset keeps it off its last codes
_TIMING_READS = 16

_SIGN = 0
_TOP = 1
_RAIL_HOPS = 2  # how much longer FAULT_AT_RAIL holds,
_SILENT_HOPS = 3  # and FAULT_NO_SENSOR
_ROW = 4


class Paced:
    """A source. Each of ``readers`` gives 0 to 65535, or less than 0 if nothing answers.

    ``tops`` has the highest reading that each can be trusted with, and ``delays`` are in ticks.
    ``buffer_hops`` is a power of two.
    """

    def __init__(
        self,
        ticks_ms: Callable[[], int],
        *readers: Callable[[], int],
        has_ecg: bool,
        names: tuple[str, ...],
        signs: tuple[int, ...],
        delays: tuple[int, ...],
        tops: tuple[int, ...],
        buffer_hops: int = _BUFFER_HOPS,
    ) -> None:
        count = len(readers)
        self.has_ecg = has_ecg
        self.ppg_count = count - has_ecg
        self.names = names
        self.delays = array("i", delays)
        self.rails = array("i")
        self.faults = zeros(count)
        self._ticks_ms = ticks_ms
        self._readers = readers
        self._count = count
        self._rows = array("i")
        for sign, top in zip(signs, tops):
            self._rows.extend(array("i", (sign, top, 0, 0)))
            self.rails.extend(array("i", sorted(((1 - _MIDDLE) * sign, (top - _MIDDLE) * sign))))
        places = buffer_hops * HOP
        self._mask = places - 1
        self._safe = places - _UNSAFE_FRAMES
        self._codes = array("H", bytearray(2 * places * count))
        self._numbers = zeros(places)  # of the frame that each place in the buffer holds
        self._hop = zeros(HOP * count)
        self._next = 1  # the number of the frame that is due at ``_due_ms``
        self._due_ms = 0
        self._read = 1  # the oldest frame not handed over
        self._running = False
        self._busy = False
        self._round_ticks = self._allow_for_skew()
        pace[SAMPLE] = pace[SAMPLE_AND_SEND] = self.sample
        pace[CLOCK] = ticks_ms

    def _allow_for_skew(self) -> int:
        """Date frames by their last reading, and time how far ahead of it each other one is."""
        after = 0
        for channel in range(self._count - 2, -1, -1):
            began = self._ticks_ms()
            for _ in range(_TIMING_READS):
                self._readers[channel]()
            after += ((self._ticks_ms() - began) & CLOCK_MASK) * _TICKS_PER_MS
            self.delays[channel] += (after + _TIMING_READS // 2) // _TIMING_READS
        return after // _TIMING_READS

    def start(self) -> None:
        """Begin sampling afresh."""
        self._running = False
        self._read = self._next
        self._due_ms = ((self._ticks_ms() & CLOCK_MASK) + _FRAME_MS) & CLOCK_MASK
        self._running = True

    def stop(self) -> None:
        """Stop sampling."""
        self._running = False

    def sample(self) -> None:
        """Read a frame if one is due. Safe in a soft timer's callback, even within itself."""
        if self._busy:
            return
        self._busy = True
        now = pace[SEEN] = self._ticks_ms()
        late = (now - self._due_ms) & CLOCK_MASK
        if self._running and late <= CLOCK_MASK - _FRAME_MS:
            missed = late // _FRAME_MS
            number = (self._next + missed) & _NUMBER_MASK
            if late % _FRAME_MS <= LATE_MS:
                place = number & self._mask
                at = place * self._count
                codes = self._codes
                for read in self._readers:
                    code = read()
                    codes[at] = _NO_ANSWER if code < 0 else code or 1
                    at += 1
                self._numbers[place] = number
            self._due_ms = (self._due_ms + (missed + 1) * _FRAME_MS) & CLOCK_MASK
            self._next = (number + 1) & _NUMBER_MASK
        self._busy = False

    def _age_ms(self) -> int:
        self._busy = True  # a timer must not move one of the two between the readings
        due_ms = self._due_ms - (((self._next - self._read) & _NUMBER_MASK) + 1) * _FRAME_MS
        self._busy = False
        return (self._ticks_ms() - (due_ms & CLOCK_MASK)) & CLOCK_MASK

    def age(self) -> int:
        """Ticks since the last frame handed over; the clock's reading is half a step behind."""
        age_ms = min(self._age_ms(), 1 << 24)
        return max(0, age_ms * _TICKS_PER_MS + _TICKS_PER_MS // 2 - self._round_ticks)

    def idle_ms(self) -> int:
        """How long until the next hop is whole; -1 while stopped."""
        return max(0, HOP * _FRAME_MS - self._age_ms()) if self._running else -1

    def fill(self, ring: Sink) -> None:
        """Hand over a hop if one is whole. The device takes one a poll; the rest wait here."""
        self.sample()
        backlog = (self._next - self._read) & _NUMBER_MASK
        if backlog < HOP or not self._running:
            return
        frames = HOP
        if backlog > self._safe:
            frames = (backlog - self._safe + HOP - 1) & -HOP
            ring.skip(frames)
        elif ring.space() < HOP:
            return
        else:
            self._hand_over(ring)
        self._read = (self._read + frames) & _NUMBER_MASK

    @viper
    def _hand_over(self, ring: Sink) -> None:
        """Push each run of frames that were read, and skip the frames between the runs."""
        numbers = ptr32(self._numbers)
        first = int(self._read)
        mask = int(self._mask)
        run = 0
        for frame in range(HOP + 1):
            number = (first + frame) & _NUMBER_MASK
            if frame < HOP and numbers[number & mask] == number:
                run += 1
                continue
            if run:
                self._scale(number - run, run)
                ring.push(self._hop, 0, run)
                run = 0
            if frame < HOP:
                ring.skip(1)
        rows = ptr32(self._rows)
        faults = ptr32(self.faults)
        for channel in range(int(self._count)):
            row = channel * _ROW
            bits = 0
            if rows[row + _RAIL_HOPS]:
                rows[row + _RAIL_HOPS] = rows[row + _RAIL_HOPS] - 1
                bits = FAULT_AT_RAIL
            if rows[row + _SILENT_HOPS]:
                rows[row + _SILENT_HOPS] = rows[row + _SILENT_HOPS] - 1
                bits = FAULT_NO_SENSOR
            faults[channel] = bits

    @viper
    def _scale(self, first: int, frames: int) -> None:
        """Write ``frames`` frames, from number ``first`` on, to ``_hop`` as samples."""
        codes = ptr16(self._codes)
        hop = ptr32(self._hop)
        rows = ptr32(self._rows)
        count = int(self._count)
        mask = int(self._mask)
        for channel in range(count):
            row = channel * _ROW
            sign = rows[row + _SIGN]
            top = rows[row + _TOP]
            for frame in range(frames):
                code = codes[((first + frame) & mask) * count + channel]
                value = (code - _MIDDLE) * sign
                if code == _NO_ANSWER:
                    rows[row + _SILENT_HOPS] = STATUS_EVERY
                    value = GAP
                elif code < _RAIL_MARGIN or code > top - _RAIL_MARGIN:
                    rows[row + _RAIL_HOPS] = STATUS_EVERY
                    if code > top:
                        value = (top - _MIDDLE) * sign
                hop[frame * count + channel] = value

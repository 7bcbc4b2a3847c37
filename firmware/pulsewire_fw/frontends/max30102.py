"""A MAX30102's LEDs as PPG channels, resampled from its own clock onto the source's frames.

It runs at 400 samples a second averaged by four. That keeps all 18 bits with both LEDs, and its
FIFO then lasts 320 ms. The FIFO is read about 20 times a second, and again if frames need it.

Range: 0 to 2^18 - 1, times the sign; interpolation stays within 2^28. Delay: 4 ms in the sensor
and 20 ms here, both added to ``delays``. Memory: 1 KiB an LED.
"""

from array import array

from pulsewire_fw.constants import GAP, HOP, TICKS, TICKS_PER_S
from pulsewire_fw.frontends.contracts import I2cDevice, Sink, Source
from pulsewire_fw.frontends.overlay import Overlay
from pulsewire_fw.frontends.sensor_clock import FRACTION_BITS, MAX_AGE, SENSOR_HZ, SensorClock
from pulsewire_fw.interfaces import FAULT_AT_RAIL, FAULT_NO_CONTACT, FAULT_NO_SENSOR, FAULT_RATE
from pulsewire_fw.native import ptr32, viper

_STATUS = 0x00
_POWER_READY = 1  # set by power-up and by a brown-out, which both clear the settings
_INTERRUPTS = 0x02
_WRITE_POINTER = 0x04
_OVERFLOW = 0x05
_READ_POINTER = 0x06
_FIFO = 0x07
_FIFO_SETUP = 0x08
_AVERAGE_4 = 0x40  # and no rollover, so a full FIFO keeps the samples that follow on from ours
_MODE = 0x09
_SHUT_DOWN = 0x80
_RED_AND_IR = 0x03
_SAMPLING = 0x0A
_400_HZ = 0x4F  # with a range of 8192 nA and pulses of 411 us
_CURRENTS = 0x0C
_PART = 0xFF
_PART_ID = 0x15
_FIFO_SAMPLES = 32
_SAMPLE_BYTES = 6
_BURST = 8  # samples in one transfer
_FULL_SCALE = (1 << 18) - 1

_AVERAGING_TICKS = 16  # the middle of four pulses lies 3.75 ms before the last, which takes 0.4 ms
_LATENCY = 5  # frames: one sample to interpolate towards, and one for the error of the phase
_HISTORY = 256  # samples; outlasts the source's backlog
_RETRY_TICKS = TICKS_PER_S // 4
_GRACE_FRAMES = 2 * HOP  # gaps while the sensor starts are no loss
_MAX_EMPTY = 4  # counts in a row without a sample
_DARK = 8000  # less light than this comes back only when nothing lies on the sensor
_SETTLE = SENSOR_HZ // 2  # samples for which a finger must have been there
_RAIL_HOLD = 2 * SENSOR_HZ

_LOST = -1  # in place of a sample
_NO_CONTACT = -2


class Max30102(Overlay):
    """Adds ``leds``, each "red" or "ir", to a source. ``current`` is in steps of 0.2 mA."""

    def __init__(
        self,
        source: Source,
        device: I2cDevice,
        leds: tuple[str, ...],
        current: int,
        names: tuple[str, ...],
        signs: tuple[int, ...],
        delays: tuple[int, ...],
    ) -> None:
        ticks = [delay + _AVERAGING_TICKS + _LATENCY * TICKS for delay in delays]
        super().__init__(source, names, signs, ticks, 0, _FULL_SCALE)
        self.clock = SensorClock()
        self.overflows = 0
        self._device = device
        self._offsets = bytes(3 if led == "ir" else 0 for led in leds)
        red, infrared = (current if led in leds else 0 for led in ("red", "ir"))
        self._setup = (
            bytearray((_MODE, _SHUT_DOWN)),
            bytearray((_INTERRUPTS, 0, 0, 0, 0, 0)),  # and the FIFO's pointers
            bytearray((_CURRENTS, red, infrared)),
            bytearray((_FIFO_SETUP, _AVERAGE_4, _SHUT_DOWN, _400_HZ)),
            bytearray((_MODE, _RED_AND_IR)),
        )
        self._registers = bytearray(_READ_POINTER + 1)
        self._data = bytearray(_BURST * _SAMPLE_BYTES)
        self._bursts = [memoryview(self._data)[: n * _SAMPLE_BYTES] for n in range(_BURST + 1)]
        self._part = bytearray(1)
        self._history = array("i", bytearray(4 * _HISTORY * len(leds)))
        self._newest = 0  # its place in the history
        self._held = 0  # samples there since the sensor was set up
        self._dark = bytearray(len(leds))  # samples until each LED's faults end
        self._bright = bytearray(len(leds))
        self._down = FAULT_NO_SENSOR  # why it is not running, or 0
        self._started = False
        self._due = 0  # ticks from the last frame to the next count
        self._empty = 0
        self._grace = 0

    def start(self) -> None:
        """Begin sampling afresh."""
        self._down = self._set_up()
        self._source.start()
        self._started = True
        self._grace = _GRACE_FRAMES
        self._due = self.clock.wait(0)
        self._show_faults()

    def stop(self) -> None:
        """Stop sampling and put the LEDs out."""
        self._started = False
        self._source.stop()
        self._device.write(self._setup[0])

    def idle_ms(self) -> int:
        """How long the loop may sleep; -1 while stopped."""
        if not self._started:
            return -1
        wait_ms = (self._due - self.age()) // (TICKS_PER_S // 1000) + 1
        return max(0, min(wait_ms, self._source.idle_ms()))

    def fill(self, ring: Sink) -> None:
        """Look after the sensor, and hand over the source's frames, widened."""
        if not self._started:
            return
        age = self.age()
        if age > MAX_AGE - HOP * TICKS:  # the history cannot reach back to such frames
            self._down = self._down or FAULT_NO_SENSOR
            self._held = self._due = 0
        elif age >= self._due:
            wait = self.clock.wait(age)
            if not self._down:
                self._read(True)
            else:
                self._down = self._set_up()
                if self._down:
                    wait = _RETRY_TICKS
            self._due = age + wait
            self._show_faults()
        self._draw(ring)

    def _set_up(self) -> int:
        """Write the settings and read them back; return a fault, or 0."""
        device = self._device
        found = self._registers
        if not device.read(_PART, self._part) or self._part[0] != _PART_ID:
            return FAULT_NO_SENSOR
        self._held = self._empty = self.clock.counts = 0
        for led in range(len(self._dark)):
            self._dark[led] = self._bright[led] = 0
        if not device.read(_STATUS, found):  # clears _POWER_READY
            return FAULT_NO_SENSOR
        for data in self._setup:
            if not device.write(data):
                return FAULT_NO_SENSOR
        currents = self._setup[2]
        if not (
            device.read(_FIFO_SETUP, found)
            and found[_MODE - _FIFO_SETUP] == _RED_AND_IR
            and found[_CURRENTS - _FIFO_SETUP] == currents[1]
            and found[_CURRENTS - _FIFO_SETUP + 1] == currents[2]
        ):
            return FAULT_NO_SENSOR
        # A rate that it cannot keep up is lowered without a word.
        return (
            0
            if found[0] == _AVERAGE_4 and found[_SAMPLING - _FIFO_SETUP] == _400_HZ
            else FAULT_RATE
        )

    def _read(self, timed: bool) -> None:
        """Empty the FIFO into the history; if ``timed``, let the clock learn from the count."""
        found = self._registers
        clock = self.clock
        if not self._device.read(_STATUS, found) or found[_STATUS] & _POWER_READY:
            self._down = FAULT_NO_SENSOR
            return
        age = min(self.age(), MAX_AGE) if timed else 0
        count = (found[_WRITE_POINTER] - found[_READ_POINTER]) & (_FIFO_SAMPLES - 1)
        expected = clock.now(age) >> FRACTION_BITS
        # Equal pointers mean empty or full, and only the time can tell which.
        if found[_OVERFLOW] or (not count and _FIFO_SAMPLES - 2 <= expected <= _FIFO_SAMPLES + 2):
            count = _FIFO_SAMPLES
        self._empty = 0 if count else self._empty + timed
        if self._empty >= _MAX_EMPTY:
            self._down = FAULT_NO_SENSOR
        while count:
            burst = min(count, _BURST)
            if not self._device.read(_FIFO, self._bursts[burst]):
                self._down = FAULT_NO_SENSOR
                return
            for sample in range(burst):
                self._store(sample * _SAMPLE_BYTES)
            count -= burst
            clock.arrived(burst)
        if found[_OVERFLOW]:  # its count stops at 31, so the time says how many went
            self.overflows = (self.overflows + 1) & 0xFFFFFF
            lost = max(1, min(clock.now(age) >> FRACTION_BITS, _HISTORY))
            for _ in range(lost):
                self._store(-1)
            clock.arrived(lost)
            clock.counts = 0
        elif timed and self._empty < 2:
            clock.count(age)

    def _store(self, start: int) -> None:
        """Append the sample at byte ``start`` of the last burst, or a lost one for -1."""
        data = self._data
        dark = self._dark
        bright = self._bright
        place = self._newest = (self._newest + 1) & (_HISTORY - 1)
        if self._held < _HISTORY:
            self._held += 1
        for led in range(len(dark)):
            value = _LOST
            if start >= 0:
                at = start + self._offsets[led]
                value = (data[at] & 3) << 16 | data[at + 1] << 8 | data[at + 2]
                if value == _FULL_SCALE:
                    bright[led] = _RAIL_HOLD
                elif bright[led]:
                    bright[led] -= 1
                if value < _DARK:
                    dark[led] = _SETTLE
                if dark[led]:
                    dark[led] -= 1
                    value = _NO_CONTACT
            self._history[led * _HISTORY + place] = value

    def _show_faults(self) -> None:
        for led in range(len(self._dark)):
            self.faults[self._first + led] = self._down or (
                (FAULT_NO_CONTACT if self._dark[led] else 0)
                | (FAULT_AT_RAIL if self._bright[led] else 0)
                | (FAULT_RATE if self.clock.off_rate() else 0)
            )

    def _pass(self, frames: int) -> None:
        self.clock.advance(frames)
        self._due = max(self._due - min(frames, 1024) * TICKS, 0)

    def _sample(self, frames: int) -> int:
        clock = self.clock
        if (
            clock.position + (frames - _LATENCY) * clock.step >= 0
            and clock.counts
            and not self._down
        ):
            self._read(False)
        missing = self._resample(frames, clock.position - _LATENCY * clock.step, clock.step)
        self._pass(frames)
        if self._grace > 0:
            self._grace -= frames
            return 0
        return missing

    @viper
    def _resample(self, count: int, start: int, step: int) -> int:
        frames = ptr32(self._frames)
        history = ptr32(self._history)
        first = int(self._first)
        width = int(self._width)
        newest = int(self._newest)
        oldest = 1 - int(self._held)
        missing = 0
        for frame in range(count):
            start += step
            back = start >> FRACTION_BITS
            share = start >> FRACTION_BITS - 10 & 1023
            lost = 0
            for led in range(width - first):
                before = history[led * _HISTORY + ((newest + back) & (_HISTORY - 1))]
                after = history[led * _HISTORY + ((newest + back + 1) & (_HISTORY - 1))]
                value = GAP
                if back >= 0 or back < oldest or before == _LOST or after == _LOST:
                    lost = 1
                elif (before | after) >= 0:
                    value = before + (((after - before) * share + 512) >> 10)
                    value *= ptr32(self._signs)[led]
                frames[frame * width + first + led] = value
            missing += lost
        return missing

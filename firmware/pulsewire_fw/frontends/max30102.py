"""A MAX30102's LEDs as PPG channels, resampled from its own clock onto the source's frames.

It runs at 400 samples a second averaged by four. That keeps all 18 bits with both LEDs, and its
FIFO then lasts 320 ms. On a bus that can watch the write pointer, the FIFO is read once a hop. On
any other it is read about 20 times a second, and again if frames need it.

Range: 0 to 2^18 - 1, times the sign; interpolation stays within 2^28. Delay: 4 ms in the sensor
and 20 ms here, both added to ``delays``. Memory: 1 KiB an LED.
"""

from typing import cast

from pulsewire_fw.constants import GAP, HOP, HOP_TICKS, TICKS, TICKS_PER_S
from pulsewire_fw.frontends.contracts import (
    WATCHED,
    WATCHED_BYTES,
    I2cDevice,
    I2cWatcher,
    Sink,
    Source,
)
from pulsewire_fw.frontends.max30102_light import (
    FULL_SCALE,
    LIGHT_HISTORY,
    SAMPLE_BYTES,
    SAMPLE_LOST,
    Light,
)
from pulsewire_fw.frontends.overlay import Overlay
from pulsewire_fw.frontends.sensor_clock import FRACTION_BITS, MAX_AGE, SensorClock
from pulsewire_fw.interfaces import FAULT_NO_SENSOR, FAULT_RATE
from pulsewire_fw.native import ptr8, ptr32, viper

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

_AVERAGING_TICKS = 16  # the middle of four pulses lies 3.75 ms before the last, which takes 0.4 ms
_LATENCY = 5  # frames: one sample to interpolate towards, and one for the error of the phase
_RETRY_TICKS = TICKS_PER_S // 4
_GRACE_FRAMES = 2 * HOP  # gaps while the sensor starts are no loss
_MAX_EMPTY = 4  # counts in a row without a sample
_WATCH_TICKS = WATCHED + 4  # from the call until the pointers are read


class Max30102(Overlay):
    """Adds ``leds``, each "red" or "ir", to a source. ``current`` is in steps of 0.2 mA.

    A current of 0 is set automatically.
    """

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
        super().__init__(source, names, signs, ticks, 0, FULL_SCALE)
        if "red" in leds and "ir" in leds:
            self.lights = (self._first + leds.index("red"), self._first + leds.index("ir"))
        self.clock = SensorClock()
        self.overflows = 0
        self._device = device
        self._light = Light(leds, current)
        self._watches = hasattr(device, "watch")
        if self._watches:  # the source's own wake-up is the only one
            self._watch = cast(I2cWatcher, device).watch
            self.idle_ms = source.idle_ms  # type: ignore[method-assign]
        self._setup = (
            bytearray((_MODE, _SHUT_DOWN)),
            bytearray((_INTERRUPTS, 0, 0, 0, 0, 0)),  # and the FIFO's pointers
            self._light.currents,
            bytearray((_FIFO_SETUP, _AVERAGE_4, _SHUT_DOWN, _400_HZ)),
            bytearray((_MODE, _RED_AND_IR)),
        )
        self._seen = bytearray(WATCHED + WATCHED_BYTES)
        self._registers = memoryview(self._seen)[WATCHED:]
        burst = self._burst = min(device.most // SAMPLE_BYTES, _FIFO_SAMPLES)
        self._data = bytearray(burst * SAMPLE_BYTES)
        self._bursts = [memoryview(self._data)[: n * SAMPLE_BYTES] for n in range(burst + 1)]
        self._part = bytearray(1)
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
        self._due = HOP_TICKS if self._watches else self.clock.wait(0)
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

    @viper
    def fill(self, ring: Sink) -> None:
        """Look after the sensor, and hand over the source's frames, widened."""
        if not self._started:
            return
        age = int(self.age())
        if age > MAX_AGE - HOP_TICKS:  # the history cannot reach back to such frames
            if not self._down:
                self._down = FAULT_NO_SENSOR
            self._light.held = 0
            self._due = 0
        elif age >= int(self._due):
            if self._watches:
                wait = HOP_TICKS - (age & (HOP_TICKS - 1))
            else:
                wait = int(self.clock.wait(age))
            if not self._down:
                self._read(age)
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
        self._empty = self.clock.counts = 0
        self._light.restart()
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

    @viper
    def _read(self, age: int) -> None:
        """Empty the FIFO into the history. Unless ``age`` is -1, let the clock learn from it."""
        seen = ptr8(self._seen)
        clock = self.clock
        began = age
        watched = 0
        if age >= 0 and self._watches:
            watched = WATCHED
            answered = self._watch(_WRITE_POINTER, self._seen)
            age += _WATCH_TICKS
        else:
            answered = self._device.read(_STATUS, self._registers)
            age = int(min(self.age(), MAX_AGE)) if age >= 0 else 0
        if int(answered) == 0 or seen[WATCHED + _STATUS] & _POWER_READY:
            self._down = FAULT_NO_SENSOR
            return
        written = seen[WATCHED + _WRITE_POINTER]
        overflow = seen[WATCHED + _OVERFLOW]
        count = (written - seen[WATCHED + _READ_POINTER]) & (_FIFO_SAMPLES - 1)
        if overflow:
            count = _FIFO_SAMPLES
        elif count == 0:  # equal pointers mean empty or full, and only the time can tell which
            expected = int(clock.now(age)) >> FRACTION_BITS
            if expected >= _FIFO_SAMPLES - 2 and expected <= _FIFO_SAMPLES + 2:
                count = _FIFO_SAMPLES
        empty = 0
        if count == 0:
            empty = int(self._empty) + (1 if began >= 0 else 0)
        self._empty = empty
        if empty >= (2 if watched else _MAX_EMPTY) or (count > 0 and int(self._take(count)) == 0):
            self._down = FAULT_NO_SENSOR
        elif overflow:
            self._overflowed(age)
        elif began >= 0 and empty < 2:
            for reading in range(1, watched):
                if seen[reading] != seen[0]:
                    later = (written - seen[reading]) & (_FIFO_SAMPLES - 1)
                    clock.edge(began + 1 + reading, later)
                    return
            clock.count(age)

    @viper
    def _take(self, count: int) -> int:
        """Move samples from the FIFO to the history; return whether the sensor answered."""
        device = self._device
        most = int(self._burst)
        while count:
            burst = count if count < most else most
            count -= burst
            if not device.read(_FIFO, self._bursts[burst]):
                return 0
            self.clock.arrived(burst)
            if self._light.store(self._data, burst, 0 if count else 1):
                return int(device.write(self._light.currents))
        return 1

    def _overflowed(self, age: int) -> None:
        """The sensor's count of lost samples stops at 31, so the time says how many went."""
        clock = self.clock
        self.overflows = (self.overflows + 1) & 0xFFFFFF
        lost = max(1, min(clock.now(age) >> FRACTION_BITS, LIGHT_HISTORY))
        self._light.lose(lost)
        clock.arrived(lost)
        clock.counts = 0

    @viper
    def _show_faults(self) -> None:
        faults = ptr32(self.faults)
        lights = ptr32(self._light.faults)
        first = int(self._first)
        down = int(self._down)
        rate = FAULT_RATE if self.clock.off_rate() else 0
        for led in range(int(self._width) - first):
            faults[first + led] = down if down else lights[led] | rate

    @viper
    def _pass(self, frames: int) -> None:
        self.clock.advance(frames)
        due = int(self._due) - (frames if frames < 1024 else 1024) * TICKS
        self._due = due if due > 0 else 0

    @viper
    def _sample(self, frames: int) -> int:
        clock = self.clock
        step = int(clock.step)
        start = int(clock.position) - _LATENCY * step
        if start + frames * step >= 0 and clock.counts and not self._down:
            self._read(-1)
            start = int(clock.position) - _LATENCY * step
        missing = int(self._resample(frames, start, step))
        self._pass(frames)
        grace = int(self._grace)
        if grace > 0:
            self._grace = grace - frames
            return 0
        return missing

    @viper
    def _resample(self, count: int, start: int, step: int) -> int:
        frames = ptr32(self._frames)
        light = self._light
        history = ptr32(light.history)
        signs = ptr32(self._signs)
        first = int(self._first)
        width = int(self._width)
        newest = int(light.newest)
        oldest = 1 - int(light.held)
        missing = 0
        for frame in range(count):
            start += step
            back = start >> FRACTION_BITS
            share = start >> FRACTION_BITS - 10 & 1023
            lost = 0
            for led in range(width - first):
                before = history[led * LIGHT_HISTORY + ((newest + back) & (LIGHT_HISTORY - 1))]
                after = history[led * LIGHT_HISTORY + ((newest + back + 1) & (LIGHT_HISTORY - 1))]
                value = GAP
                if back >= 0 or back < oldest or before == SAMPLE_LOST or after == SAMPLE_LOST:
                    lost = 1
                elif (before | after) >= 0:
                    value = before + (((after - before) * share + 512) >> 10)
                    value *= signs[led]
                frames[frame * width + first + led] = value
            missing += lost
        return missing

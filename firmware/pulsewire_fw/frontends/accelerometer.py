"""An accelerometer's three axes at the end of a source's frames. A subclass describes each chip.

The chip takes 50 samples a second over +-8 g, behind its own low-pass. Its FIFO is read once a hop,
and a loop locked to the count of samples follows a clock that is up to 20 % off. A missing sample
is a gap but no lost frame, because the heart's channels are whole.

Range: +-17,000; positions stay within +-2^29. Delay: the chip's filter, and 20 ms here.
Memory: 1.5 KiB, and 128 bytes a channel.
"""

from array import array

from pulsewire_fw.constants import AXES, COUNTS_PER_G, GAP, HOP, RATE_HZ, TICK_BITS, TICKS
from pulsewire_fw.frontends.contracts import I2cDevice, Sink, Source
from pulsewire_fw.frontends.overlay import Overlay
from pulsewire_fw.interfaces import FAULT_NO_SENSOR, FAULT_WRONG_CHIP
from pulsewire_fw.native import ptr8, ptr32, viper
from pulsewire_fw.stages.memory import words as zeros

_READING_BYTES = 2 * AXES
_MOST_IN_BURST = 8  # samples, which hold a blocking bus for 1.2 ms
_FULL_FIFO = 31  # samples; with this many, some may have been overwritten
_KEPT = 64  # samples in the history; a power of two
_SETTLING = 8  # samples that are dropped while the chip's filter starts
_RETRY_HOPS = 2  # between tries, which take the two addresses in turn

# Positions are in the chip's samples, and 0 is the newest.
_PLACE_BITS = 16
_SAMPLE = 1 << _PLACE_BITS
_USUAL_STEP = _SAMPLE * 50 // RATE_HZ
_MOST_DRIFT = _USUAL_STEP // 5
_BEHIND = _SAMPLE // 2  # the newest sample is half a period old, so this makes a whole one
_OUT_OF_LOCK = 3 * _SAMPLE
_SILENT = 16 * _SAMPLE
_OLDEST_TICKS = 1024 * TICKS


class Accelerometer(Overlay):
    """The outermost wrapper. ``device`` may also serve another driver, and keeps its address."""

    address_low = 0  # its address pin adds 1
    identity = b""  # a register, and each value that it may have
    settings: tuple[bytes, ...] = ()  # a register and values each, which also empty the FIFO
    read_back = b""  # the register of the range, and its value
    power_down = b""
    level = (0, 0, 0, 0)  # of the FIFO: the register, its bytes, a mask, and the count of a sample
    fifo = 0
    high_byte = 0  # its place in a value
    one_g = 0

    def __init__(self, source: Source, device: I2cDevice) -> None:
        super().__init__(source, (), (), [], 0, 0)
        self.has_motion = True
        self.idle_ms = source.idle_ms
        self.faults = array("i", [0] * (self._first + 1))
        self._width = self._first + AXES
        self._frames = zeros(HOP * self._width)
        self._device = device
        self._usual_address = device.address
        self._chip_address = self.address_low
        self._probe = getattr(device, "probe", None)
        self._gain = (COUNTS_PER_G << 12) // self.one_g
        self._setup = [bytearray(data) for data in self.settings]
        self._power_down = bytearray(self.power_down)
        self._known = tuple(self.identity[1:])
        self._byte = bytearray(1)
        self._level = bytearray(self.level[1])
        self._data = bytearray(_MOST_IN_BURST * _READING_BYTES)
        view = memoryview(self._data)
        self._bursts = [view[: n * _READING_BYTES] for n in range(_MOST_IN_BURST + 1)]
        self._history = zeros(_KEPT * AXES)
        self._newest = 0
        self._held = 0  # samples in the history that can be used
        self._position = 0  # of the last frame handed over
        self._step = _USUAL_STEP
        self._age = -1  # of that frame, until this call of ``fill`` has read the FIFO
        self._wait_hops = 0  # until the next try; 0 while the chip runs
        self._strangers = 0  # a bit for each address at which another chip answered

    def start(self) -> None:
        """Begin sampling afresh."""
        self._lose()
        for _ in range(2):
            if self._wait_hops:
                self._set_up(0)
        self._device.address = self._usual_address
        self._source.start()

    def stop(self) -> None:
        """Stop sampling, and power the chip down."""
        device = self._device
        device.address = self._usual_address  # Ctrl-C may have come during a read
        self._source.stop()
        if not self._wait_hops:
            device.address = self._chip_address
            device.write(self._power_down)
            device.address = self._usual_address

    def fill(self, ring: Sink) -> None:
        """Hand over the source's frames, widened."""
        self._age = min(self.age(), _OLDEST_TICKS)
        self._draw(ring)

    def _lose(self) -> None:
        self._held = 0
        self._wait_hops = _RETRY_HOPS
        self.faults[self._first] = FAULT_NO_SENSOR | (FAULT_WRONG_CHIP if self._strangers else 0)

    def _set_up(self, age: int) -> None:
        """Start the chip, or turn to its other address. A fault ends only when samples come."""
        device = self._device
        found = self._byte
        device.address = self._chip_address
        bit = 1 << (self._chip_address & 1)
        self._strangers &= ~bit
        good = (not self._probe or self._probe()) and device.read(self.identity[0], found)
        if good and found[0] not in self._known:
            self._strangers |= bit
            good = False
        for data in self._setup:
            good = good and device.write(data)
        if good and device.read(self.read_back[0], found) and found[0] == self.read_back[1]:
            self._wait_hops = 0
            self._held = -_SETTLING
            self._position = -_BEHIND - (age * self._step >> TICK_BITS)
        else:
            self._chip_address ^= 1
            self._lose()

    @viper
    def _read(self, age: int) -> None:
        """Empty the FIFO into the history, and correct the position by what it held."""
        device = self._device
        device.address = self._chip_address
        level = self.level
        if not device.read(level[0], self._level):
            self._lose()
            return
        seen = ptr8(self._level)
        count = ((seen[0] << 8 | seen[int(level[1]) - 1]) & int(level[2])) // int(level[3])
        if count >= _FULL_FIFO:
            self._set_up(age)
            return
        left = count
        while left:
            burst = left if left < _MOST_IN_BURST else _MOST_IN_BURST
            left -= burst
            if not device.read(self.fifo, self._bursts[burst]):
                self._lose()
                return
            self._store(burst)
        step = int(self._step)
        position = int(self._position) - count * _SAMPLE
        error = 0 - _BEHIND - position - (age * step >> TICK_BITS)
        if error < _OUT_OF_LOCK and error > -_OUT_OF_LOCK:
            position += error >> 2
            drift = step - _USUAL_STEP + error // (32 * HOP)
            if drift < _MOST_DRIFT and drift > -_MOST_DRIFT:
                self._step = _USUAL_STEP + drift
        elif count:
            position += error
        elif error < -_SILENT:  # a dip in its supply has cleared its settings
            self._lose()
        self._position = position
        if count:
            faults = ptr32(self.faults)
            faults[int(self._first)] = 0

    @viper
    def _store(self, count: int) -> None:
        data = ptr8(self._data)
        history = ptr32(self._history)
        high = int(self.high_byte)
        gain = int(self._gain)
        newest = int(self._newest)
        at = 0
        for _sample in range(count):
            newest = (newest + 1) & (_KEPT - 1)
            for axis in range(AXES):
                value = ((data[at + high] << 8 | data[at + 1 - high]) ^ 0x8000) - 0x8000
                history[newest * AXES + axis] = (value * gain + 2048) >> 12
                at += 2
        self._newest = newest
        held = int(self._held) + count
        self._held = held if held < _KEPT else _KEPT

    def _pass(self, frames: int) -> None:
        frames = min(frames, _OLDEST_TICKS // TICKS)
        self._position = min(self._position + frames * self._step, 256 * _SAMPLE)
        if self._age > 0:
            self._age = max(0, self._age - frames * TICKS)

    def _sample(self, frames: int) -> int:
        age = self._age
        if age >= 0:
            self._age = -1
            if not self._wait_hops:
                self._read(age)
            elif self._wait_hops > 1:
                self._wait_hops -= 1
            else:
                self._set_up(age)
            self._device.address = self._usual_address
        self._resample(frames)
        return 0

    @viper
    def _resample(self, count: int) -> None:
        frames = ptr32(self._frames)
        history = ptr32(self._history)
        position = int(self._position)
        step = int(self._step)
        newest = int(self._newest)
        held = int(self._held)
        width = int(self._width)
        at = int(self._first)
        for _frame in range(count):
            position += step
            back = position >> _PLACE_BITS
            if held <= 0 or back + held <= 0 or position > _OUT_OF_LOCK:
                frames[at] = GAP
                frames[at + 1] = GAP
                frames[at + 2] = GAP
            else:
                share = position >> _PLACE_BITS - 8 & 255
                if back >= 0:  # the next sample is late, so the newest is held
                    back = 0
                    share = 0
                before = ((newest + back) & (_KEPT - 1)) * AXES
                after = ((newest + back + 1) & (_KEPT - 1)) * AXES
                value = history[before]
                frames[at] = value + ((history[after] - value) * share >> 8)
                value = history[before + 1]
                frames[at + 1] = value + ((history[after + 1] - value) * share >> 8)
                value = history[before + 2]
                frames[at + 2] = value + ((history[after + 2] - value) * share >> 8)
            at += width
        self._position = position if position < 256 * _SAMPLE else 256 * _SAMPLE

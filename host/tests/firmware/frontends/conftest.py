"""Drivers under CPython, between test doubles: a clock, an ECG source and the sensor models."""

from array import array

import numpy as np
import pytest

from pulsewire.targets.emulator.sensors import Max30102Model
from pulsewire_fw.constants import AXES, HOP, TICKS_PER_S
from pulsewire_fw.frontends.contracts import WATCHED
from pulsewire_fw.frontends.max30102 import Max30102
from pulsewire_fw.frontends.metronome import Metronome
from pulsewire_fw.ring import Ring


class EcgDouble(Metronome):
    """A source of one channel that always reads 7."""

    def __init__(self, ticks_ms):
        super().__init__(ticks_ms)
        self.has_ecg, self.names = True, ("ECG",)
        self.delays, self.rails, self.faults = array("i", [0]), array("i", [0, 9]), array("i", [0])

    def fill(self, ring):
        self.ring, self.space, self.skip = ring, ring.space, ring.skip
        super().fill(self)

    def push(self, _source, _offset, frames):
        for size in (5, frames - 5):  # sources may push blocks of any size
            self.ring.push(array("i", [0] + [7] * size), 1, size)


class I2cDouble:
    most = 48

    def __init__(self, model):
        self.model = model

    def write(self, data):
        self.model.point(data[0])
        for value in data[1:]:
            self.model.write(value)
        return self.model.plugged

    def read(self, register, into):
        self.model.point(register)
        into[:] = bytes(self.model.read() for _ in range(len(into)))
        return self.model.plugged


class WatcherDouble(I2cDouble):
    """As the RP2's bus, whose reads take time."""

    most = 192

    def __init__(self, model, bench):
        self.model, self.bench = model, bench

    def watch(self, register, into):
        view = memoryview(into)
        for reading in range(WATCHED):
            self.bench.time_s += 1 / TICKS_PER_S
            self.read(register, view[reading : reading + 1])
        self.bench.time_s += 4 / TICKS_PER_S
        return self.read(0, view[WATCHED:])


class Bench:
    """Runs a front end as a board does: ``fill``, then sleep for as long as it allows."""

    def __init__(self):
        self.time_s = 0.0
        self.clock_start_ms = (1 << 30) - 3000  # the clock wraps in every test
        self.hops = []
        self.faults = set()
        self.watches = False

    def ticks_ms(self):
        return (self.clock_start_ms + int(self.time_s * 1000)) % (1 << 30)

    def ecg(self):
        return EcgDouble(self.ticks_ms)

    def start(self, front_end):
        self.width = len(front_end.names) + AXES * hasattr(front_end, "has_motion")
        self.front_end, self.ring = front_end, Ring(self.width)
        front_end.start()

    def optical(
        self, light, clock_error=0.0, leds=("ir",), ecg=True, model=Max30102Model, current=35
    ):
        sensor = model(lambda: self.time_s, clock_error)
        sensor.light = light
        source = self.ecg() if ecg else Metronome(self.ticks_ms)
        each = len(leds)
        device = WatcherDouble(sensor, self) if self.watches else I2cDouble(sensor)
        self.start(Max30102(source, device, leds, current, leds, (-1,) * each, (0,) * each))
        return sensor

    def run(self, seconds):
        """Return this stretch's frames; ``faults`` has those that the last channel showed in it."""
        end_s, first, width = self.time_s + seconds, len(self.hops), self.width
        self.faults = set()
        while self.time_s < end_s:
            self.front_end.fill(self.ring)
            self.faults.add(self.front_end.faults[-1])
            while (offset := self.ring.peek()) >= 0:
                self.hops.append(np.reshape(self.ring.samples[offset:][: HOP * width], (HOP, -1)))
                self.ring.pop()
            self.time_s += self.front_end.idle_ms() / 1000 + 0.00013
        return np.concatenate(self.hops[first:])

    @property
    def frames(self):
        return np.concatenate(self.hops)


@pytest.fixture
def bench():
    return Bench()

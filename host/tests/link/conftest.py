from array import array

import numpy as np
import pytest

from pulsewire.inputs import to_feed
from pulsewire.link.session import Session
from pulsewire.simulation import simulate
from pulsewire.targets.python_port import Cable, PythonPort
from pulsewire_fw.constants import RATE_HZ


class FrontEndDouble:
    """A test double: plays samples, over and over, at the pace of the cable's clock."""

    def __init__(self, cable, samples):
        self.cable, self.samples = cable, samples
        channels = samples.shape[1]
        self.has_ecg, self.ppg_count = True, channels - 1
        self.names = ("chest", *(f"site{n}" for n in range(1, channels)))
        self.delays = array("i", [0] * channels)
        self.rails = array("i", [-5, 4095] * channels)
        self.faults = array("i", [0] * channels)
        self.running = self.stalled = False

    def start(self):
        self.running, self.started_ms, self.sent = True, self.cable.time_ms, 0

    def stop(self):
        self.running = False

    def fill(self, ring):
        assert self.running
        due = (self.cable.time_ms - self.started_ms) * RATE_HZ // 1000
        if not self.stalled:
            block = np.take(self.samples, range(self.sent, due), axis=0, mode="wrap")
            ring.push(array("i", block.ravel().tolist()), 0, len(block))
            self.sent = due


class FaultyCable(Cable):
    """Passes what the device reads and writes through ``inward`` and ``outward``."""

    inward = outward = staticmethod(lambda data: data)

    def read(self, buffer):
        count = super().read(buffer)
        data = self.inward(bytes(buffer[:count])) if count else b""
        buffer[: len(data)] = data
        return len(data)

    def write(self, buffer, start, count):
        count = max(0, min(count, self.capacity - len(self.to_host)))
        self.to_host += self.outward(bytes(buffer[start : start + count]))
        return count


@pytest.fixture
def board():
    """Make a session with the firmware under CPython, sampling a double of a front end."""

    def make(sites=1, start_ms=0, **cable_options):
        cable = FaultyCable(**cable_options)
        cable.time_ms = start_ms
        samples = to_feed(simulate(60, sites=sites).recording).samples()
        return Session(PythonPort(FrontEndDouble(cable, samples), cable), "double")

    return make

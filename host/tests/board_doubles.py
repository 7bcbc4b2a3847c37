"""Test doubles of what surrounds the real firmware: its sensors, its cable and a USB port."""

import os
import random
import select
import threading
import time
from array import array
from contextlib import suppress
from dataclasses import replace

import numpy as np
import serial
from serial.tools.list_ports_common import ListPortInfo

from pulsewire.recordings import to_feed
from pulsewire.recordings.simulation import simulate
from pulsewire.targets.python_port import Cable, PythonPort
from pulsewire_fw.constants import RATE_HZ
from pulsewire_fw.device import Device


def wearer_samples(seconds=60, **how):
    return to_feed(simulate(seconds, **how).recording).samples()


def assert_only_gaps_differ(beats, expected):
    """Some beats are lost, just those that follow a loss are marked, and the rest are the same."""
    assert len(beats) < len(expected)
    got = {(beat.channel, beat.time_s) for beat in beats}
    wanted, broken = [], set()
    for beat in expected:
        if (beat.channel, beat.time_s) not in got:
            broken.add(beat.channel)
        elif beat.channel in broken:
            broken.remove(beat.channel)
            wanted.append(replace(beat, interval_ms=None, after_gap=True))
        else:  # without an interval, nothing shows that the loss was another channel's
            unsure = beat.interval_ms is None and beats[len(wanted)].after_gap
            wanted.append(replace(beat, after_gap=unsure))
    assert beats == wanted


def usb_port(device, serial_number=None, location=None):
    """What pyserial would list for a Pico."""
    info = ListPortInfo(str(device), skip_link_detection=True)
    info.vid, info.serial_number, info.location = 0x2E8A, serial_number, location
    return info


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


class PtyBoard:
    """The firmware under CPython behind a pseudo-terminal, ``speed`` times as fast as life.

    It has its own supply, so it runs on while it is unplugged. Hold ``lock`` to touch it.
    """

    def __init__(self, samples=None, uid="a1", speed=10, name="double"):
        self.uid, self.speed, self.name = uid, speed, name
        self.cable = FaultyCable(256)
        self.front_end = FrontEndDouble(
            self.cable, wearer_samples() if samples is None else samples
        )
        self.port = PythonPort(self.front_end, self.cable)
        self.path = None
        self.lock = threading.RLock()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self.reset()
        self._thread.start()

    def reset(self):
        with self.lock:
            self.cable.to_host.clear()
            identity = self.name, self.uid, random.getrandbits(30)
            self.port.device = Device(self.cable, self.cable, self.front_end, *identity)

    def plug(self, path):
        with self.lock:
            self._far, self._near = os.openpty()
            serial.Serial(os.ttyname(self._near)).close()  # leaves it raw
            os.set_blocking(self._far, False)
            os.symlink(os.ttyname(self._near), path)
            self.path = str(path)
        return self.path

    def pull(self, away_s=0):
        with self.lock:
            if self.path:
                os.unlink(self.path)
                os.close(self._far)
                os.close(self._near)
            self.path = None
            self.port.run(away_s)

    def close(self):
        self._done.set()
        self._thread.join()
        self.pull()

    def step(self, received, seconds):
        """Give the board its input and some time."""
        self.cable.to_board += received
        self.cable.time_ms += round(1000 * seconds)
        self.port.run(0)

    def _serve(self):
        then = time.monotonic()
        while not self._done.wait(0.002):
            with self.lock:
                ready = self.path and select.select([self._far], [], [], 0)[0]
                step_ms = min(int(1000 * (time.monotonic() - then) * self.speed), 100)
                then += step_ms / 1000 / self.speed
                self.step(os.read(self._far, 1 << 16) if ready else b"", step_ms / 1000)
                with suppress(BlockingIOError):
                    if self.path:
                        del self.cable.to_host[: os.write(self._far, self.cable.to_host)]

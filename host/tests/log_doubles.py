"""The firmware's real log and requests under CPython, behind a double of its detectors."""

import math
import random
from array import array
from collections import deque

import numpy as np
from board_doubles import FaultyCable, FrontEndDouble

from pulsewire.beats import Beat
from pulsewire.link.session import Session
from pulsewire.targets.python_port import PythonPort
from pulsewire_fw import constants as c
from pulsewire_fw.device import Device
from pulsewire_fw.log.keeper import Log

HOP_MS = 128
RHYTHMS = ("unknown", "normal", "early", "late")


class LoggingPort(PythonPort):
    """A board that keeps its log in a file. ``reboot`` is a power cut."""

    def __init__(self, front_end, cable, path, room):
        self.path, self.room = path, room
        super().__init__(front_end, cable)

    def reboot(self):
        self.log = Log(str(self.path), self.room)
        self.device = Device(self.cable, self.cable, self.front_end, "double", "", 7, log=self.log)


class MadeUpNight:
    """One power-up, whose events are made up: about 70 bpm, with breathing, jitter and lapses."""

    def __init__(self, path, names=("ECG", "PPG"), has_ecg=True, *, room=10**7, seed=0, **extra):
        self.cable = FaultyCable()
        self.cable.time_ms = (1 << 29) - 30_000  # the board's clock soon wraps
        front_end = FrontEndDouble(self.cable, np.zeros((1, len(names)), int))
        front_end.has_ecg, front_end.ppg_count = has_ecg, len(names) - has_ecg
        front_end.names, front_end.stalled = names, True
        front_end.faults.append(0)
        vars(front_end).update(extra)
        self.port = LoggingPort(front_end, self.cable, path, room)
        self.session = Session(self.port, "double")
        self.names, self.has_ecg = names, has_ecg
        self.beats = []  # as the log should give them, on this run's clock
        self.frames = array("i", [0] * c.HOP * (len(names) + c.AXES))
        self.now = 0
        self._rng = random.Random(seed)
        self._next = c.TICKS_PER_S
        self._coming = deque()
        self._last = {}

    def _heartbeat(self):
        rng, at = self._rng, self._next
        early = rng.random() < 0.005
        self._next += round(3430 + 120 * math.sin(at / 2500) + rng.gauss(0, 80)) - 900 * early
        first = at + round(rng.gauss(960, 12))
        for channel in range(len(self.names)):
            site = channel - self.has_ecg
            time = at if site < 0 else first + (site and 20 * site + rng.randrange(12))
            quality = rng.randrange(101) if rng.random() < 0.05 else 90
            pat = time - at if self.has_ecg and site >= 0 and rng.random() > 0.01 else None
            self._coming.append(
                (channel, time, quality, 1 + early, pat, time - first if site > 0 else None)
            )

    def _emit(self, channel, time, quality, rhythm, pat, ptt):
        last, self._last[channel] = self._last.get(channel), time
        interval = None if last is None else time - last
        event = [c.UNKNOWN] * c.EVENT_WORDS
        event[:3] = int(channel >= self.has_ecg), channel, self.now - time
        spans = interval, pat, ptt
        event[c.EVENT_INTERVAL : c.EVENT_PTT + 1] = (c.UNKNOWN if v is None else v for v in spans)
        event[c.EVENT_RHYTHM : c.EVENT_QUALITY + 1] = rhythm, 0, quality
        self.beats.append(
            Beat(
                "r" if channel < self.has_ecg else "pulse",
                self.names[channel],
                time / c.TICKS_PER_S,
                *[None] * 3,
                *(None if span is None else span / 4 for span in spans),
                RHYTHMS[rhythm],
                False,
                quality,
            )
        )
        return event

    def wear(self, seconds):
        log, pipeline, rng = self.port.log, self.port.device.run.pipeline, self._rng
        for hop in range(round(seconds * 1000 / HOP_MS)):
            self.now += c.HOP_TICKS
            self.cable.time_ms += HOP_MS
            if self._next < self.now:
                self._heartbeat()
            words = []
            while self._coming and self._coming[0][1] + 800 < self.now:
                words += self._emit(*self._coming.popleft())
            if words:
                pipeline.events[: len(words)] = array(pipeline.events.typecode, words)
            if not hop % 32:
                for channel in range(len(self.names)):
                    pipeline.rates[2 * channel] = round(rng.gauss(70, 1) * c.RATE_STEPS)
                    pipeline.rates[2 * channel + 1] = 90
                    pipeline.signal[channel] = c.SIGNAL_GOOD
            if log.step(self.frames, 0, len(words) // c.EVENT_WORDS):
                log.write()
        return self

    def lend(self, seconds):
        """A host takes the board for so long, and gives it back."""
        self.session.begin_hosted(True, 1)
        began_ms = self.cable.time_ms
        self.cable.time_ms += 1000 * seconds
        self.port.device.poll()
        self.now += 4 * (self.cable.time_ms - began_ms)
        self._next, self._last = self.now + c.TICKS_PER_S, {}
        self._coming.clear()

    def switch_off(self):
        self.port.log.close()
        return self


def assert_same_beats(got, wanted, start_s=0.0, within_ms=0.0):
    """Every beat, in all that a log keeps of it."""
    got, wanted = (sorted(one, key=lambda b: (b.channel, b.time_s)) for one in (got, wanted))

    def words(beat):
        return beat.kind, beat.channel, beat.rhythm, beat.irregular, beat.trusted

    def numbers(beats, from_s):
        rows = [(1000 * (b.time_s - from_s), b.interval_ms, b.pat_ms, b.ptt_ms) for b in beats]
        return np.array(rows, float)

    assert wanted
    assert list(map(words, got)) == list(map(words, wanted))
    assert [b.quality for b in got] == [min(b.quality // 25 * 25, 75) for b in wanted]
    np.testing.assert_allclose(numbers(got, start_s), numbers(wanted, 0), 0, within_ms + 1e-4)

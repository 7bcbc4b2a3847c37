"""The board of endurance.py: the real firmware's link side, among test doubles.

A script of beats stands in for the signal stages, and is handed to the real reporter a hop at a
time. The cable and the clock are simulated, and suffer a seeded series of faults.
"""

import random
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from pulsewire import Beat
from pulsewire.link.codec import Decoder
from pulsewire.targets.python_port import Cable
from pulsewire_fw import constants as c
from pulsewire_fw import protocol
from pulsewire_fw.device import Device
from pulsewire_fw.framing import SEND_DROPPED, SEND_EPOCH, SEND_SEQUENCE
from pulsewire_fw.interfaces import CLOCK_MASK
from pulsewire_fw.reporter import RUN_BEATS, RUN_HOPS
from pulsewire_fw.ring import LOST_FRAMES, Ring

HOP_MS = 1000 * c.HOP // c.RATE_HZ
_BITS = 14  # a beat carries its serial number and its true time in its three landmarks
_MASK = (1 << _BITS) - 1
_STAMP_MS = 100
_LEAP_BEATS = 300_000
_LEAP_COUNT = 90_000_000
_LOG_BYTES = 1 << 15
_CALM = (0.1, 0.7)  # the part of the time that has no reset, so that the counters go round


def identity(beat: Beat) -> tuple[int, float]:
    """A scripted beat's serial number, and the error of the time that the host gave it."""
    low = round((beat.foot_s - beat.time_s) * c.TICKS_PER_S)
    high = round((beat.accel_s - beat.time_s) * c.TICKS_PER_S)
    stamp = round((beat.peak_s - beat.time_s) * c.TICKS_PER_S)
    error = (round(1000 * beat.reported_s / _STAMP_MS) - stamp + _MASK // 2 & _MASK) - _MASK // 2
    return high << _BITS | low, error * _STAMP_MS / 1000


@dataclass
class Truth:
    """What happened, as the board's side knows it."""

    beats: int = 0
    leapt: int = 0  # beats that exist only as a leap of the counters
    in_flight: int = 0  # at a reset, and later than any count that reached the computer whole
    missed: int = 0  # sample frames
    dropped: int = 0  # messages,
    dropped_surely: int = 0  # and those of them that a status has told the computer of
    resets: int = 0
    brief_runs: int = 0  # between two resets, while the host was not reading
    wraps: Counter[str] = field(default_factory=Counter)


class _FrontEndDouble:
    has_ecg, ppg_count, names = True, 1, ("ECG", "PPG")

    def __init__(self) -> None:
        self.delays, self.faults = array("i", [0, 0]), array("i", [0, 0])
        self.rails = array("i", [0, 4095] * 2)

    def start(self) -> None:
        """The script needs no starting,"""

    def stop(self) -> None:
        """nor stopping,"""

    def fill(self, ring: Ring) -> None:
        """and bypasses the ring."""


class _CableDouble(Cable):
    def __init__(self, rng: random.Random) -> None:
        super().__init__(4096)
        self.rng, self.up, self.damage = rng, True, 0.0
        self.log = bytearray()  # the last bytes that the present run got through

    def ticks_ms(self) -> int:
        return (self.time_ms - 600_000) & CLOCK_MASK  # it first wraps after ten minutes

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        count = max(0, min(count, self.capacity - len(self.to_host))) if self.up else 0
        data = buffer[start : start + count]
        if self.damage and count and self.rng.random() < self.damage:
            at = self.rng.randrange(count)
            junk = self.rng.choice([b"", b"junk\r\n", bytes([data[at] ^ 1 << at % 8])])
            data[at : at + 1] = junk
        self.to_host += data
        self.log += data
        if len(self.log) > 2 * _LOG_BYTES:
            del self.log[:_LOG_BYTES]
        return count


class BoardDouble:
    """A serial port whose board runs, on a simulated clock, while the host waits for it."""

    def __init__(self, seconds: float, seed: int) -> None:
        self.truth, self.faults = Truth(), Counter()
        self.finished = False
        self._seconds, self._rng = seconds, random.Random(seed)
        self._cable = _CableDouble(self._rng)
        self._samples = array("i", range(2 * c.HOP))
        self._script = self._faults()
        self._next_fault_ms, self._stall_s = 10_000, 0.0
        self._boot(protocol.EPOCH_MASK - 1)  # so that the stream's own run takes the epoch round

    # The port, as the host sees it.

    def monotonic(self) -> float:
        return self._cable.time_ms / 1000

    @property
    def in_waiting(self) -> int:
        return len(self._cable.to_host)

    def read(self, size: int = 1) -> bytes:
        cable = self._cable
        if not cable.to_host:
            if cable.time_ms >= self._next_fault_ms:
                wait_s = next(self._script)
                self._next_fault_ms = cable.time_ms + 1000 * wait_s
                return b""
            self._run(protocol.STATUS_EVERY)
        data = bytes(cable.to_host)  # all, to save the second call that pyserial would need
        cable.to_host.clear()
        return data

    def write(self, data: bytes) -> int:
        if self._cable.up:
            self._cable.to_board += data
            while self._device.poll():
                pass
            self._note_wraps()
        return len(data)

    def close(self) -> None:
        """There is nothing to release."""

    def stall_if_due(self) -> None:
        """The program that takes the beats calls this, and may find that time has passed."""
        if self._stall_s:
            seconds, self._stall_s = self._stall_s, 0.0
            self._pass(seconds)

    # The board.

    def _boot(self, boot_id: int) -> None:
        self._cable.log.clear()
        self._cable.to_board.clear()
        self._device = Device(self._cable, self._cable, _FrontEndDouble(), "double", "e1", boot_id)
        self._device.run.pipeline.signal[0] = self._device.run.pipeline.signal[1] = c.SIGNAL_GOOD
        self._run_from, self._due = self.truth.beats, 12
        self._counters: dict[str, int] = {}
        self._note_wraps()

    def _run(self, hops: int) -> None:
        cable, device = self._cable, self._device
        report, sender, samples = device.run.reporter.report, device.run.sender, self._samples
        state = device.run.reporter.state
        for _ in range(hops):
            cable.time_ms += HOP_MS
            self._due -= 1
            report(samples, 0, 0 if self._due > 2 or self._due == 1 else self._beat())
            if not state[RUN_HOPS] % protocol.STATUS_EVERY:
                device.run.reporter.status(cable.ticks_ms(), device.run.ring.lost())
                if not state[RUN_HOPS] % 1024:
                    self._note_wraps()
            if sender.waiting and cable.up:
                sender.flush()

    def _beat(self) -> int:
        """Put the next event where the stages would: an R peak, and two hops later its pulse."""
        serial, events, pulse = self.truth.beats, self._device.run.pipeline.events, not self._due
        self.truth.beats += 1
        if pulse:
            self._due = 7 + int(4 * self._rng.random())
        spread = int(64 * self._rng.random())
        events[c.EVENT_KIND] = c.KIND_PULSE if pulse else c.KIND_R
        events[c.EVENT_CHANNEL] = pulse
        events[c.EVENT_AGE] = 400
        events[c.EVENT_FOOT], events[c.EVENT_ACCEL] = serial & _MASK, serial >> _BITS
        events[c.EVENT_PEAK] = self._cable.time_ms // _STAMP_MS & _MASK
        events[c.EVENT_INTERVAL] = 4320 + spread
        events[c.EVENT_PAT] = 990 + spread if pulse else c.UNKNOWN
        events[c.EVENT_PTT] = c.UNKNOWN
        events[c.EVENT_RHYTHM], events[c.EVENT_QUALITY] = c.RHYTHM_NORMAL, 90
        return 1

    def _note_wraps(self) -> None:
        run, sender = self._device.run.reporter.state, self._device.run.sender.state
        now = {
            "sequence": sender[SEND_SEQUENCE],
            "hop": run[RUN_HOPS],
            "beat": run[RUN_BEATS],
            "epoch": sender[SEND_EPOCH],
            "missed": self._device.run.ring.lost(),
            "dropped": sender[SEND_DROPPED],
            "clock": self._cable.ticks_ms(),
        }
        before, self._counters = self._counters, now
        self.truth.dropped += (now["dropped"] - before.get("dropped", 0)) & protocol.COUNT_MASK
        wrapped = [name for name in before if now[name] < before[name]]
        self.truth.wraps.update(
            wrapped if now["epoch"] == before.get("epoch") else {*wrapped} & {"epoch"}
        )

    def _heard(self) -> tuple[int, int]:
        """How many of this run's beats and drops are later than the last count to get through."""
        beats = dropped = 0
        for message in Decoder().feed(bytes(self._cable.log)):
            if message.code == protocol.MSG_BEAT:
                beats = message.fields["number"] + 1
            elif message.code == protocol.MSG_STATUS:
                beats, dropped = message.fields["beats"], message.fields["dropped"]
        return (
            (self.truth.beats - self._run_from - beats) & protocol.SEQUENCE_MASK,
            (self._device.run.sender.state[SEND_DROPPED] - dropped) & protocol.COUNT_MASK,
        )

    # The faults. Each script yields the seconds until its next step.

    def _pass(self, seconds: float) -> None:
        self._run(round(1000 * seconds / HOP_MS))

    def _span(self, shortest_s: float, longest_s: float) -> float:
        longest_s = max(shortest_s, min(longest_s, self._seconds / 50))
        return shortest_s * (longest_s / shortest_s) ** self._rng.random()

    def _faults(self) -> Iterator[float]:
        rng, truth = self._rng, self.truth
        mean_s = min(300, self._seconds / 200)
        marks = [_CALM[0] + 0.06 * n for n in range(1, 9)]
        while (part := self.monotonic() / self._seconds) < 1:
            calm = _CALM[0] < part < _CALM[1]
            if calm and marks and part > marks[0]:
                kind = "night" if len(marks) == 4 else "leap"
                del marks[0]
            else:
                kinds = ["stall", "suspend", "unplug", "corruption"]
                kind = rng.choice(kinds if calm else [*kinds, "reset", "reset"])
            self.faults[kind] += 1
            yield from getattr(self, f"_{kind}")()
            yield rng.expovariate(1 / mean_s) if rng.random() < 0.8 else 0
        yield 30
        self._due = 1 << 30  # no more beats, so that the last status covers them all
        yield 5
        self._note_wraps()
        truth.dropped_surely += truth.dropped
        self.finished = True
        yield float("inf")

    def _stall(self) -> Iterator[float]:
        self._stall_s = self._span(1, 600)
        yield 3

    def _suspend(self, seconds: float | None = None) -> Iterator[float]:
        """The computer sleeps in the middle of a read."""
        self._cable.up = False
        self._pass(seconds or self._span(2, 600))
        self._cable.up = True
        yield 0

    def _night(self) -> Iterator[float]:
        return self._suspend(min(9 * 3600, self._seconds / 18))

    def _unplug(self) -> Iterator[float]:
        """The board runs on from its battery, and the host hears nothing."""
        self._cable.up = False
        yield self._span(1, 600)
        self._cable.up = True

    def _corruption(self) -> Iterator[float]:
        self._cable.damage = self._rng.uniform(0.05, 0.9)
        yield self._span(2, 120)
        self._cable.damage = 0.0

    def _leap(self) -> Iterator[float]:
        """Advance the counters as weeks of losses would, since one week cannot wrap them all."""
        yield 30
        device, truth = self._device, self.truth
        for state, slot, step, mask in (
            (device.run.reporter.state, RUN_BEATS, _LEAP_BEATS, protocol.SEQUENCE_MASK),
            (device.run.sender.state, SEND_SEQUENCE, _LEAP_BEATS, protocol.SEQUENCE_MASK),
            (device.run.sender.state, SEND_DROPPED, _LEAP_COUNT, protocol.COUNT_MASK),
            (device.run.ring.state, LOST_FRAMES, _LEAP_COUNT, protocol.COUNT_MASK),
        ):
            state[slot] = (state[slot] + step) & mask
        truth.beats += _LEAP_BEATS
        truth.leapt += _LEAP_BEATS
        truth.missed += _LEAP_COUNT
        self._note_wraps()
        yield 30

    def _reset(self) -> Iterator[float]:
        """Plain, or with the cable out or the host asleep, or twice over, or with hello lost."""
        rng, cable = self._rng, self._cable
        yield 5
        how = rng.choice(["plain", "unplugged", "asleep", "twice", "garbled"])
        cable.up = how not in ("unplugged", "asleep")
        if how == "unplugged":
            yield self._span(1, 100)
        elif how == "asleep":
            self._pass(self._span(2, 600))
        self._restart()
        if how == "twice":
            self._pass(self._span(1, 10))
            self.truth.brief_runs += 1
            self._restart()
        elif how == "garbled":
            cable.damage = 1.0
            self._pass(self._span(1, 5))
        elif how == "asleep":
            self._pass(self._span(2, 600))
        cable.up, cable.damage = True, 0.0
        yield 5

    def _restart(self) -> None:
        self._note_wraps()
        beats, dropped = self._heard()
        self.truth.in_flight += beats
        self.truth.dropped_surely -= dropped
        self.truth.resets += 1
        self._cable.time_ms += self._rng.randrange(200, 3000)
        boot_id = self._rng.getrandbits(20)
        if self._rng.random() < 0.25:  # the epoch stays as it was, as after one reset in 128
            boot_id += (
                self._device.run.sender.state[SEND_EPOCH] - 1 - (boot_id & protocol.EPOCH_MASK)
            )
        self._boot(boot_id & protocol.SEQUENCE_MASK)

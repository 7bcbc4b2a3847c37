"""Runs inside 32-bit MicroPython: the time, the wearer and the host that every double shares.

Time passes when a double waits, and when the firmware works: ``metering`` makes its code add the
operations that it does to ``work``. Nothing here allocates once it is set up.
"""

import gc
from array import array

import micropython
from scenario import CHANNELS, DEAF_MS, FREEZE_MS, OPERATION_NS, SIGNAL_MS, SUSPENDED_MS

TURN_MS = 32
CTRL_C = KeyboardInterrupt()

work = [0]
cable = open("/dev/cable", "r+b")  # noqa: SIM115 - open for good
_turn = open("/dev/turn", "wb")  # noqa: SIM115
_codes = array("H", bytearray(2 * CHANNELS * SIGNAL_MS))
with open("/signals.bin", "rb") as file:
    file.readinto(_codes)

ms = 0  # since power-up,
ns = 0  # and the rest
on_turn = None  # moves the host's bytes into the board
stats = {"asleep_us": 0, "stack_bytes": 0, "lost_input": 0, "uart_waits": 0, "usb_waits": 0}
stats.update(allocated=0, timer=0)
heap_at_start = 0
_next_turn_ms = TURN_MS


def extended(module, **extras):
    """A stand-in for ``module``, with doubles of what this build leaves out of it."""
    names = {name: getattr(module, name) for name in dir(module) if name[0] != "_"}
    return type(module.__name__, (), dict(names, **extras))


def spend(us):
    """Let the work done so far, and then ``us``, pass."""
    global ms, ns, _next_turn_ms
    ns += work[0] * OPERATION_NS + us * 1000
    work[0] = 0
    if ns < 1_000_000:
        return
    before = ms
    ms += ns // 1_000_000
    ns %= 1_000_000
    if before < FREEZE_MS[0] <= ms:  # as in a flash write, no code runs
        ms += FREEZE_MS[1] - FREEZE_MS[0]
    while ms >= _next_turn_ms:
        _next_turn_ms += TURN_MS
        _turn.write(b".")
        on_turn()


def nap(us):
    stats["asleep_us"] += us
    spend(us)


def note_first_read():
    """Start-up ends when the firmware first looks for input. Count what is allocated from here."""
    global heap_at_start
    if not heap_at_start:
        gc.disable()
        heap_at_start = gc.mem_alloc()


def deaf():
    """Whether the host holds the port open without reading."""
    return DEAF_MS[0] <= ms < DEAF_MS[1] or suspended()


def suspended():
    """Whether the USB bus sleeps, or its cable is out."""
    return SUSPENDED_MS[0] <= ms < SUSPENDED_MS[1]


def code_at(channel, at_ms, at_ns):
    """A channel's 12-bit level, between two points of its 1 kHz signal."""
    at = at_ms % (SIGNAL_MS - 1) * CHANNELS + channel
    step = _codes[at + CHANNELS] - _codes[at]
    return _codes[at] + (step * (at_ns // 1000) // 1000 if -2048 < step < 2048 else 0)


def convert(channel, us):
    """Sample a channel now, with a converter that takes ``us``."""
    stats["stack_bytes"] = max(stats["stack_bytes"], micropython.pystack_use())
    spend(0)
    code = code_at(channel, ms, ns)
    spend(us)
    return code


class Input:
    """A board's receive buffer. What does not fit is lost, unless the link has flow control."""

    def __init__(self, size, flow_control):
        self.data = bytearray(size)
        self.flow_control = flow_control
        self.byte = bytearray(1)
        self.first = self.count = 0
        self.interrupted = False

    def receive(self):
        size = len(self.data)
        while not (self.flow_control and self.count == size) and cable.readinto(self.byte):
            if self.byte[0] == 3:
                self.interrupted = True
            elif self.count == size:
                stats["lost_input"] += 1
            else:
                self.data[(self.first + self.count) % size] = self.byte[0]
                self.count += 1

    def take(self):
        byte = self.data[self.first]
        self.first = (self.first + 1) % len(self.data)
        self.count -= 1
        return byte

    def check_ctrl_c(self):
        if self.interrupted:
            self.interrupted = False
            stats["allocated"] = gc.mem_alloc() - heap_at_start
            raise CTRL_C


class Fifo:
    """A USB transmit FIFO, which the host empties once a millisecond unless it is deaf."""

    def __init__(self, size):
        self.size = size
        self.held = self.filled_ms = 0

    def room(self):
        if ms != self.filled_ms and not deaf():
            self.held = 0
        return self.size - self.held

    def put(self, buffer, start, count):
        count = min(count, self.room())
        self.held += count
        self.filled_ms = ms
        return cable.write(buffer, start, count)

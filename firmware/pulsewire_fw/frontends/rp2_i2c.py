"""An ``I2cDevice`` on the RP2040 and RP2350 whose bytes are moved by DMA while the CPU sleeps.

One channel feeds the controller its commands and another stores the replies. Every transfer sets
its own address and is over when the call returns, so several devices can share a controller.
"""

from array import array
from time import sleep_ms  # type: ignore[attr-defined]
from typing import Any, cast

from machine import freq, mem32
from rp2 import DMA
from uctypes import addressof

from pulsewire_fw.constants import TICKS_PER_S
from pulsewire_fw.frontends.contracts import WATCHED, WATCHED_BYTES
from pulsewire_fw.frontends.machine_i2c import MachineI2c
from pulsewire_fw.frontends.rp2_dma import (
    BYTES,
    CONTROL,
    COUNT_AND_TRIGGER,
    READ_FROM,
    REMAINING,
    WORDS,
    WRITE_TO,
    control,
)
from pulsewire_fw.native import ptr8, ptr32, viper
from pulsewire_fw.stages.memory import words as zeros

_MOST_BYTES = 192
_BYTES_PER_MS = 40  # 44 at a true 400 kHz
_PATIENCE_MS = 5
_TIMER_1 = 0x3C
_WATCH_COMMANDS = 2 * WATCHED + 1 + WATCHED_BYTES

# A command is a byte to write, or these bits.
_COMMAND_READ = 1 << 8
_COMMAND_STOP = 1 << 9
_COMMAND_RESTART = 1 << 10

_IC_TAR = 0x04
_IC_DATA_CMD = 0x10
_IC_RAW_INTR_STAT = 0x34
_IC_CLR_TX_ABRT = 0x54
_IC_ENABLE = 0x6C
_IC_STATUS = 0x70
_ABORTED = 1 << 6
_ACTIVE = 1 << 0
_ALL_SENT = 1 << 2


class Rp2I2c:
    """The device at ``address``. It takes two DMA channels, and shares DMA timer 1."""

    def __init__(self, bus: int, sda: int, scl: int, address: int, rp2350: bool = False) -> None:
        self.most = _MOST_BYTES
        self.nap = sleep_ms
        self._controller = MachineI2c(bus, sda, scl, address)  # the SDK turns DMA requests on
        self.address = address
        self._unfinished = False
        base = 0x40090000 + 0x8000 * bus if rp2350 else 0x40044000 + 0x4000 * bus
        # These are no small ints, so they cannot be worked out once the heap is locked.
        self._target = base + _IC_TAR
        self._events = base + _IC_RAW_INTR_STAT
        self._clear = base + _IC_CLR_TX_ABRT
        self._enable = base + _IC_ENABLE
        self._status = base + _IC_STATUS
        self._commands = zeros(_MOST_BYTES + 1)
        self._watch = zeros(_WATCH_COMMANDS)
        self._watched = -1

        request = (44 if rp2350 else 32) + 2 * bus
        feed = self._feed = DMA()
        drain = self._drain = DMA()
        self._feed_registers = cast(Any, feed).registers  # the stubs lack it
        self._drain_registers = cast(Any, drain).registers
        self._on_demand = control(feed, WORDS, request, feed, True, False)
        self._on_time = control(feed, WORDS, _TIMER_1, feed, True, False)
        self._draining = control(drain, BYTES, request + 1, drain, False, True)
        feed.config(write=base + _IC_DATA_CMD)
        drain.config(read=base + _IC_DATA_CMD)
        mem32[0x50000444 if rp2350 else 0x50000424] = 1 << 16 | freq() // (2 * TICKS_PER_S)

    @viper
    def write(self, data: bytearray) -> int:
        """Send a register's address and then values."""
        commands = ptr32(self._commands)
        values = ptr8(data)
        count = int(len(data))
        for at in range(count):
            commands[at] = values[at]
        commands[count - 1] = values[count - 1] | _COMMAND_STOP
        return int(self._transfer(self._commands, count, data, 0))

    @viper
    def read(self, register: int, into: "bytearray | memoryview") -> int:
        """Fill ``into`` from ``register`` on."""
        size = int(len(into))
        self._ask(self._commands, 0, register, size)
        return int(self._transfer(self._commands, size + 1, into, size))

    @viper
    def watch(self, register: int, into: bytearray) -> int:
        """As in ``I2cWatcher``. A reading is two commands, and the timer sends two a tick."""
        if register != int(self._watched):
            self._watched = register
            for reading in range(WATCHED):
                self._ask(self._watch, 2 * reading, register, 1)
            self._ask(self._watch, 2 * WATCHED, 0, WATCHED_BYTES)
        return int(self._transfer(self._watch, _WATCH_COMMANDS, into, WATCHED + WATCHED_BYTES))

    @viper
    def _ask(self, script: "array[int]", start: int, register: int, size: int) -> None:
        """Write the commands of one read into ``script``."""
        commands = ptr32(script)
        for at in range(start + 1, start + size + 1):
            commands[at] = _COMMAND_READ
        commands[start] = register
        commands[start + 1] = _COMMAND_READ | _COMMAND_RESTART
        commands[start + size] = commands[start + size] | _COMMAND_STOP

    @viper
    def _transfer(self, script: "array[int]", count: int, into: object, size: int) -> int:
        """Send ``count`` commands and store ``size`` bytes; return whether all went well."""
        if self._unfinished:  # Ctrl-C came during the last one
            self._abandon()
        self._unfinished = True
        memory = mem32
        memory[self._enable] = 0
        memory[self._target] = self.address
        memory[self._enable] = 1
        _ = memory[self._clear]
        feed = ptr32(self._feed_registers)
        drain = ptr32(self._drain_registers)
        if size:
            drain[CONTROL] = int(self._draining)
            drain[WRITE_TO] = int(addressof(into))
            drain[COUNT_AND_TRIGGER] = size
        wait_ms = (count + 2) // _BYTES_PER_MS + 1
        if script is self._watch:
            wait_ms = _WATCH_COMMANDS * 500 // TICKS_PER_S + 1
            feed[CONTROL] = int(self._on_time)
        else:
            feed[CONTROL] = int(self._on_demand)
        feed[READ_FROM] = int(addressof(script))
        feed[COUNT_AND_TRIGGER] = count
        for _nap in range(_PATIENCE_MS):
            self.nap(wait_ms)
            wait_ms = 1
            left = feed[REMAINING] | (drain[REMAINING] if size else 0)
            status = int(memory[self._status]) & (_ACTIVE | _ALL_SENT)
            if int(memory[self._events]) & _ABORTED:
                break
            if left == 0 and status == _ALL_SENT:
                self._unfinished = False
                return 1
        self._abandon()
        return 0

    def _abandon(self) -> None:
        """Stop DMA, which the RP2350 wants disabled first, and free the bus."""
        self._feed_registers[CONTROL] = self._on_demand & ~1
        self._drain_registers[CONTROL] = self._draining & ~1
        self._feed.active(0)
        self._drain.active(0)
        self._controller.reset()
        self._unfinished = False

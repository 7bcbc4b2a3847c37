"""An MCP3208 on the RP2, paced and read by DMA, so sampling needs no CPU.

A DMA timer cuts a frame into 16 slots of one tick. In each, a channel writes the address of one
input's command to a second channel's trigger, which sends its three bytes; a zero starts nothing.
In SPI mode 3 the controller holds its own chip select low over bytes sent back to back, and raises
it after them. A third channel stores the replies.

The timer, the ADC and the clock all run from one crystal, so once started together they stay in
step. Range: 12-bit codes scaled to signed 16 bits. Memory: 1.5 KiB an input.
"""

from array import array
from time import sleep_us  # type: ignore[attr-defined]
from typing import Any, cast

from machine import SPI, Pin, freq, mem32
from rp2 import DMA
from uctypes import addressof

from pulsewire_fw.constants import GAP, TICKS, TICKS_PER_S
from pulsewire_fw.frontends.contracts import Sink, Source
from pulsewire_fw.frontends.mcp3208 import NULL_BIT, command
from pulsewire_fw.frontends.overlay import Overlay
from pulsewire_fw.frontends.rp2_dma import (
    BUFFER_FRAMES,
    BYTES,
    READ_AND_TRIGGER,
    UNPACED,
    WORDS,
    DmaLoop,
    control,
)
from pulsewire_fw.interfaces import FAULT_AT_RAIL, FAULT_NO_SENSOR
from pulsewire_fw.native import ptr8, ptr32, viper
from pulsewire_fw.protocol import STATUS_EVERY

_SPI_HZ = 1_000_000
_TRANSFER_US = 50  # twice what three bytes take
_START_TICKS = 1  # from the source's start to the first slot
_REPLY_BYTES = 3
_SCALE = 16
_MIDDLE = 1 << 15
_RAIL_MARGIN = 8
_TIMER_0 = 0x3B
_SPI_DATA = 8
_SPI_STATUS = 12
_SPI_HAS_REPLY = 1 << 2


class Rp2Mcp3208(Overlay):
    """Adds ``inputs`` to an ``Rp2Adc`` or a ``Metronome``. ``pins`` are SCK, MOSI, MISO and CS."""

    def __init__(
        self,
        source: Source,
        bus: int,
        pins: tuple[int, int, int, int],
        inputs: tuple[int, ...],
        rp2350: bool,
        names: tuple[str, ...],
        signs: tuple[int, ...],
        delays: tuple[int, ...],
    ) -> None:
        # The ADC dates a frame by its last conversion, and it makes three of each pin.
        date = TICKS - _START_TICKS - (TICKS // (3 * len(source.names)) if source.names else 0)
        ticks = [delay + date - slot for slot, delay in enumerate(delays)]
        super().__init__(source, names, signs, ticks, -_MIDDLE, 4095 * _SCALE - _MIDDLE)
        self.idle_ms = source.idle_ms
        self._read = 0  # the next frame, as a place in the buffer
        self._afresh = False
        self._holds = bytearray(len(inputs))  # hops for which each channel's fault still holds
        self._replies = bytearray(BUFFER_FRAMES * _REPLY_BYTES * len(inputs))
        self._commands = [command(number) for number in inputs]

        sck, mosi, miso, select = (Pin(pin) for pin in pins)
        self._spi = SPI(bus, _SPI_HZ, polarity=1, phase=1, sck=sck, mosi=mosi, miso=miso)
        miso.init(Pin.ALT, Pin.PULL_UP, alt=Pin.ALT_SPI)
        select.init(Pin.ALT, Pin.PULL_UP, alt=Pin.ALT_SPI)
        base = 0x40080000 + 0x8000 * bus if rp2350 else 0x4003C000 + 0x4000 * bus
        self._data = base + _SPI_DATA
        self._status = base + _SPI_STATUS
        request = (25 if rp2350 else 17) + 2 * bus
        self._drain = DmaLoop(self._replies, self._data, BYTES, request, False)

        send = self._send = DMA()
        sending = control(send, BYTES, UNPACED, send, True, False)
        send.config(write=self._data, count=_REPLY_BYTES, ctrl=sending)
        slots = [addressof(out) for out in self._commands] + [0] * (TICKS - len(inputs))
        trigger = addressof(cast(Any, send).registers) + 4 * READ_AND_TRIGGER
        self._pacer = DmaLoop(array("I", slots), trigger, WORDS, _TIMER_0, True)
        period, rest = divmod(freq(), TICKS_PER_S)
        if rest or period >> 16:
            raise ValueError("the MCP3208 needs a CPU clock of whole 4 kHz steps, up to 262 MHz")
        mem32[0x50000440 if rp2350 else 0x50000420] = 1 << 16 | period

    def start(self) -> None:
        """Begin sampling afresh."""
        self.stop()
        self._read = 0
        for added in range(len(self._holds)):
            self._holds[added] = 0
        self._drain.start()
        self._source.start()
        self._pacer.start()

    def stop(self) -> None:
        """Stop sampling, and leave no byte behind that would shift the next replies."""
        self._source.stop()
        self._pacer.stop()
        sleep_us(_TRANSFER_US)
        self._drain.stop()
        while mem32[self._status] & _SPI_HAS_REPLY:
            _ = mem32[self._data]

    def fill(self, ring: Sink) -> None:
        """Hand over the source's frames, widened."""
        self._afresh = False
        self._draw(ring)
        if self._afresh:  # and so out of step
            ring.skip(self.age() // TICKS)
            self.start()

    def _pass(self, frames: int) -> None:
        self._afresh = not frames  # how ``Rp2Adc`` says that it has started again
        self._read = (self._read + frames) & (BUFFER_FRAMES - 1)

    @viper
    def _sample(self, count: int) -> int:
        replies = ptr8(self._replies)
        frames = ptr32(self._frames)
        holds = ptr8(self._holds)
        faults = ptr32(self.faults)
        first = int(self._first)
        width = int(self._width)
        stride = (width - first) * _REPLY_BYTES
        start = int(self._read)
        self._read = (start + count) & (BUFFER_FRAMES - 1)
        missing = 0
        for added in range(width - first):
            sign = ptr32(self._signs)[added]
            fault = 0
            absent = 0
            for frame in range(count):
                read = ((start + frame) & (BUFFER_FRAMES - 1)) * stride + added * _REPLY_BYTES
                code = (replies[read + 1] & (NULL_BIT | 0x0F)) << 8 | replies[read + 2]
                value = (code * _SCALE - _MIDDLE) * sign
                if code >> 12:
                    value = GAP
                    fault |= FAULT_NO_SENSOR
                    absent += 1
                elif ((code + _RAIL_MARGIN) | (code - _RAIL_MARGIN)) >> 12:
                    fault |= FAULT_AT_RAIL
                frames[frame * width + first + added] = value
            if absent > missing:
                missing = absent
            if fault:
                holds[added] = STATUS_EVERY
                faults[first + added] = fault
            elif holds[added]:
                holds[added] = holds[added] - 1
            else:
                faults[first + added] = 0
        return missing

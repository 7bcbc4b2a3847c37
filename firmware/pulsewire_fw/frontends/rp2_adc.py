"""The RP2's own ADC, paced by its divider and drained by DMA, so sampling needs no CPU.

The ADC visits the pins in turn, three times a frame, and DMA fills a two-second buffer.

Range: a frame's three 12-bit codes are summed, centred and scaled to within signed 16 bits.
Memory: 3 KiB a channel.
"""

from array import array
from time import ticks_ms  # type: ignore[attr-defined]
from typing import cast

from machine import ADC, Pin, mem32

from pulsewire_fw.constants import HOP, RATE_HZ, TICKS
from pulsewire_fw.frontends.contracts import Sink
from pulsewire_fw.frontends.rp2_dma import BUFFER_FRAMES, HALF_WORDS, REMAINING, DmaLoop
from pulsewire_fw.interfaces import CLOCK_MASK, FAULT_AT_RAIL
from pulsewire_fw.native import ptr16, ptr32, viper
from pulsewire_fw.protocol import STATUS_EVERY

_FRAME_MS = 1000 // RATE_HZ
_SAFE_FRAMES = BUFFER_FRAMES - 2 * HOP  # older frames may be overwritten while they are read

_FIRST_PIN = 26
_OVERSAMPLE = 3  # the least at which one pin reaches the ADC's slowest rate
_SUM_MAX = _OVERSAMPLE * 4095
_SCALE = 5
_MIDDLE = _OVERSAMPLE * 2048 * _SCALE
_RAIL_MARGIN = _OVERSAMPLE * 24  # a real converter's offset keeps it off its last codes

# Registers are given as word indices. Their fields lie alike on both chips.
_RP2040_BASE = 0x4004C000
_RP2040_DREQ = 36
_RP2350_BASE = 0x400A0000
_RP2350_DREQ = 48
_ADC_CLOCK_HZ = 48_000_000
_FCS = 2
_FIFO = 3
_DIV = 4
_CS_ENABLE = 1 << 0
_CS_FREE_RUN = 1 << 3
_CS_READY = 1 << 8
_CS_FIRST_SHIFT = 12
_CS_MASK_SHIFT = 16
_FCS_TO_DMA = 1 << 0 | 1 << 3 | 1 << 24  # FIFO on, request DMA at one entry
_FCS_EMPTY = 1 << 8
_FCS_OVERFLOW = 1 << 11
_DIV_INTEGER_SHIFT = 8

_RUNNING = 0
_COUNT = 1  # of channels
_READ = 2  # the oldest frame not handed over, as a place in the buffer
_BACKLOG = 3  # frames from there to the DMA's place,
_LOOKED_MS = 4  # at this time
_ROWS = 5  # then one row for each channel:
_TURN = 0  # its place in the ADC's round
_SIGN = 1
_RAIL_HOPS = 2  # how much longer FAULT_AT_RAIL holds
_ROW = 3


class Rp2Adc:
    """A front end of one to three of the pins GP26 to GP28. ``delays`` are in ticks."""

    def __init__(
        self,
        has_ecg: bool,
        names: tuple[str, ...],
        pins: tuple[int, ...],
        signs: tuple[int, ...],
        delays: tuple[int, ...],
        rp2350: bool = False,
    ) -> None:
        count = len(pins)
        codes = count * _OVERSAMPLE
        self.has_ecg = has_ecg
        self.ppg_count = count - has_ecg
        self.names = names
        self.delays = array("i", delays)
        self.rails = array("i")
        self.faults = array("i", bytes(4 * count))
        self._state = array("i", (0, count, 0, 0, 0))
        self._hop = array("i", bytes(4 * HOP * count))
        self._codes = array("H", bytearray(2 * BUFFER_FRAMES * codes))
        self._run_bits = min(pins) - _FIRST_PIN << _CS_FIRST_SHIFT | _CS_ENABLE
        for channel, pin in enumerate(pins):
            ADC(Pin(pin))  # powers the ADC and takes the digital load off the pad
            self._run_bits |= 1 << _CS_MASK_SHIFT + pin - _FIRST_PIN
            turn, sign = sorted(pins).index(pin), signs[channel]
            self._state.extend(array("i", (turn, sign, 0)))
            ends = (-_MIDDLE * sign, (_SUM_MAX * _SCALE - _MIDDLE) * sign)
            self.rails.extend(array("i", sorted(ends)))
            # A frame is dated by its last conversion, and each channel's centre before that.
            self.delays[channel] += (codes + count - 2 - 2 * turn) * TICKS // (2 * codes)
        self._divider = _ADC_CLOCK_HZ // (RATE_HZ * codes) - 1 << _DIV_INTEGER_SHIFT
        base = _RP2350_BASE if rp2350 else _RP2040_BASE
        # These are no small ints, so they cannot be worked out once the heap is locked.
        self._cs, self._fcs, self._fifo, self._div = (base + 4 * i for i in (0, _FCS, _FIFO, _DIV))
        request = _RP2350_DREQ if rp2350 else _RP2040_DREQ
        self._drain = DmaLoop(self._codes, self._fifo, HALF_WORDS, request, False)
        self._drain_registers = self._drain.registers

    def start(self) -> None:
        """Begin sampling afresh."""
        self.stop()
        self._drain.start()
        state = self._state
        state[_READ] = state[_BACKLOG] = 0
        for channel in range(state[_COUNT]):
            state[_ROWS + channel * _ROW + _RAIL_HOPS] = 0
        state[_RUNNING] = 1
        state[_LOOKED_MS] = cast(int, ticks_ms())
        mem32[self._div] = self._divider
        mem32[self._fcs] = _FCS_TO_DMA | _FCS_OVERFLOW  # writing the overflow flag clears it
        mem32[self._cs] = self._run_bits
        mem32[self._cs] = self._run_bits | _CS_FREE_RUN

    def stop(self) -> None:
        """Stop sampling. DMA must not outlive the program, or it would write over the heap."""
        self._state[_RUNNING] = 0
        mem32[self._cs] = _CS_ENABLE
        while not mem32[self._cs] & _CS_READY:  # a conversion takes 2 us
            pass
        mem32[self._fcs] = 0
        self._drain.stop()
        while not mem32[self._fcs] & _FCS_EMPTY:
            _ = mem32[self._fifo]

    @viper
    def age(self) -> int:
        """Ticks since the last frame handed over, to within half a conversion."""
        state = ptr32(self._state)
        codes = state[_COUNT] * _OVERSAMPLE
        lap = BUFFER_FRAMES * codes
        since_ms = (int(cast(int, ticks_ms())) - state[_LOOKED_MS]) & CLOCK_MASK
        expected = state[_BACKLOG] + (since_ms if since_ms < 1 << 20 else 1 << 20) // _FRAME_MS
        ahead = lap - ptr32(self._drain_registers)[REMAINING] - state[_READ] * codes
        ahead += (expected * codes - ahead + lap // 2) // lap * lap
        return (2 * ahead + 1) * TICKS // (2 * codes)

    @viper
    def idle_ms(self) -> int:
        """How long until the next hop is whole; -1 while stopped."""
        state = ptr32(self._state)
        if not state[_RUNNING]:
            return -1
        since_ms = (int(cast(int, ticks_ms())) - state[_LOOKED_MS]) & CLOCK_MASK
        due_ms = (HOP - state[_BACKLOG]) * _FRAME_MS - since_ms
        return due_ms + 1 if due_ms > 0 else 0

    @viper
    def fill(self, ring: Sink) -> None:
        """Hand over a hop if one is whole. The device takes one a poll; the rest wait here."""
        state = ptr32(self._state)
        if not state[_RUNNING]:
            return
        now_ms = int(cast(int, ticks_ms()))
        expected = state[_BACKLOG] + ((now_ms - state[_LOOKED_MS]) & CLOCK_MASK) // _FRAME_MS
        state[_LOOKED_MS] = now_ms
        if int(mem32[self._fcs]) & _FCS_OVERFLOW:  # codes carry no tag, so their order is lost
            ring.skip(expected)
            self.start()
            return
        # The DMA's place is exact but repeats every lap; the clock says which lap it is on.
        codes = state[_COUNT] * _OVERSAMPLE
        written = (BUFFER_FRAMES * codes - ptr32(self._drain_registers)[REMAINING]) // codes
        read = state[_READ]
        backlog = (written - read) & (BUFFER_FRAMES - 1)
        backlog += (expected - backlog + BUFFER_FRAMES // 2) & -BUFFER_FRAMES
        frames = 0
        if backlog > _SAFE_FRAMES:
            frames = (backlog - _SAFE_FRAMES + HOP - 1) & -HOP
            ring.skip(frames)
        elif backlog >= HOP and (backlog < 2 * HOP or int(ring.space()) >= HOP):
            frames = HOP
            self._decimate(read * codes, 0)
            ring.push(self._hop, 0, HOP)
        state[_READ] = (read + frames) & (BUFFER_FRAMES - 1)
        state[_BACKLOG] = backlog - frames

    @viper
    def _decimate(self, read: int, write: int) -> None:
        """Sum the hop at code ``read`` into ``_hop``. Arguments get registers, hence ``write``."""
        codes = ptr16(self._codes)
        hop = ptr32(self._hop)
        state = ptr32(self._state)
        faults = ptr32(self.faults)
        count = state[_COUNT]
        first = read
        end = HOP * count
        for channel in range(count):
            row = _ROWS + channel * _ROW
            gain = state[row + _SIGN] * _SCALE
            bias = state[row + _SIGN] * _MIDDLE
            read = first + state[row + _TURN]
            write = channel
            spread = 0  # turns negative if a sum comes near either rail
            while write < end:
                total = codes[read]
                read += count
                total += codes[read]
                read += count
                total += codes[read]
                read += count
                hop[write] = total * gain - bias
                spread |= (_SUM_MAX - _RAIL_MARGIN - total) | (total - _RAIL_MARGIN)
                write += count
            held = STATUS_EVERY if spread < 0 else state[row + _RAIL_HOPS]
            faults[channel] = FAULT_AT_RAIL if held else 0
            state[row + _RAIL_HOPS] = held - 1 if held else 0

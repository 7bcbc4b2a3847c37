"""The RP2's own ADC, paced by its divider and drained by DMA, so sampling needs no CPU.

The ADC visits the pins in turn, three times a frame. After each conversion one DMA channel stores
the code in a ring, and a second one selects the next pin by flipping bits of the ADC's selection.

The ADC's own round-robin is not used, because it hides other code's readings. ``read_u16`` selects
its input, our next conversion takes that input, and the round-robin goes on with one of our pins,
perhaps the right one. Flipped bits keep such an error until ``fill`` sees it and flips it back.
Only a later reading of one of our own pins can undo it sooner. The ADC keeps its pace throughout.

Range: a frame's three 12-bit codes are summed, centred and scaled to within signed 16 bits.
Memory: 8, 16 or 32 KiB for one, two or three pins, half of it to align the ring. A build that
is short of heap saves that half with ``snugly_aligned``.
"""

from array import array
from collections.abc import Callable
from time import ticks_ms  # type: ignore[attr-defined]
from typing import Any, cast

from machine import ADC, Pin, mem32
from rp2 import DMA
from uctypes import addressof

from pulsewire_fw.constants import HOP, RATE_HZ, TICKS
from pulsewire_fw.frontends.contracts import Sink
from pulsewire_fw.frontends.rp2_dma import (
    BUFFER_FRAMES,
    CONTROL,
    HALF_WORDS,
    READ_FROM,
    UNPACED,
    WORDS,
    WRITE_TO,
    aligned,
    control,
)
from pulsewire_fw.interfaces import CLOCK_MASK, FAULT_AT_RAIL
from pulsewire_fw.native import ptr16, ptr32, viper
from pulsewire_fw.protocol import STATUS_EVERY
from pulsewire_fw.stages.memory import words as zeros

_FRAME_MS = 1000 // RATE_HZ
_SAFE_FRAMES = BUFFER_FRAMES - 2 * HOP  # older frames may be overwritten while they are read
_LONGEST_MS = 1 << 26  # of a pause that is counted in full; its codes still make a small int
_RING_BITS = 12  # for one pin: the least that holds BUFFER_FRAMES
_FLIPS_BITS = 4  # four words
_FLIPS = 4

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
_CS_FLIP = 0x400  # writing here flips bits of CS, in one step
_CS_ENABLE = 1 << 0
_CS_FREE_RUN = 1 << 3
_CS_READY = 1 << 8
_CS_INPUT_SHIFT = 12
_CS_INPUT = 15 << _CS_INPUT_SHIFT
_FCS_TO_DMA = 1 << 0 | 1 << 3 | 1 << 24  # FIFO on, request DMA at one entry
_FCS_EMPTY = 1 << 8
_FCS_OVERFLOW = 1 << 11
_DIV_INTEGER_SHIFT = 8

_RUNNING = 0
_COUNT = 1  # of channels
_ROUND = 2  # conversions until the pins repeat; DMA wraps at powers of two, so three pins take four
_RING = 3  # the item of ``_codes`` at which the ring starts,
_LAP = 4  # and its length
_READ = 5  # the oldest frame not handed over, as a place in the ring
_BACKLOG = 6  # frames from there to the DMA's place,
_LOOKED_MS = 7  # at this time
_SPOILT = 8  # frames from there that may hold another input's codes
_INPUTS = 9  # CS's input field at each of _FLIPS places
_ROWS = _INPUTS + _FLIPS  # then one row for each channel:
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
        make_ring: "Callable[[str, int, int], tuple[array[int], int]]" = aligned,
    ) -> None:
        count = len(pins)
        turns = 1 << count - 1
        codes = turns * _OVERSAMPLE
        ring_bits = _RING_BITS + count - 1
        self.has_ecg = has_ecg
        self.ppg_count = count - has_ecg
        self.names = names
        self.delays = array("i", delays)
        self.rails = array("i")
        self.faults = zeros(count)
        self._hop = zeros(HOP * count)
        self._codes, ring = make_ring("H", HALF_WORDS, ring_bits)
        self._flips, flips = aligned("I", WORDS, _FLIPS_BITS)
        self._codes_at = addressof(self._codes) + 2 * ring
        self._flips_at = addressof(self._flips) + 4 * flips
        self._state = array("i", (0, count, turns, ring, 1 << ring_bits - 1, 0, 0, 0, 0))
        order = [sorted(pins)[min(place % turns, count - 1)] for place in range(_FLIPS)]
        inputs = [pin - _FIRST_PIN << _CS_INPUT_SHIFT for pin in order]
        self._state.extend(array("i", inputs))
        for place in range(_FLIPS):
            self._flips[flips + place] = inputs[place] ^ inputs[(place + 1) % _FLIPS]
        for channel, pin in enumerate(pins):
            ADC(Pin(pin))  # powers the ADC and takes the digital load off the pad
            turn, sign = sorted(pins).index(pin), signs[channel]
            self._state.extend(array("i", (turn, sign, 0)))
            ends = (-_MIDDLE * sign, (_SUM_MAX * _SCALE - _MIDDLE) * sign)
            self.rails.extend(array("i", sorted(ends)))
            # A frame is dated by its last conversion, and each channel's centre before that.
            self.delays[channel] += (codes + turns - 2 - 2 * turn) * TICKS // (2 * codes)
        self._divider = _ADC_CLOCK_HZ // (RATE_HZ * codes) - 1 << _DIV_INTEGER_SHIFT
        base = _RP2350_BASE if rp2350 else _RP2040_BASE
        # These are no small ints, so they cannot be worked out once the heap is locked.
        self._cs, self._fcs, self._fifo, self._div = (base + 4 * i for i in (0, _FCS, _FIFO, _DIV))
        request = _RP2350_DREQ if rp2350 else _RP2040_DREQ
        self._cs_flip = base + 4 * _CS_FLIP
        drain = self._drain = DMA()
        select = self._select = DMA()
        self._drain_registers = cast(Any, drain).registers  # the stubs lack it
        self._select_registers = cast(Any, select).registers
        self._draining = control(drain, HALF_WORDS, request, select, False, True, ring_bits)
        self._selecting = control(select, WORDS, UNPACED, drain, True, False, _FLIPS_BITS)
        drain.config(read=self._fifo, count=1)
        select.config(write=self._cs_flip, count=1)

    def start(self) -> None:
        """Begin sampling afresh."""
        self.stop()
        self._drain_registers[WRITE_TO] = self._codes_at
        self._select_registers[READ_FROM] = self._flips_at
        self._drain_registers[CONTROL] = self._draining
        self._select_registers[CONTROL] = self._selecting
        self._drain.active(1)
        state = self._state
        state[_READ] = state[_BACKLOG] = state[_SPOILT] = 0
        for channel in range(state[_COUNT]):
            state[_ROWS + channel * _ROW + _RAIL_HOPS] = 0
        state[_RUNNING] = 1
        state[_LOOKED_MS] = cast(int, ticks_ms())
        mem32[self._div] = self._divider
        mem32[self._cs] = state[_INPUTS] | _CS_ENABLE
        mem32[self._fcs] = _FCS_TO_DMA | _FCS_OVERFLOW  # writing the overflow flag clears it
        mem32[self._cs_flip] = _CS_FREE_RUN

    def stop(self) -> None:
        """Stop sampling. DMA must not outlive the program, or it would write over the heap."""
        self._state[_RUNNING] = 0
        mem32[self._cs] = _CS_ENABLE
        while not mem32[self._cs] & _CS_READY:  # a conversion takes 2 us
            pass
        mem32[self._fcs] = 0
        # Both are disabled first: on the RP2350 an abort can set off the chain.
        self._drain_registers[CONTROL] = self._draining & ~1
        self._select_registers[CONTROL] = self._selecting & ~1
        self._drain.active(0)
        self._select.active(0)
        while not mem32[self._fcs] & _FCS_EMPTY:
            _ = mem32[self._fifo]

    @viper
    def age(self) -> int:
        """Ticks since the last frame handed over, to within half a conversion."""
        state = ptr32(self._state)
        codes = state[_ROUND] * _OVERSAMPLE
        lap = state[_LAP]
        since_ms = (int(cast(int, ticks_ms())) - state[_LOOKED_MS]) & CLOCK_MASK
        expected = state[_BACKLOG] + (since_ms if since_ms < 1 << 20 else 1 << 20) // _FRAME_MS
        ahead = ((ptr32(self._drain_registers)[WRITE_TO] >> 1) - state[_READ]) & (lap - 1)
        ahead += (expected * codes - ahead + (lap >> 1)) & (0 - lap)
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
        since_ms = (now_ms - state[_LOOKED_MS]) & CLOCK_MASK
        expected = (
            state[_BACKLOG] + (since_ms if since_ms < _LONGEST_MS else _LONGEST_MS) // _FRAME_MS
        )
        state[_LOOKED_MS] = now_ms
        if int(mem32[self._fcs]) & _FCS_OVERFLOW:  # codes carry no tag, so their order is lost
            ring.skip(expected)
            self.start()
            ring.skip(0)  # tells a wrapper that keeps step with us
            return
        # A conversion may end between the two readings, or its flip be on the way: look again.
        registers = ptr32(self._drain_registers)
        place = 0
        wrong = 0
        while True:
            place = registers[WRITE_TO] >> 1
            before = wrong
            wrong = (int(mem32[self._cs]) & _CS_INPUT) ^ state[_INPUTS + (place & (_FLIPS - 1))]
            if place != registers[WRITE_TO] >> 1:
                wrong = 0
            elif wrong == 0 or wrong == before:
                break
        # The DMA's place is exact but repeats every lap; the clock says which lap it is on.
        codes = state[_ROUND] * _OVERSAMPLE
        lap = state[_LAP]
        read = state[_READ]
        ahead = (place - read) & (lap - 1)
        backlog = (ahead + ((expected * codes - ahead + (lap >> 1)) & (0 - lap))) // codes
        if wrong:
            mem32[self._cs_flip] = wrong
            ahead = ((registers[WRITE_TO] >> 1) - place) & (lap - 1)  # we may have been interrupted
            state[_SPOILT] = backlog + ahead // codes + 2  # with the frame under way, rounded up
        spoilt = state[_SPOILT]
        frames = 0
        if backlog > _SAFE_FRAMES:
            frames = (backlog - _SAFE_FRAMES + HOP - 1) & -HOP
            ring.skip(frames)
        elif backlog >= HOP and spoilt >= HOP:
            frames = HOP
            ring.skip(HOP)
        elif backlog >= HOP and (backlog < 2 * HOP or int(ring.space()) >= HOP):
            frames = HOP
            if spoilt:
                ring.skip(spoilt)
            self._decimate(read + spoilt * codes, 0, HOP - spoilt)
            ring.push(self._hop, 0, HOP - spoilt)
        state[_READ] = (read + frames * codes) & (lap - 1)
        state[_BACKLOG] = backlog - frames
        state[_SPOILT] = spoilt - frames if spoilt > frames else 0

    @viper
    def _decimate(self, read: int, write: int, frames: int) -> None:
        """Sum frames from code ``read`` into ``_hop``. Arguments get registers, hence ``write``."""
        codes = ptr16(self._codes)
        hop = ptr32(self._hop)
        state = ptr32(self._state)
        faults = ptr32(self.faults)
        count = state[_COUNT]
        first = read
        end = frames * count
        turns = state[_ROUND]
        ring = state[_RING]
        last = state[_LAP] - 1
        for channel in range(count):
            row = _ROWS + channel * _ROW
            gain = state[row + _SIGN] * _SCALE
            bias = state[row + _SIGN] * _MIDDLE
            read = first + state[row + _TURN]
            write = channel
            spread = 0  # turns negative if a sum comes near either rail
            while write < end:
                total = codes[ring + (read & last)]
                read += turns
                total += codes[ring + (read & last)]
                read += turns
                total += codes[ring + (read & last)]
                read += turns
                hop[write] = total * gain - bias
                spread |= (_SUM_MAX - _RAIL_MARGIN - total) | (total - _RAIL_MARGIN)
                write += count
            held = STATUS_EVERY if spread < 0 else state[row + _RAIL_HOPS]
            faults[channel] = FAULT_AT_RAIL if held else 0
            state[row + _RAIL_HOPS] = held - 1 if held else 0

"""The RP2040's own ADC, paced by its divider and drained by DMA, so sampling needs no CPU.

The ADC visits the pins in turn, four times a frame. One DMA channel fills a two-second buffer and
a second one points it back at the start, for ever. Unlike DMA's address wrapping, this needs no
aligned memory, fits three channels, and has no transfer count to run out.

Range: a frame's four 12-bit codes are summed and scaled to signed 16 bits.
Memory: 4 KiB a channel.
"""

from array import array
from time import ticks_ms  # type: ignore[attr-defined]

from machine import ADC, Pin
from rp2 import DMA
from uctypes import addressof, bytearray_at

from pulsewire_fw.constants import HOP, RATE_HZ, TICKS
from pulsewire_fw.interfaces import CLOCK_MASK, FAULT_AT_RAIL
from pulsewire_fw.native import ptr16, ptr32, viper
from pulsewire_fw.protocol import STATUS_EVERY
from pulsewire_fw.ring import Ring

_FRAME_MS = 1000 // RATE_HZ
# A host that stops reading can hold one USB write for 1.5 s, and the buffer must outlast that.
_BUFFER_FRAMES = 16 * HOP
_SAFE_FRAMES = _BUFFER_FRAMES - 2 * HOP  # older frames may be overwritten while they are read

_FIRST_PIN = 26
_OVERSAMPLE = 4
_SUM_BITS = 14
_SUM_MAX = _OVERSAMPLE * 4095
_SCALE = 1 << 16 - _SUM_BITS
_MIDDLE = 1 << 15
_RAIL_MARGIN = _OVERSAMPLE * 24  # a real converter's offset keeps it off its last codes

# Registers are given as word indices.
_ADC_BASE = 0x4004C000
_ADC_CLOCK_HZ = 48_000_000
_ADC_DREQ = 36
_CS = 0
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
_DMA_HALF_WORDS = 1
_DMA_REMAINING = 2
_DMA_WRITE_AND_TRIGGER = 11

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
        self._codes = bytearray(2 * _BUFFER_FRAMES * codes)
        self._run_bits = min(pins) - _FIRST_PIN << _CS_FIRST_SHIFT | _CS_ENABLE
        for channel, pin in enumerate(pins):
            ADC(Pin(pin))  # powers the ADC and takes the digital load off the pad
            self._run_bits |= 1 << _CS_MASK_SHIFT + pin - _FIRST_PIN
            turn, sign = sorted(pins).index(pin), signs[channel]
            self._state.extend(array("i", (turn, sign, 0)))
            ends = (-_MIDDLE * sign, (_SUM_MAX * _SCALE - _MIDDLE) * sign)
            self.rails.extend(array("i", sorted(ends)))
            # A frame is dated by its last conversion, and each channel's four centre before that.
            self.delays[channel] += (codes + count - 2 - 2 * turn) * TICKS // (2 * codes)
        self._divider = _ADC_CLOCK_HZ // (RATE_HZ * codes) - 1 << _DIV_INTEGER_SHIFT
        self._adc = bytearray_at(_ADC_BASE, 4 * (_DIV + 1))
        self._claim_dma()

    def _claim_dma(self) -> None:
        self._drain = DMA()
        self._rewind = DMA()
        self._drain_registers = self._drain.registers
        self._start_address = array("I", [addressof(self._codes)])
        self._drain.config(
            read=_ADC_BASE + 4 * _FIFO,
            count=len(self._codes) // 2,
            ctrl=self._drain.pack_ctrl(
                size=_DMA_HALF_WORDS,
                inc_read=False,
                treq_sel=_ADC_DREQ,
                chain_to=self._rewind.channel,
            ),
        )
        self._rewind.config(
            read=self._start_address,
            write=addressof(self._drain_registers) + 4 * _DMA_WRITE_AND_TRIGGER,
            count=1,
            ctrl=self._rewind.pack_ctrl(inc_read=False, inc_write=False),
        )

    @viper
    def start(self) -> None:
        """Begin sampling afresh."""
        self.stop()
        self._rewind.active(1)
        state = ptr32(self._state)
        state[_READ] = 0
        state[_BACKLOG] = 0
        state[_RUNNING] = 1
        state[_LOOKED_MS] = int(ticks_ms())
        adc = ptr32(self._adc)
        adc[_DIV] = int(self._divider)
        adc[_FCS] = _FCS_TO_DMA | _FCS_OVERFLOW  # writing the overflow flag clears it
        adc[_CS] = int(self._run_bits)
        adc[_CS] = int(self._run_bits) | _CS_FREE_RUN

    @viper
    def stop(self) -> None:
        """Stop sampling. DMA must not outlive the program, or it would write over the heap."""
        ptr32(self._state)[_RUNNING] = 0
        adc = ptr32(self._adc)
        adc[_CS] = _CS_ENABLE
        while not adc[_CS] & _CS_READY:  # a conversion takes 2 us
            pass
        adc[_FCS] = 0
        self._drain.active(0)
        while not adc[_FCS] & _FCS_EMPTY:
            _ = adc[_FIFO]

    @viper
    def idle_ms(self) -> int:
        """How long until the next hop is whole; -1 while stopped."""
        state = ptr32(self._state)
        if not state[_RUNNING]:
            return -1
        since_ms = (int(ticks_ms()) - state[_LOOKED_MS]) & CLOCK_MASK
        due_ms = (HOP - state[_BACKLOG]) * _FRAME_MS - since_ms
        return due_ms + 1 if due_ms > 0 else 0

    @viper
    def fill(self, ring: Ring) -> None:
        """Hand over a hop if one is whole. The device takes one a poll; the rest wait here."""
        state = ptr32(self._state)
        if not state[_RUNNING]:
            return
        now_ms = int(ticks_ms())
        expected = state[_BACKLOG] + ((now_ms - state[_LOOKED_MS]) & CLOCK_MASK) // _FRAME_MS
        state[_LOOKED_MS] = now_ms
        if ptr32(self._adc)[_FCS] & _FCS_OVERFLOW:  # codes carry no tag, so their order is lost
            ring.skip(expected)
            self.start()
            return
        # The DMA's place is exact but repeats every lap; the clock says which lap it is on.
        codes = state[_COUNT] * _OVERSAMPLE
        written = (_BUFFER_FRAMES * codes - ptr32(self._drain_registers)[_DMA_REMAINING]) // codes
        read = state[_READ]
        backlog = (written - read) & (_BUFFER_FRAMES - 1)
        backlog += (expected - backlog + _BUFFER_FRAMES // 2) & -_BUFFER_FRAMES
        frames = 0
        if backlog > _SAFE_FRAMES:
            frames = (backlog - _SAFE_FRAMES + HOP - 1) & -HOP
            ring.skip(frames)
        elif backlog >= HOP and (backlog < 2 * HOP or int(ring.space()) >= HOP):
            frames = HOP
            self._decimate(read * codes, 0)
            ring.push(self._hop, 0, HOP)
        state[_READ] = (read + frames) & (_BUFFER_FRAMES - 1)
        state[_BACKLOG] = backlog - frames

    @viper
    def _decimate(self, read: int, write: int) -> None:
        """Sum the hop at code ``read`` into ``_hop``. Arguments get registers, hence ``write``."""
        codes = ptr16(self._codes)  # type: ignore[arg-type]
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
            spread = 0  # gains a bit above _SUM_BITS if a sum comes near either rail
            while write < end:
                total = codes[read]
                read += count
                total += codes[read]
                read += count
                total += codes[read]
                read += count
                total += codes[read]
                read += count
                hop[write] = total * gain - bias
                spread |= (total + _RAIL_MARGIN) | (total - _RAIL_MARGIN)
                write += count
            held = STATUS_EVERY if spread >> _SUM_BITS else state[row + _RAIL_HOPS]
            faults[channel] = FAULT_AT_RAIL if held else 0
            state[row + _RAIL_HOPS] = held - 1 if held else 0

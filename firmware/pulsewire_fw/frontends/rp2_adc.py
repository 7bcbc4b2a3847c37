"""The RP2040's own ADC, paced by its divider and drained by DMA, so sampling needs no CPU.

The ADC visits the pins in turn, ``oversample`` times a frame. One DMA channel fills a two-second
buffer and a second one points it back at the start, for ever. Unlike DMA's address wrapping,
this needs no aligned memory, fits three channels, and has no transfer count to run out.

Range: the 12-bit codes of a frame are summed and scaled to signed 16 bits.
Memory: 4 KiB per channel at four conversions a sample.
"""

from array import array
from time import ticks_diff, ticks_ms  # type: ignore[attr-defined]

from machine import ADC, Pin
from rp2 import DMA
from uctypes import addressof, bytearray_at

from pulsewire_fw.constants import HOP, RATE_HZ, TICKS
from pulsewire_fw.interfaces import FAULT_AT_RAIL
from pulsewire_fw.native import ptr16, ptr32, viper
from pulsewire_fw.protocol import STATUS_EVERY
from pulsewire_fw.ring import Ring

_FRAME_MS = 1000 // RATE_HZ
# A host that stops reading can hold one USB write for 1.5 s, and the buffer must outlast that.
_BUFFER_FRAMES = 16 * HOP
_SAFE_FRAMES = _BUFFER_FRAMES - 2 * HOP  # older frames may be overwritten while they are read

_FIRST_PIN = 26
_CODE_MAX = 4095
_CODE_SCALE = 16  # from 12 bits to 16
_MIDDLE = 1 << 15
_NEAR_RAIL = _MIDDLE - 24 * _CODE_SCALE  # a real converter's offset keeps it off its last codes

# RP2040 datasheet, 4.9.6 and 2.5.7. Registers are given as word indices.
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
_DMA_WRITE_AND_TRIGGER = 11


class Rp2Adc:
    """A front end of one to three of the pins GP26 to GP28."""

    def __init__(
        self,
        has_ecg: bool,
        names: tuple[str, ...],
        pins: tuple[int, ...],
        signs: tuple[int, ...],
        delays: tuple[int, ...],
        oversample: int,
    ) -> None:
        count = len(pins)
        codes = count * oversample
        turns = [sorted(pins).index(pin) for pin in pins]
        self.has_ecg = has_ecg
        self.ppg_count = count - has_ecg
        self.names = names
        # A frame is dated by its last conversion; each channel's conversions centre before that.
        lags = [(codes + count - 2 - 2 * turn) * TICKS // (2 * codes) for turn in turns]
        self.delays = array("i", [delays[i] + lags[i] for i in range(count)])
        self.rails = array("i")
        for sign in signs:
            ends = (-_MIDDLE * sign, (_CODE_MAX * _CODE_SCALE - _MIDDLE) * sign)
            self.rails.extend(array("i", sorted(ends)))
        self.faults = array("i", [0] * count)

        self._rail_hops = array("i", [0] * count)  # how much longer FAULT_AT_RAIL holds
        self._turns = array("i", turns)
        self._signs = array("i", signs)
        self._scale = _CODE_SCALE // oversample
        self._count = count
        self._frame_codes = codes
        self._hop = array("i", [0] * (HOP * count))
        self._codes = bytearray(2 * _BUFFER_FRAMES * codes)
        self._running = False
        self._read = 0  # the oldest frame not handed over, as a place in the buffer
        self._backlog = 0  # frames from there to the DMA's place at _looked_ms
        self._looked_ms = 0

        mask = 0
        for pin in pins:
            ADC(Pin(pin))  # powers the ADC and takes the digital load off the pad
            mask |= 1 << pin - _FIRST_PIN
        first = min(pins) - _FIRST_PIN
        self._run_bits = mask << _CS_MASK_SHIFT | first << _CS_FIRST_SHIFT | _CS_ENABLE
        self._divider = _ADC_CLOCK_HZ // (RATE_HZ * codes) - 1 << _DIV_INTEGER_SHIFT
        self._adc = bytearray_at(_ADC_BASE, 4 * (_DIV + 1))
        self._claim_dma()

    def _claim_dma(self) -> None:
        self._drain = DMA()
        self._rewind = DMA()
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
            write=addressof(self._drain.registers) + 4 * _DMA_WRITE_AND_TRIGGER,
            count=1,
            ctrl=self._rewind.pack_ctrl(inc_read=False, inc_write=False),
        )

    def start(self) -> None:
        """Begin sampling afresh."""
        self.stop()
        self._read = self._backlog = 0
        self._rewind.active(1)
        self._run_adc()
        self._looked_ms = ticks_ms()
        self._running = True

    def stop(self) -> None:
        """Stop sampling. DMA must not outlive the program, or it would write over the heap."""
        self._running = False
        self._halt_adc()
        self._drain.active(0)

    def idle_ms(self) -> int:
        """How long until the next hop is whole; -1 while stopped."""
        if not self._running:
            return -1
        due_ms: int = (HOP - self._backlog) * _FRAME_MS - ticks_diff(ticks_ms(), self._looked_ms)
        return due_ms + 1 if due_ms > 0 else 0

    def fill(self, ring: Ring) -> None:
        """Hand over whole hops. What the ring has no room for waits in the DMA buffer."""
        if not self._running:
            return
        now_ms = ticks_ms()
        expected = self._backlog + ticks_diff(now_ms, self._looked_ms) // _FRAME_MS
        self._looked_ms = now_ms
        if self._overflowed():  # codes carry no channel tag, so their order is now unknown
            ring.skip(expected)
            self.start()
            return
        # The DMA's place is exact but repeats every lap; the clock says which lap it is on.
        written = (len(self._codes) // 2 - self._drain.count) // self._frame_codes
        backlog = (written - self._read) & _BUFFER_FRAMES - 1
        backlog += (expected - backlog + _BUFFER_FRAMES // 2) & -_BUFFER_FRAMES
        if backlog > _SAFE_FRAMES:
            lost = (backlog - _SAFE_FRAMES + HOP - 1) & -HOP
            ring.skip(lost)
            self._read = (self._read + lost) & _BUFFER_FRAMES - 1
            backlog -= lost
        while backlog >= HOP and ring.space() >= HOP:
            self._decimate(self._read * self._frame_codes, self._count, self._frame_codes)
            ring.push(self._hop, 0, HOP)
            self._read = (self._read + HOP) & _BUFFER_FRAMES - 1
            backlog -= HOP
        self._backlog = backlog

    @viper
    def _decimate(self, first: int, count: int, frame_codes: int) -> None:
        """Sum the hop that starts at code ``first`` into ``_hop``."""
        codes = ptr16(self._codes)  # type: ignore[arg-type]
        hop = ptr32(self._hop)
        turns = ptr32(self._turns)
        signs = ptr32(self._signs)
        faults = ptr32(self.faults)
        rail_hops = ptr32(self._rail_hops)
        scale = int(self._scale)
        twice = count + count
        end = HOP * count
        for channel in range(count):
            gain = signs[channel] * scale
            bias = signs[channel] * _MIDDLE
            read = first + turns[channel]
            write = channel
            held = rail_hops[channel]
            while write < end:
                total = 0
                stop = read + frame_codes
                while read < stop:
                    total += codes[read] + codes[read + count]
                    read += twice
                total = total * gain - bias
                hop[write] = total
                if total > _NEAR_RAIL or total < -_NEAR_RAIL:
                    held = STATUS_EVERY
                write += count
            faults[channel] = 0
            if held:
                faults[channel] = FAULT_AT_RAIL
                rail_hops[channel] = held - 1

    @viper
    def _overflowed(self) -> int:
        return ptr32(self._adc)[_FCS] & _FCS_OVERFLOW

    @viper
    def _run_adc(self) -> None:
        adc = ptr32(self._adc)
        adc[_DIV] = int(self._divider)
        adc[_FCS] = _FCS_TO_DMA | _FCS_OVERFLOW  # writing the overflow flag clears it
        adc[_CS] = int(self._run_bits)
        adc[_CS] = int(self._run_bits) | _CS_FREE_RUN

    @viper
    def _halt_adc(self) -> None:
        adc = ptr32(self._adc)
        adc[_CS] = _CS_ENABLE
        while not adc[_CS] & _CS_READY:  # a conversion takes 2 us
            pass
        while not adc[_FCS] & _FCS_EMPTY:
            _ = adc[_FIFO]
        adc[_FCS] = 0

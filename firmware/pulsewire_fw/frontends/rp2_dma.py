"""DMA that runs for ever on the RP2040 and RP2350.

One channel moves a block and a second one points it back at the start. Unlike DMA's address
wrapping, this needs no aligned memory, fits any length, and has no transfer count to run out.
"""

from array import array
from gc import collect
from typing import Any, cast

from rp2 import DMA
from uctypes import addressof

from pulsewire_fw.constants import HOP

# A buffer must outlast the pauses in which the firmware calibrates or saves its settings.
BUFFER_FRAMES = 16 * HOP

BYTES = 0
HALF_WORDS = 1
WORDS = 2
UNPACED = 0x3F

# A channel's registers, as word indices.
READ_FROM = 0
WRITE_TO = 1
REMAINING = 2
CONTROL = 4
COUNT_AND_TRIGGER = 7
_WRITE_AND_TRIGGER = 11
READ_AND_TRIGGER = 15


def control(
    channel: Any, size: int, request: int, then: Any, reads: bool, writes: bool, ring_bits: int = 0
) -> int:
    """A control word that steps through memory where it ``reads`` or ``writes``, then chains.

    With ``ring_bits``, only that many low bits of the address step, so it wraps.
    Every field is given, because MicroPython 1.24's default has the RP2040's layout on both chips.
    """
    word: int = channel.pack_ctrl(
        default=0,
        enable=True,
        irq_quiet=True,
        size=size,
        treq_sel=request,
        chain_to=then.channel,
        inc_read=reads,
        inc_write=writes,
        ring_size=ring_bits,
        ring_sel=writes,
    )
    return word


def aligned(typecode: str, size: int, ring_bits: int) -> tuple["array[int]", int]:
    """An array of items of this ``size``, and the item at which a ring for DMA starts in it.

    It is not cleared, since zero bytes to make it from would take as much of the heap again.
    """
    items = array(typecode, range(2 << ring_bits - size))
    return items, (-addressof(items) & (1 << ring_bits) - 1) >> size


def snugly_aligned(typecode: str, size: int, ring_bits: int) -> tuple["array[int]", int]:
    """As ``aligned``, but in half the memory if the heap has a stretch of three rings free.

    The heap hands out the first place that fits. A trial shows where that is, and a spacer then
    takes it up to a boundary. The spacer is longer than the ring, so it fits no earlier hole.
    """
    length = 1 << ring_bits
    try:
        gap = -addressof(bytearray(length)) & length - 1
        collect()
        spacer = bytearray(length + gap)
        items = array(typecode, range(length >> size))
        del spacer
        if not addressof(items) & length - 1:
            return items, 0
        del items
    except MemoryError:
        pass
    collect()
    return aligned(typecode, size, ring_bits)


class DmaLoop:
    """Fills ``buffer`` from ``register`` again and again, or ``sends`` it there.

    The buffer's items must be of the transfers' ``size``.
    """

    def __init__(
        self, buffer: "bytearray | array[int]", register: int, size: int, request: int, sends: bool
    ) -> None:
        mover = self._mover = DMA()
        rewind = self._rewind = DMA()
        self.registers = cast(Any, mover).registers  # the stubs lack it
        self._rewind_registers = cast(Any, rewind).registers
        self._buffer = buffer  # DMA holds only its address, which would not keep it alive
        self._start = array("I", [addressof(buffer)])
        self._moving = control(mover, size, request, rewind, sends, not sends)
        self._rewinding = control(rewind, WORDS, UNPACED, rewind, False, False)
        mover.config(read=register, write=register, count=len(buffer))
        trigger = READ_AND_TRIGGER if sends else _WRITE_AND_TRIGGER
        rewind.config(read=self._start, write=addressof(self.registers) + 4 * trigger, count=1)

    def start(self) -> None:
        """Begin at the start of the buffer. It must be stopped."""
        self.registers[CONTROL] = self._moving
        self._rewind_registers[CONTROL] = self._rewinding
        self._rewind.active(1)

    def stop(self) -> None:
        """Stop. Both are disabled first: on the RP2350 an abort can set off the chain."""
        self._rewind_registers[CONTROL] = self._rewinding & ~1
        self.registers[CONTROL] = self._moving & ~1
        self._rewind.active(0)
        self._mover.active(0)

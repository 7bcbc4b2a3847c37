"""The emulated Pico's flash chip: how long a write takes, its wear, and what a power cut leaves."""

import random
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from rp2040py.peripherals.ssi import (
    CMD_BLOCK_ERASE,
    CMD_PAGE_PROGRAM,
    CMD_SECTOR_ERASE,
    FLASH_BLOCK_SIZE,
    FLASH_PAGE_SIZE,
    FLASH_SECTOR_SIZE,
)
from rp2040py.rp2040 import RP2040

_SIZES = {
    CMD_PAGE_PROGRAM: FLASH_PAGE_SIZE,
    CMD_SECTOR_ERASE: FLASH_SECTOR_SIZE,
    CMD_BLOCK_ERASE: FLASH_BLOCK_SIZE,
}


class Delays(NamedTuple):
    """Seconds to erase a sector, and to program a page."""

    erase_s: float
    program_s: float


USUAL = Delays(0.045, 0.0004)
WORST = Delays(0.4, 0.003)


class Write(NamedTuple):
    """One erase or program, with the bytes from ``address`` on as they were ``before`` it."""

    is_erase: bool
    start_s: float
    end_s: float
    address: int
    before: bytes


class Flash:
    """Times each write, and keeps ``writes`` since power-on. ``delays`` may be changed at any time.

    A real core polls the chip with interrupts off. Here ``stall`` is called instead, and must
    keep the core from running until ``ready_s``.
    """

    def __init__(self, chip: RP2040, stall: Callable[[], None]) -> None:
        self.delays = USUAL
        self.writes: list[Write] = []
        self.ready_s = 0.0
        self._chip = chip
        self._stall = stall
        self._obey = chip.ssi._apply_command
        vars(chip.ssi).update(_apply_command=self._on_command)

    @property
    def erases(self) -> Counter[int]:
        """How often each sector has been erased, by its number."""
        return Counter(
            address // FLASH_SECTOR_SIZE
            for write in self.writes
            if write.is_erase
            for address in range(
                write.address, write.address + len(write.before), FLASH_SECTOR_SIZE
            )
        )

    def after_cut(self, time_s: float, seed: int = 0) -> bytearray:
        """All of the flash, had the power failed at ``time_s``, which is now or earlier.

        A write under way has changed each of its bits with the chance of its share of the time.
        """
        content = bytearray(self._chip.flash)
        noise = random.Random(seed)
        for write in reversed(self.writes):
            if write.end_s <= time_s:
                break
            done = (time_s - write.start_s) / (write.end_s - write.start_s)
            span = slice(write.address, write.address + len(write.before))
            left = write.before
            if done > 0:
                left = bytes(
                    old ^ (old ^ new) & sum((noise.random() < done) << bit for bit in range(8))
                    for old, new in zip(left, content[span], strict=True)
                )
            content[span] = left
        return content

    def _on_command(self) -> None:
        ssi = self._chip.ssi
        command = ssi._tx_buffer
        if ssi._write_enabled and len(command) >= 4 and (size := _SIZES.get(command[0])):
            is_erase = command[0] != CMD_PAGE_PROGRAM
            erase_s, program_s = self.delays
            address = ssi._address_from_buffer() & -size
            now_s = self._chip.clock.nanos / 1e9
            self.ready_s = now_s + (erase_s * size / FLASH_SECTOR_SIZE if is_erase else program_s)
            before = bytes(self._chip.flash[address : address + size])
            self.writes.append(Write(is_erase, now_s, self.ready_s, address, before))
            self._stall()
        self._obey()

"""The entry point on the RP2040 and RP2350 under MicroPython."""

import time
from binascii import hexlify
from collections.abc import Callable
from os import urandom
from time import sleep_ms  # type: ignore[attr-defined]
from typing import TYPE_CHECKING, Any, Protocol, cast

import machine
import micropython

from pulsewire_fw.device import Device
from pulsewire_fw.interfaces import IDLE_MS, FrontEnd
from pulsewire_fw.runtime.locked import serve
from pulsewire_fw.runtime.recovery import MOST_FAULTS
from pulsewire_fw.runtime.rp2_usb import Rp2Usb
from pulsewire_fw.runtime.soft_reset import SoftReset
from pulsewire_fw.settings import SETTINGS_FILE

if TYPE_CHECKING:
    from pulsewire_fw.log.keeper import Log

_TRACEBACK_BYTES = 200
_PICO_LED = 25
# The watchdog's first scratch register, which only a power cut or the RUN pin clears.
_RP2040_SCRATCH = 0x4005800C
_RP2350_SCRATCH = 0x400D800C
_COUNT_TAG = 0x2F010000  # tells a count from another program's value; 01 is its version


class PacedFrontEnd(FrontEnd, Protocol):
    """A front end that knows when it next needs the CPU."""

    def idle_ms(self) -> int:
        """How long the loop may sleep before calling ``fill``; -1 while stopped."""


class Rp2Recovery(SoftReset):
    """See ``Recovery``."""

    def __init__(self, rp2350: bool) -> None:
        self._scratch = _RP2350_SCRATCH if rp2350 else _RP2040_SCRATCH
        super().__init__()

    def swap_count(self, count: int) -> int:
        """See ``SoftReset``."""
        before: int = machine.mem32[self._scratch] - _COUNT_TAG
        before = before if 0 < before <= MOST_FAULTS else 0
        if count or before:
            machine.mem32[self._scratch] = _COUNT_TAG + count
        return before

    def open_port(self) -> Rp2Usb:
        """See ``Recovery``."""
        return Rp2Usb()


def board_led() -> "Callable[[int], object] | None":
    """A Pico's LED. A Pico W has none that is plain, and its GPIO25 selects the radio chip."""
    pin = machine.Pin(_PICO_LED)  # without a mode, this leaves the pin as it is
    if getattr(cast(Any, machine.Pin).board, "LED", None) is not pin:
        return None
    led: Callable[[int], object] = machine.Pin(_PICO_LED, machine.Pin.OUT)
    return led


def run(
    board: str,
    front_end: PacedFrontEnd,
    light: "Callable[[int], object] | None" = None,
    log: "Log | None" = None,
) -> None:
    """Run the firmware until Ctrl-C or an exception. ``light`` is the LED."""
    port = Rp2Usb()

    def idle() -> None:
        # Waking costs thousands of cycles, so a live run does it once a hop, as the hop ends.
        wait_ms = front_end.idle_ms()
        if wait_ms < 0:
            port.patient = True
            port.wait(port.retry_ms if sender.waiting else IDLE_MS)
            return
        port.patient = False
        if sender.waiting:  # a hop of many raw channels is more than the FIFO holds
            wait_ms = min(wait_ms, port.retry_ms)
        sleep_ms(wait_ms)

    micropython.alloc_emergency_exception_buf(_TRACEBACK_BYTES)
    uid = hexlify(machine.unique_id()).decode()
    boot_id = int.from_bytes(urandom(3), "little")
    try:
        device = Device(
            port,
            cast(Any, time),
            front_end,
            board,
            uid,
            boot_id,
            storage=SETTINGS_FILE,
            light=light,
            log=log,
        )
        sender = device.run.sender
        try:
            serve(device, idle)
        finally:
            if log:
                log.close()
    finally:
        front_end.stop()
        if light:
            light(0)

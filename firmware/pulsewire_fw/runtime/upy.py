"""The entry point on the RP2040 and RP2350 under MicroPython."""

import time
from binascii import hexlify
from os import urandom
from time import sleep_ms  # type: ignore[attr-defined]
from typing import Protocol

import machine
import micropython

from pulsewire_fw.device import Device
from pulsewire_fw.interfaces import IDLE_MS, FrontEnd
from pulsewire_fw.runtime.locked import serve
from pulsewire_fw.runtime.rp2_usb import Rp2Usb
from pulsewire_fw.settings import SETTINGS_FILE

_TRACEBACK_BYTES = 200


class PacedFrontEnd(FrontEnd, Protocol):
    """A front end that knows when it next needs the CPU."""

    def idle_ms(self) -> int:
        """How long the loop may sleep before calling ``fill``; -1 while stopped."""


def run(board: str, front_end: PacedFrontEnd) -> None:
    """Run the firmware until Ctrl-C."""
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
        device = Device(port, time, front_end, board, uid, boot_id, storage=SETTINGS_FILE)  # type: ignore[arg-type]
        sender = device.sender
        serve(device, idle)
    finally:
        front_end.stop()

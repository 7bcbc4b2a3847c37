"""The entry point on CircuitPython, which talks over the serial port that ``boot.py`` adds.

The heap cannot be locked here. Nothing allocates, so the collector has no cause to run.
"""

import gc
from binascii import hexlify
from os import urandom
from typing import Any, cast

import supervisor
import usb_cdc
from microcontroller import cpu, delay_us, nvm

from pulsewire_fw.device import Device
from pulsewire_fw.frontends.contracts import Source
from pulsewire_fw.frontends.paced_hook import SAMPLE, SAMPLE_AND_SEND, SEEN, pace
from pulsewire_fw.runtime.pacing import rest

_TOP_UP_MASK = 15  # every 16 ms


class DataPort:
    """``usb_cdc.data``, whose reads and writes would wait for ever by default."""

    def __init__(self, serial: "usb_cdc.Serial") -> None:
        serial.timeout = 0
        serial.write_timeout = 0
        self._serial = serial

    def read(self, buffer: bytearray) -> int:
        """Move waiting bytes into ``buffer``; return how many."""
        return self._serial.readinto(buffer) or 0

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        """Send what fits the FIFO. The stubs lack this form of ``write``, which needs no slice."""
        return cast(Any, self._serial).write(buffer, start, count) or 0


def run(board: str, front_end: Source) -> None:
    """Run the firmware until a reload or Ctrl-C."""
    if usb_cdc.data is None:
        raise RuntimeError("boot.py has not added the data port yet: unplug and replug the board")
    uid = hexlify(cpu.uid).decode()
    boot_id = int.from_bytes(urandom(3), "little")
    storage = cast(bytearray, nvm)

    def sample_and_send() -> None:
        # With the tracker a hop leaves little rest, and raw motion is more than the FIFO holds.
        pace[SAMPLE]()
        if sender.waiting and not pace[SEEN] & _TOP_UP_MASK:
            sender.flush()

    try:
        device = Device(
            DataPort(usb_cdc.data), supervisor, front_end, board, uid, boot_id, storage=storage
        )
        sender = device.sender
        if device.has_motion:
            pace[SAMPLE_AND_SEND] = sample_and_send
        gc.collect()
        while True:
            if not device.poll():
                rest(front_end, device.sender.waiting, supervisor.ticks_ms, delay_us)
    finally:
        front_end.stop()

"""The entry point on CircuitPython, which talks over the serial port that ``boot.py`` adds.

The heap cannot be locked here. Nothing allocates, so the collector has no cause to run.
"""

import gc
from binascii import hexlify
from collections.abc import Callable
from os import urandom
from typing import Any, cast

import supervisor
import usb_cdc
from alarm import sleep_memory
from microcontroller import cpu, delay_us, nvm

from pulsewire_fw.device import Device
from pulsewire_fw.frontends.contracts import Source
from pulsewire_fw.frontends.paced_hook import SAMPLE, SAMPLE_AND_SEND, SEEN, pace
from pulsewire_fw.runtime.pacing import rest
from pulsewire_fw.runtime.recovery import NAP_MS, RECORD_HEAD, Recovery

_TOP_UP_MASK = 15  # every 16 ms
_RECORD_BYTES = 200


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


class Reload(Recovery):
    """See ``Recovery``. The program may not write files, and ``nvm`` is for the settings.

    So the count and the cause go into ``sleep_memory``, which outlives a reload.
    """

    def __init__(self) -> None:
        count, cause = "0", ""
        record = bytes(sleep_memory[0:_RECORD_BYTES]).partition(b"\n")[0]
        if record.startswith(RECORD_HEAD.encode()):
            sleep_memory[0] = 0  # so that a start for any other reason ends the row of faults
            count, _, cause = record[len(RECORD_HEAD) :].decode().partition(" ")
        super().__init__(int(count), cause, supervisor.ticks_ms)

    def describe(self, error: Exception) -> str:
        """See ``Recovery``. The console gets it too."""
        from traceback import format_exception

        lines = cast(Any, format_exception)(error)  # the stubs lack this short form
        text = "".join(lines).replace("\r", "")
        print(text)
        return text

    def open_port(self) -> DataPort | None:
        """See ``Recovery``."""
        return None if usb_cdc.data is None else DataPort(usb_cdc.data)

    def nap_briefly(self) -> None:
        """See ``Recovery``."""
        delay_us(1000 * NAP_MS)

    def reset_runtime(self, count: int, cause: str) -> None:
        """See ``Recovery``."""
        record = (RECORD_HEAD + str(count) + " " + cause + "\n").encode()
        sleep_memory[0 : len(record)] = record
        supervisor.reload()


def run(board: str, front_end: Source, light: "Callable[[int], object] | None" = None) -> None:
    """Run the firmware until a reload, Ctrl-C or an exception. ``light`` is the LED."""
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
        port = DataPort(usb_cdc.data)
        device = Device(
            port, supervisor, front_end, board, uid, boot_id, storage=storage, light=light
        )
        sender = device.run.sender
        if device.run.has_motion:
            pace[SAMPLE_AND_SEND] = sample_and_send
        gc.collect()
        while True:
            if not device.poll():
                rest(front_end, device.run.sender.waiting, supervisor.ticks_ms, delay_us)
    except Exception:
        pace[SAMPLE] = pace[SAMPLE_AND_SEND] = int  # a fault in sampling must not recur from here
        raise
    finally:
        front_end.stop()

"""The main loop, with MicroPython's heap locked.

Locking is not a test mode: a board always runs this way, so an allocation cannot go unnoticed or
bring a collection pause. It raises MemoryError, and the traceback names the function.
"""

import gc
from collections.abc import Callable

import micropython

from pulsewire_fw.device import Device

# Bytes of heap: in use when the loop began, and taken since. Read it at the prompt after Ctrl-C.
heap = {"used": 0, "allocated": 0}


def _pause(begins: bool) -> None:
    """Unlock the heap for a request that allocates, and then start the count afresh."""
    if begins:
        micropython.heap_unlock()
        return
    gc.collect()
    heap["used"] = gc.mem_alloc()  # type: ignore[attr-defined]
    micropython.heap_lock()


def serve(device: Device, idle: Callable[[], None]) -> None:
    """Poll ``device`` until an exception, Ctrl-C included; call ``idle`` when it has no work."""
    device.pause = _pause
    gc.collect()
    heap["used"] = gc.mem_alloc()  # type: ignore[attr-defined]
    micropython.heap_lock()
    try:
        while True:
            if not device.poll():
                idle()
    finally:
        micropython.heap_unlock()
        heap["allocated"] = gc.mem_alloc() - heap["used"]  # type: ignore[attr-defined]

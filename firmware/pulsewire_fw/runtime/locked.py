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


def _start_count() -> None:
    gc.collect()
    heap["used"] = gc.mem_alloc()  # type: ignore[attr-defined]


def _pause(begins: bool) -> None:
    """Unlock the heap for a request that allocates, and then start the count afresh."""
    if begins:
        micropython.heap_unlock()
        return
    _start_count()
    micropython.heap_lock()


def serve(device: Device, idle: Callable[[], None]) -> None:
    """Poll ``device`` until an exception, Ctrl-C included; call ``idle`` when it has no work."""
    repeat(device, idle, True)


def repeat(device: Device, idle: Callable[[], None], locks: bool) -> None:
    """See ``serve``. Unless ``locks``, it is for ``device.poll`` to lock the heap."""
    device.run.pause = _pause
    _start_count()
    if locks:
        micropython.heap_lock()
    try:
        while True:
            if not device.poll():
                idle()
    finally:
        if locks:
            micropython.heap_unlock()
        heap["allocated"] = gc.mem_alloc() - heap["used"]  # type: ignore[attr-defined]

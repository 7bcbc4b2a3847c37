"""The main loop, with MicroPython's heap locked.

Locking is not a test mode: a board always runs this way, so an allocation cannot go unnoticed or
bring a collection pause. It raises MemoryError, and the traceback names the function.
"""

import gc
import sys
from collections.abc import Callable

import micropython

from pulsewire_fw.device import Device

# Bytes of heap: in use when the loop began, and taken since. Read it at the prompt after Ctrl-C.
heap = {"used": 0, "allocated": 0}

# In a linked bundle, this module lends the classes their constructors and @unlocked methods.
_LENT = "pulsewire_fw.unlocked"
_dropped: list[str] = []


def _pause(begins: bool) -> None:
    """Unlock the heap for a request that allocates, and then start the count afresh."""
    if begins:
        micropython.heap_unlock()
        for module in _dropped:
            __import__(module)
        return
    gc.collect()
    heap["used"] = gc.mem_alloc()  # type: ignore[attr-defined]
    micropython.heap_lock()


def serve(device: Device, idle: Callable[[], None]) -> None:
    """Poll ``device`` until an exception, Ctrl-C included; call ``idle`` when it has no work."""
    device.pause = _pause
    if _LENT in sys.modules:
        sys.modules[_LENT].drop()
        _dropped.append(_LENT)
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

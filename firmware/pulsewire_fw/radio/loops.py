"""The main loops of a board with a radio. Like the plain one, they lock the heap."""

import gc
from collections.abc import Callable
from time import sleep_ms  # type: ignore[attr-defined]

from micropython import heap_lock, heap_unlock, schedule

from pulsewire_fw.device import Device
from pulsewire_fw.radio.link import RadioLink
from pulsewire_fw.radio.services import RadioDevice
from pulsewire_fw.runtime.locked import _pause, heap

_EAGER_MS = 8


def _lock_heap(device: Device) -> None:
    device.pause = _pause
    _pause(False)  # which also starts the count


def _count_allocated() -> None:
    heap["allocated"] = gc.mem_alloc() - heap["used"]  # type: ignore[attr-defined]


class ThreadedLoop:
    """For an ESP32, whose stack runs in a thread of its own, to which the lock does not apply."""

    def __init__(self, link: RadioLink) -> None:
        self._link = link

    def serve(self, device: Device, idle: Callable[[], None]) -> None:
        """See ``locked.serve``."""
        radio = RadioDevice(device, self._link)
        _lock_heap(device)
        try:
            while True:
                if not radio.poll():
                    idle()
        finally:
            heap_unlock()
            _count_allocated()
            self._link.close()


class ScheduledLoop:
    """For an RP2, whose stack runs from the scheduler, and allocates when a client connects.

    The scheduler runs one task at a time. So each poll is a task that locks the heap, and the
    stack runs only between polls, when it is unlocked.
    """

    def __init__(self, link: RadioLink) -> None:
        self._link = link

    def serve(self, device: Device, idle: Callable[[], None]) -> None:
        """See ``locked.serve``."""
        radio = RadioDevice(device, self._link)
        # Calls and look-ups by name are slow, so ``task`` spells ``RadioDevice.poll`` out.
        link, poll, submit = self._link, device.poll, schedule
        lock, unlock = heap_lock, heap_unlock
        busy: bool | None = None  # the last poll's result, or None while it is due
        failure: BaseException | None = None

        def task(_: None) -> None:
            nonlocal busy, failure
            lock()
            try:
                busy = poll()
                if link.has_news:
                    busy = radio.attend() or busy
            except BaseException as error:  # the scheduler would swallow it, Ctrl-C included
                failure = error
                busy = True
            finally:
                unlock()

        _lock_heap(device)
        unlock()
        try:
            while failure is None:
                busy = None
                submit(task, None)
                while busy is None:
                    pass
                if busy:
                    continue
                if radio.eager:
                    sleep_ms(_EAGER_MS)
                else:
                    idle()
            raise failure
        finally:
            _count_allocated()
            self._link.close()

"""The main loop of a board with a radio: the plain one, with a poll that attends to the radio."""

from collections.abc import Callable
from time import sleep_ms  # type: ignore[attr-defined]
from typing import Any

from micropython import heap_lock, heap_unlock, schedule

from pulsewire_fw.device import Device
from pulsewire_fw.radio.link import RadioLink
from pulsewire_fw.radio.services import RadioDevice
from pulsewire_fw.runtime.locked import repeat

_REFILL_MS = 8  # full buffers empty within a connection interval, which is far less than a hop


def _as_task(work: Callable[[], bool]) -> Callable[[], bool]:
    """``work``, done as one task of the scheduler, with the heap locked."""
    lock, unlock, submit = heap_lock, heap_unlock, schedule  # look-ups by name are slow
    busy: bool | None = None  # its result, or None while it is due
    failure: BaseException | None = None

    def task(_: None) -> None:
        nonlocal busy, failure
        lock()
        try:
            busy = work()
        except BaseException as error:  # the scheduler would swallow it, Ctrl-C included
            failure = error
            busy = True
        finally:
            unlock()

    def wait() -> bool:
        nonlocal busy
        busy = None
        submit(task, None)
        while busy is None:
            pass
        if failure is not None:
            raise failure
        return busy

    return wait


class ThreadedLoop:
    """For an ESP32, whose stack runs in a thread of its own, to which the lock does not apply."""

    _is_scheduled = False

    def __init__(self, link: RadioLink) -> None:
        self._link = link

    def serve(self, device: Device, idle: Callable[[], None]) -> None:
        """See ``locked.serve``. It switches the radio off as it ends, and on if called again."""
        link = self._link

        def rest() -> None:
            if link.is_behind:
                sleep_ms(_REFILL_MS)
            else:
                idle()

        try:
            if not link.is_open:
                link.open()
            attending = RadioDevice(device, link).poll
            tapped: Any = device
            tapped.poll = _as_task(attending) if self._is_scheduled else attending
            repeat(device, rest, not self._is_scheduled)
        finally:
            link.close()


class ScheduledLoop(ThreadedLoop):
    """For an RP2, whose stack runs from the scheduler, and allocates when a client connects.

    The scheduler runs one task at a time. So each poll is a task that locks the heap, and the
    stack runs only between polls, when it is unlocked.
    """

    _is_scheduled = True

"""This computer's Bluetooth: where bleak's coroutines run, and what their failures mean."""

import asyncio
import threading
import time
from collections.abc import Coroutine
from concurrent.futures import Future
from typing import TYPE_CHECKING, Any, TypeVar

from pulsewire.link.session import elapsed_s

if TYPE_CHECKING:
    from bleak.backends.client import BaseBleakClient
    from bleak.backends.scanner import BaseBleakScanner

T = TypeVar("T")

_TIDY_S = 3.0
_NONE = "this computer has no Bluetooth LE adapter: plug one in, or use the board's USB port"
_NO_SERVICE = (
    "this computer's Bluetooth service is not running: on Linux, install BlueZ and run "
    "`sudo systemctl start bluetooth`; or use the board's USB port"
)
_DENIED = (
    "this program is not permitted to use Bluetooth: allow your terminal to in the system's "
    "privacy settings, or on Linux join the bluetooth group"
)
_OFF = "Bluetooth is off: turn it on in this computer's settings"
_REASONS = {  # bleak's own, then those of D-Bus
    "NO_BLUETOOTH": _NONE,
    "NO_BLE_CENTRAL_ROLE": _NONE,
    "POWERED_OFF": _OFF,
    "DENIED_BY_USER": _DENIED,
    "DENIED_BY_SYSTEM": _DENIED,
    "DENIED_BY_UNKNOWN": _DENIED,
    "org.bluez.Error.NotReady": _OFF,
    "org.freedesktop.DBus.Error.AccessDenied": _DENIED,
    "org.freedesktop.DBus.Error.ServiceUnknown": _NO_SERVICE,
    "org.freedesktop.DBus.Error.NameHasNoOwner": _NO_SERVICE,
    "org.freedesktop.systemd1.NoSuchUnit": _NO_SERVICE,
}


def why_unusable(error: Exception) -> str:
    """What to tell the user when a scan cannot start."""
    if isinstance(error, PermissionError):
        return _DENIED
    if isinstance(error, FileNotFoundError | ConnectionRefusedError):  # of D-Bus's socket
        return _NO_SERVICE
    reason = getattr(getattr(error, "reason", None), "name", getattr(error, "dbus_error", ""))
    return _REASONS.get(reason) or (
        f"Bluetooth cannot be used ({str(error) or type(error).__name__}): check that this "
        "computer has an adapter, and turn it off and on"
    )


class Adapter:
    """Runs bleak on a thread, which lives from the first ``run`` until the next ``close``.

    All of a Bluetooth port's time passes in here. A subclass with backends of its own, and its own
    ``monotonic``, ``wait`` and ``run``, puts the port on an emulator's radio and clock.
    """

    scanner_backend: "type[BaseBleakScanner] | None" = None  # None is the system's
    client_backend: "type[BaseBleakClient] | None" = None
    _running: tuple[threading.Thread, asyncio.AbstractEventLoop, asyncio.Event] | None = None

    def monotonic(self) -> float:
        """The time in seconds."""
        return elapsed_s()

    def wait(self, seconds: float) -> None:
        """Let this much time pass, while bleak's callbacks are called."""
        time.sleep(seconds)

    def run(self, work: Coroutine[Any, Any, T], timeout_s: float) -> T:
        """The result of ``work``, or TimeoutError. Ctrl-C cancels it."""
        if self._running is None:
            self._start()
        assert self._running
        future = asyncio.run_coroutine_threadsafe(work, self._running[1])
        try:
            deadline = time.monotonic() + timeout_s
            while not future.done() and time.monotonic() < deadline:
                time.sleep(0.002)  # on Windows, Ctrl-C does not end a wait for a lock
            if future.cancelled():
                raise TimeoutError
            return future.result(0)
        finally:
            future.cancel()

    def close(self) -> None:
        """End the thread, once cancelled work has tidied up."""
        running, self._running = self._running, None
        if running:
            thread, loop, stop = running
            loop.call_soon_threadsafe(stop.set)
            thread.join(2 * _TIDY_S)

    def _start(self) -> None:
        ready: Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]] = Future()

        async def serve() -> None:
            stop = asyncio.Event()
            ready.set_result((asyncio.get_running_loop(), stop))
            await stop.wait()
            # Cancelled again, a half-made connection would not get as far as disconnecting.
            if tidying := [task for task in asyncio.all_tasks() if task.cancelling()]:
                await asyncio.wait(tidying, timeout=_TIDY_S)

        thread = threading.Thread(target=asyncio.run, args=[serve()], name="bleak", daemon=True)
        thread.start()
        self._running = (thread, *ready.result())

"""The emulated Pico: stock MicroPython on ``rp2040py``, running the bundle that a board gets."""

from collections.abc import Iterable

from pulsewire.bundle import Bundle, Patch, build_bundle
from pulsewire.emulator.image import require_emulator, unavailable_reason
from pulsewire.emulator.port import EmulatedPort
from pulsewire.emulator.wearing import Worn, wear
from pulsewire.errors import LinkError

__all__ = ["EmulatedPort", "Worn", "open_port", "unavailable_reason", "wear"]

_GREETING_S = 0.2


def open_port(
    bundle: Bundle | None = None,
    *,
    patches: Iterable[Patch] = (),
    timeout: float | None = 0.05,
) -> EmulatedPort:
    """Boot an emulated Pico and return its serial port; the board itself is ``port.pico``.

    Without a ``bundle``, the viper build of the ``pico`` profile is made, with ``patches``.
    ``timeout`` is in emulated seconds. Raises InputError if the emulator or its image is absent.
    """
    require_emulator()
    from pulsewire.emulator.pico import Pico

    pico = Pico((bundle or build_bundle(patches=patches)).files)
    pico.boot()
    port = EmulatedPort(pico, timeout)
    pico.run(_GREETING_S, lambda: pico.usb.received)
    if pico.usb.received.startswith(b"Traceback"):
        pico.run(_GREETING_S)
        text = pico.usb.received.decode(errors="replace").partition("\r\nMicroPython v")[0]
        raise LinkError(f"the firmware failed to start on the emulated Pico:\n{text}")
    return port

"""Finding and opening serial ports, with one clear message for each way that it fails."""

import errno
from contextlib import suppress
from typing import Protocol

import serial
from serial.tools import list_ports

from pulsewire.errors import InputError, LinkError

BAUD = 115_200
READ_TIMEOUT_S = 0.05
_WRITE_TIMEOUT_S = 3.0
# Raspberry Pi, Espressif, Adafruit, and the CP210x and CH340 bridges on ESP32 boards.
_VENDORS = {0x2E8A, 0x303A, 0x239A, 0x10C4, 0x1A86}


class BytePort(Protocol):
    """The part of pyserial that a session uses. ``read`` must time out."""

    @property
    def in_waiting(self) -> int:
        """Bytes that can be read at once."""

    def read(self, size: int = 1, /) -> bytes:
        """Up to ``size`` bytes."""

    def write(self, data: bytes, /) -> int | None:
        """Send all of ``data``."""

    def close(self) -> None:
        """Release the port."""


def find_port() -> str:
    """The one attached port that could be a board."""
    found = sorted(port.device for port in list_ports.comports() if port.vid in _VENDORS)
    if not found:
        raise LinkError("no board found: plug one in with a data cable, or name its port")
    if len(found) > 1:
        raise InputError(f"more than one board is attached; name one of {', '.join(found)}")
    return found[0]


def open_serial(name: str) -> serial.Serial:
    """Open a device or pyserial URL for our use alone."""
    try:
        return serial.serial_for_url(
            name, BAUD, timeout=READ_TIMEOUT_S, write_timeout=_write_timeout(name), exclusive=True
        )
    except ValueError as error:
        raise InputError(f"{name} is not a serial port or pyserial URL: {error}") from error
    except OSError as error:
        raise LinkError(_why_not_open(name, error)) from error


def close_port(port: BytePort) -> None:
    """Close a port, even one whose cable has gone."""
    if isinstance(port, serial.Serial):
        with suppress(OSError):
            port.rts = False  # RTS without DTR would reset an ESP32
    with suppress(OSError):
        port.close()


def _write_timeout(name: str) -> float | None:
    return None if name.startswith("rfc2217://") else _WRITE_TIMEOUT_S  # which refuses one


def _why_not_open(name: str, error: OSError) -> str:
    text = str(error)  # on Windows pyserial gives the cause only as text
    if error.errno in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return f"port {name} is busy: close the program that has it open"
    if error.errno in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        others = ", ".join(sorted(port.device for port in list_ports.comports() if port.vid))
        hint = f"USB serial ports here: {others}" if others else "is the board plugged in?"
        return f"port {name} does not exist; {hint}"
    if error.errno == errno.EACCES:
        return f"no permission to open port {name}; on Linux, join the dialout group"
    if error.errno == errno.EISDIR or "Could not configure port" in text:
        return f"{name} is not a serial port"
    return f"cannot open port {name}: {error.__context__ or error}"

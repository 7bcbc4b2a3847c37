"""Finding and opening serial ports, with one clear message for each way that it fails."""

import errno
import os
from contextlib import suppress
from typing import Protocol

import serial
from serial.tools import list_ports

from pulsewire.errors import InputError, LinkError

BAUD = 115_200
READ_TIMEOUT_S = 0.05
_WRITE_TIMEOUT_S = 3.0
_CP210X = 0x10C4
# Raspberry Pi, Espressif, Adafruit, and the CP210x and CH340 bridges on ESP32 boards.
_VENDORS = {0x2E8A, 0x303A, 0x239A, _CP210X, 0x1A86}
_UNIQUE_ID_DIGITS = 12


class NoBoardError(LinkError):
    """No serial port looks like a board's."""


class BusyPortError(LinkError):
    """Another program has the port open."""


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


def is_radio(name: str) -> bool:
    """Whether a port's name is ``ble`` or ``ble:NAME``."""
    return name.lower().partition(":")[0] == "ble"


def refuse_radio(name: str | None) -> None:
    """For work that changes a board or feeds it."""
    if name and is_radio(name):
        raise InputError(
            "a Bluetooth client can only listen, with stream, view or doctor: "
            "for this, plug the board in and use its USB port"
        )


def board_ports() -> dict[str, str]:
    """Every attached port that could be a board's, with its USB serial number or ""."""
    ports = sorted(list_ports.comports(), key=lambda port: (port.location or "", port))
    return {p.device: (p.serial_number or "").lower() for p in ports if p.vid in _VENDORS}


def find_port() -> str:
    """The port of the one attached board. Of CircuitPython's two, it is the later: the data."""
    # Bridge chips share short serial numbers such as 0001, which tell nothing.
    boards = {
        number if len(number) >= _UNIQUE_ID_DIGITS else name: name
        for name, number in board_ports().items()
    }
    found = sorted(boards.values())
    if not found:
        raise NoBoardError("no board found: plug one in with a data cable, or name its port")
    if len(found) > 1:
        raise InputError(f"more than one board is attached; name one of {', '.join(found)}")
    return found[0]


def open_serial(name: str) -> serial.Serial:
    """Open a device or pyserial URL for our use alone."""
    refuse_radio(name)
    try:
        port = serial.serial_for_url(
            name,
            BAUD,
            timeout=READ_TIMEOUT_S,
            write_timeout=_write_timeout(name),
            exclusive=True,
            do_not_open=True,
        )
        # Windows' CP210x driver raises RTS before DTR on opening, which resets an ESP32.
        in_order = os.name == "nt" and any(
            (found.device, found.vid) == (name, _CP210X) for found in list_ports.comports()
        )
        if in_order:
            port.dtr = port.rts = False
        port.open()
        if in_order:
            port.dtr = True
            port.rts = True
    except ValueError as error:
        raise InputError(f"{name} is not a serial port or pyserial URL: {error}") from error
    except OSError as error:
        # On Windows pyserial gives the cause only as text.
        if error.errno in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
            raise BusyPortError(
                f"port {name} is busy: close the program that has it open"
            ) from error
        raise LinkError(_why_not_open(name, error)) from error
    return port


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
    text = str(error)
    if error.errno in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        others = ", ".join(sorted(port.device for port in list_ports.comports() if port.vid))
        hint = f"USB serial ports here: {others}" if others else "is the board plugged in?"
        return f"port {name} does not exist; {hint}"
    if error.errno == errno.EACCES:
        return f"no permission to open port {name}; on Linux, join the dialout group"
    if error.errno == errno.EISDIR or "Could not configure port" in text:
        return f"{name} is not a serial port"
    return f"cannot open port {name}: {error.__context__ or error}"

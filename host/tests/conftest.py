"""Boards and ports for the tests of the commands. No test sees this computer's own."""

import os

import pytest
from board_doubles import usb_port
from serial.tools import list_ports

from pulsewire.flashing import drives


@pytest.fixture(autouse=True)
def usb_ports(monkeypatch):
    """The ports that pyserial lists, while their paths exist; at first, none."""
    ports = []
    monkeypatch.setattr(list_ports, "comports", lambda: [p for p in ports if os.path.exists(p[0])])
    monkeypatch.setattr(drives, "MOUNTS", ())
    return ports


@pytest.fixture
def mounts(monkeypatch, tmp_path):
    """The folder in which drives are looked for."""
    monkeypatch.setattr(drives, "MOUNTS", (f"{tmp_path}/media/*",))
    return tmp_path / "media"


@pytest.fixture
def attach(tmp_path, usb_ports):
    """Plug a ``PtyBoard`` into a listed port."""
    pytest.importorskip("termios", reason="needs pseudo-terminals")
    boards = []

    def plug(board, name="ttyACM0", serial_number=None):
        if board not in boards:
            boards.append(board)
        path = str(tmp_path / name)
        usb_ports[:] = [*(p for p in usb_ports if p.device != path), usb_port(path, serial_number)]
        board.plug(path)
        return board

    yield plug
    for board in boards:
        board.close()

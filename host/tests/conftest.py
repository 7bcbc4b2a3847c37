"""Boards, ports and a browser for the tests of the commands. No test sees this computer's own."""

import os
import shutil

import pytest
from board_doubles import FaultyCable, FrontEndDouble, usb_port, wearer_samples
from serial.tools import list_ports

from pulsewire.board.flashing import drives
from pulsewire.link.session import Session
from pulsewire.targets.python_port import PythonPort

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
BROWSER_FLAGS = (
    "--headless",
    "--window-size=1200,900",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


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
def board():
    """Make a session with the firmware under CPython, sampling a double of a front end."""

    def make(sites=1, start_ms=0, **cable_options):
        cable = FaultyCable(**cable_options)
        cable.time_ms = start_ms
        samples = wearer_samples(sites=sites)
        return Session(PythonPort(FrontEndDouble(cable, samples), cable), "double")

    return make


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


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    """Headless Chromium or Chrome, which can look up no name and so reaches only loopback."""
    binary = next(filter(None, map(shutil.which, BROWSERS)), None)
    driver = shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("needs Chromium or Chrome, and chromedriver, on the PATH")
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    flags = [*BROWSER_FLAGS, f"--user-data-dir={tmp_path_factory.mktemp('browser')}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # it will not start as root otherwise
    for flag in flags:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened

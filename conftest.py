"""Fixtures for both the unit tests and the hardware-in-the-loop tests."""

import os
from importlib.util import find_spec
from pathlib import Path

import pytest


def pytest_addoption(parser):
    group = parser.getgroup("pulsewire")
    group.addoption("--thorough", action="store_true", help="run the slow cases too")


@pytest.fixture(scope="session")
def skip_slow(pytestconfig):
    """Call it to leave a slow case out, unless --thorough is given."""

    def skip(is_slow=True):
        if is_slow and not pytestconfig.getoption("--thorough", False):
            pytest.skip("slow: pass --thorough")

    return skip


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public recordings, which is not part of the repository."""
    default = Path(__file__).resolve().parents[1] / "shared" / "data"
    folder = Path(os.environ.get("PULSEWIRE_DATA") or default)
    if not folder.is_dir():
        pytest.skip(f"needs the public recordings: set PULSEWIRE_DATA (no folder {folder})")
    return folder


@pytest.fixture(scope="session", autouse=True)
def no_real_bluetooth():
    """No test reaches this computer's Bluetooth, nor does a program that a test starts its D-Bus.

    bleak then has no backend but those that a test passes in.
    """

    def absent():
        from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason

        reason = BleakBluetoothNotAvailableReason.NO_BLUETOOTH
        raise BleakBluetoothNotAvailableError("tests have no adapter", reason)

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DBUS_SYSTEM_BUS_ADDRESS", "none:")  # no transport, so no socket is opened
        if find_spec("bleak"):
            for kind in ("scanner", "client", "adapter"):
                patch.setattr(f"bleak.get_platform_{kind}_backend_type", absent, raising=False)
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """In a parallel run, one worker gets all that shares an open target, or else a file."""
    for item in items:
        target = getattr(getattr(item, "callspec", None), "params", {}).get("target")
        item.add_marker(pytest.mark.xdist_group(target or "-".join(item.path.parts[-2:])))

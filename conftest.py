"""Fixtures for both the unit tests and the hardware-in-the-loop tests."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public recordings, which is not part of the repository."""
    default = Path(__file__).resolve().parents[1] / "shared" / "data"
    folder = Path(os.environ.get("PULSEWIRE_DATA") or default)
    if not folder.is_dir():
        pytest.skip(f"needs the public recordings: set PULSEWIRE_DATA (no folder {folder})")
    return folder


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """In a parallel run, one worker gets all that shares an open target, or else a file."""
    for item in items:
        target = getattr(getattr(item, "callspec", None), "params", {}).get("target")
        item.add_marker(pytest.mark.xdist_group(target or "-".join(item.path.parts[-2:])))

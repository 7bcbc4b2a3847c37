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

from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture
def tools(monkeypatch):
    """Call it to import a script of tools/."""
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[3] / "tools")
    return import_module

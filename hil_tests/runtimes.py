"""MicroPython runtimes for tests that need their own, such as one with patched firmware."""

import pytest
import wasm32

from pulsewire import emulator
from pulsewire.link.session import Session

RUNTIMES = {
    "wasm32": (wasm32.unavailable_reason, wasm32.Wasm32Port),
    "rp2040": (emulator.unavailable_reason, emulator.open_port),
}


def open_runtime(config, name, **how):
    """A session with a fresh runtime. Skips if it is absent, or other targets were asked for."""
    unavailable_reason, open_port = RUNTIMES[name]
    chosen = config.getoption("--target", None) or []
    if name not in chosen and (chosen or config.getoption("--port", None)):
        pytest.skip(f"runs on {name} only")
    if reason := unavailable_reason():
        pytest.skip(reason)
    return Session(open_port(**how), name)

"""Runtimes for tests that need their own, such as one with patched firmware."""

from functools import partial

import pytest
import wasm32

from pulsewire.link.session import Session
from pulsewire.targets import EMULATED, emulator

RUNTIMES = {
    "wasm32": (wasm32.unavailable_reason, wasm32.Wasm32Port),
    **{
        name: (partial(emulator.unavailable_reason, name), partial(emulator.open_port, target=name))
        for name in EMULATED
    },
}


def require_runtime(config, name):
    """Skip the test if the runtime is absent, or other targets were asked for."""
    chosen = config.getoption("--target", None) or []
    if name not in chosen and (chosen or config.getoption("--port", None)):
        pytest.skip(f"runs on {name} only")
    if reason := RUNTIMES[name][0]():
        pytest.skip(reason)


def open_runtime(config, name, **how):
    """A session with a fresh runtime, if the test can have one."""
    require_runtime(config, name)
    return Session(RUNTIMES[name][1](**how), name)

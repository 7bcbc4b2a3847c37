"""The places where the pipeline can run, behind one interface."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager

from pulsewire.errors import InputError
from pulsewire.link.ports import is_radio, open_serial, refuse_radio
from pulsewire.link.session import Session
from pulsewire.targets.base import Target
from pulsewire.targets.board import BoardTarget

__all__ = ["BoardTarget", "Target", "open_session", "open_target"]

EMULATED = ("rp2040", "pico-w", "pico2", "circuitpython")
_PORT_LIKE = re.compile(r"[/\\]|^COM\d+$", re.IGNORECASE)


def open_session(name: str) -> Session:
    """Connect to ``python``, an emulated board, ``demo``, ``ble``, a serial port or a URL."""
    if is_radio(name):
        from pulsewire.link.ble import open_ble

        return open_ble(name)
    if name == "python":
        from pulsewire.targets.python_port import PythonPort

        return Session(PythonPort(), name)
    if name == "demo":
        from pulsewire.targets.playback import play_demo

        return play_demo()
    if name in EMULATED:
        from pulsewire.targets.emulator import open_port

        return Session(open_port(target=name), name)
    return Session(open_serial(name), name)


@contextmanager
def open_target(target: str | Target) -> Iterator[Target]:
    """Open a target by name, and close it afterwards. One that is already open is left so."""
    if not isinstance(target, str):
        yield target
    elif target == "reference":
        from pulsewire.reference.target import ReferenceTarget

        yield ReferenceTarget()
    elif target in ("python", *EMULATED) or (_PORT_LIKE.search(target) and not is_radio(target)):
        with closing(open_session(target)) as session:
            yield BoardTarget(session)
    else:
        refuse_radio(target)
        raise InputError(
            f"unknown target {target!r}: give reference, python, {', '.join(EMULATED)}, "
            "a serial port such as /dev/ttyACM0 or COM3, or a pyserial URL"
        )

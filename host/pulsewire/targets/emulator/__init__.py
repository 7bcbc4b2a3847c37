"""Emulated boards: stock runtimes on emulated chips, running the bundle that a board gets."""

import re
from collections.abc import Iterable, Mapping

from pulsewire.board.bundle import Bundle, Patch, build_bundle
from pulsewire.errors import LinkError
from pulsewire.targets.emulator.board import Board
from pulsewire.targets.emulator.catalogue import (
    model,
    require_emulator,
    target_for,
    unavailable_reason,
)
from pulsewire.targets.emulator.port import EmulatedPort
from pulsewire.targets.emulator.wearing import Worn, wear
from pulsewire_fw.protocol import FRAME_END

__all__ = ["Board", "EmulatedPort", "Worn", "open_port", "unavailable_reason", "wear"]

_GREETING_S = 0.2
_RADIO_START_S = 5.0
_TRACEBACK = re.compile(
    r"Traceback.*?(?=\s*(?:MicroPython v|Code done running|\x1b|\Z))", re.DOTALL
)


def open_port(
    bundle: Bundle | None = None,
    *,
    patches: Iterable[Patch] = (),
    timeout: float | None = 0.05,
    target: str | None = None,
) -> EmulatedPort:
    """Boot an emulated board and return its serial port; the board itself is ``port.pico``.

    ``target`` is rp2040, pico-w, pico2 or circuitpython, and by default the one that the bundle's
    profile is for. Without a ``bundle``, the target's usual profile is built, with ``patches``.
    ``timeout`` is in emulated seconds. Raises InputError if the emulator or its image is absent.
    """
    if bundle and bundle.profile:
        target = target_for(bundle.profile, target)
    target = target or "rp2040"
    radio = bool(bundle and bundle.profile and bundle.profile.bluetooth)
    require_emulator(target, radio)
    files = (bundle or build_bundle(model(target).profile, patches=patches)).files
    board = _board(files, target, radio)
    try:
        board.boot()
        board.run(_RADIO_START_S if radio else _GREETING_S, lambda: board.usb.received)
        if FRAME_END not in board.usb.received and b"Traceback" in board.console.received:
            board.run(_GREETING_S)
            text = _TRACEBACK.findall(board.console.received.decode(errors="replace"))[0]
            raise LinkError(f"the firmware failed to start on {board.title}:\n{text}")
    except BaseException:
        board.close()
        raise
    return EmulatedPort(board, timeout)


def _board(files: Mapping[str, bytes], target: str, radio: bool) -> Board:
    if model(target).on_node:
        from pulsewire.targets.emulator.node import NodeBoard

        return NodeBoard(files, target)
    from pulsewire.targets.emulator.pico import Pico

    return Pico(files, target, radio)

"""Weave a "sample if due" check into firmware for boards that sample by software.

CircuitPython has no interrupts, and an ESP32's timers wait while native code runs. Without the
check, a hop's work would cost samples.
"""

import ast

from pulsewire.board.bundle.sources import PACKAGE
from pulsewire_fw.frontends import paced_hook
from pulsewire_fw.frontends.paced_hook import CLOCK, SAMPLE, SAMPLE_AND_SEND, SEEN

# Start-up, and the sampling itself.
_PLAIN_FUNCTIONS = {"__init__", "sample", "exchange", "sample_and_send"}
_PLAIN_MODULES = {paced_hook.__name__, f"{PACKAGE}.frontends.mcp3208", f"{PACKAGE}.runtime.pacing"}
# These go through a whole message byte by byte, which takes long even in native code.
_LONG_LOOP_MODULES = {f"{PACKAGE}.framing"}
_ROUNDS = 32
# A write may move the transmit queue, or block while a timer refills the sampling buffer. These
# modules use neither, so only they may send.
_SENDING_MODULES = (f"{PACKAGE}.stages.", f"{PACKAGE}.channels", f"{PACKAGE}.pipeline")


def weave(tree: ast.Module, module: str, *, loops: bool) -> None:
    """Begin every function with the check and, with ``loops``, every round of its loops too.

    Native code is quick enough to need none in most of its loops, and few in the longest. It calls
    the check, which written out would take 200 bytes of executable RAM each time.
    """
    if module in _PLAIN_MODULES:
        return
    sends = module.startswith(_SENDING_MODULES)
    if loops:
        name = "pace"
        action = SAMPLE_AND_SEND if sends else SAMPLE
        entry = each_round = f"if _pace[{CLOCK}]() != _pace[{SEEN}]: _pace[{action}]()"
    else:
        name = "check_and_send" if sends else "check"
        entry = f"_{name}()"
        each_round = f"_rounds += 1\nif _rounds & {_ROUNDS - 1} == 0: {entry}"
    counted = not loops and module in _LONG_LOOP_MODULES
    additions: dict[int, tuple[list[ast.stmt], str]] = {}  # by identity: nested code is met twice
    for function in ast.walk(tree):
        if isinstance(function, ast.FunctionDef) and function.name not in _PLAIN_FUNCTIONS:
            inner = [node for node in ast.walk(function) if isinstance(node, ast.For | ast.While)]
            start = f"{entry}\n_rounds = 0" if counted and inner else entry
            additions[id(function)] = function.body, start
            if loops or counted:
                additions.update({id(node): (node.body, each_round) for node in inner})
    for block, text in additions.values():
        block[:0] = ast.parse(text).body
    tree.body[:0] = ast.parse(f"from {paced_hook.__name__} import {name} as _{name}").body

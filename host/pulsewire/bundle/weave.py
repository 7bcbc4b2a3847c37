"""Weave a "sample if due" check into firmware for boards that sample by software.

CircuitPython has no interrupts, and an ESP32's timers wait while native code runs. Without the
check, a hop's work would cost samples.
"""

import ast

from pulsewire.bundle.sources import PACKAGE
from pulsewire_fw.frontends import paced_hook
from pulsewire_fw.frontends.paced_hook import CLOCK, SAMPLE, SEEN

_CHECK = f"if _pace[{CLOCK}]() != _pace[{SEEN}]: _pace[{SAMPLE}]()"
# Start-up, and the sampling itself.
_PLAIN_FUNCTIONS = {"__init__", "sample", "exchange"}
_PLAIN_MODULES = {paced_hook.__name__, f"{PACKAGE}.frontends.mcp3208", f"{PACKAGE}.runtime.pacing"}
# These go through a whole message byte by byte, which takes long even in native code.
_LONG_LOOP_MODULES = {f"{PACKAGE}.framing"}


def weave(tree: ast.Module, module: str, *, loops: bool) -> None:
    """Begin every function with the check and, with ``loops``, every round of its loops too.

    Native code is quick enough to need none in most of its loops.
    """
    if module in _PLAIN_MODULES:
        return
    loops = loops or module in _LONG_LOOP_MODULES
    blocks: dict[int, list[ast.stmt]] = {}  # by identity: a nested function is met twice
    for function in ast.walk(tree):
        if isinstance(function, ast.FunctionDef) and function.name not in _PLAIN_FUNCTIONS:
            blocks[id(function)] = function.body
            for node in ast.walk(function):
                if loops and isinstance(node, ast.For | ast.While):
                    blocks[id(node)] = node.body
    for block in blocks.values():
        block[:0] = ast.parse(_CHECK).body
    tree.body[:0] = ast.parse(f"from {paced_hook.__name__} import pace as _pace").body

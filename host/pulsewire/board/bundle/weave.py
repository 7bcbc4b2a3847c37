"""Weave a "sample if due" check into firmware for boards that sample by software.

CircuitPython has no interrupts, and an ESP32's timers wait while native code runs. Without the
check, a hop's work would cost samples.
"""

import ast
from collections.abc import Iterator

from pulsewire.board.bundle.sources import PACKAGE, Sources
from pulsewire_fw.frontends import paced_hook
from pulsewire_fw.frontends.paced_hook import CLOCK, SAMPLE, SAMPLE_AND_SEND, SEEN

# Start-up, and the sampling itself. These names count in every module, and must include whatever
# the sampler calls.
_PLAIN_FUNCTIONS = {"__init__", "sample", "exchange", "sample_and_send"}
_PLAIN_MODULES = {paced_hook.__name__, f"{PACKAGE}.frontends.mcp3208", f"{PACKAGE}.runtime.pacing"}
# These go through a whole message byte by byte, which takes long even in native code.
_LONG_LOOP_MODULES = {f"{PACKAGE}.framing"}
_NATIVE_ROUNDS = 32
# In bytecode the check costs as much as a short round. This many rounds of a loop with this many
# syntax nodes take about as long as one nap between hops, so they delay a reading no more.
_SHORT_ROUNDS = 3
_SHORT_NODES = 150
# A write may move the transmit queue, or block while a timer refills the sampling buffer. These
# modules use neither, so only they may send.
_SENDING_MODULES = (f"{PACKAGE}.stages.", f"{PACKAGE}.channels", f"{PACKAGE}.pipeline")
_OWN_NAMES = {"_pace", "_rounds", "_check", "_check_and_send"}

_Loop = ast.For | ast.While
_Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


def weave(tree: ast.Module, module: str, *, loops: bool) -> None:
    """Begin every function with the check and, with ``loops``, the rounds of its loops too.

    Native code is quick enough to need none in most of its loops, and few in the longest. It calls
    the check, which written out would take 200 bytes of executable RAM each time.
    """
    if module in _PLAIN_MODULES:
        return
    _refuse_own_names(tree, module)
    sends = module.startswith(_SENDING_MODULES)
    if loops:
        name = "pace"
        action = SAMPLE_AND_SEND if sends else SAMPLE
        check = f"if _pace[{CLOCK}]() != _pace[{SEEN}]: _pace[{action}]()"
        reset = f"_rounds = {_SHORT_ROUNDS - 1}"  # counting down is cheaper in bytecode
        count = f"if _rounds: _rounds -= 1\nelse:\n {reset}\n {check}"
    else:
        name = "check_and_send" if sends else "check"
        check = f"_{name}()"
        reset = "_rounds = 0"
        count = f"_rounds += 1\nif _rounds & {_NATIVE_ROUNDS - 1} == 0: {check}"
    additions: list[tuple[list[ast.stmt], str]] = []
    for function in ast.walk(tree):
        if isinstance(function, ast.FunctionDef) and function.name not in _PLAIN_FUNCTIONS:
            counts = False
            for loop in _own_loops(function):
                if _is_short(loop) if loops else module in _LONG_LOOP_MODULES:
                    additions.append((loop.body, count))
                    counts = True
                elif loops:
                    additions.append((loop.body, check))
            additions.append((function.body, f"{check}\n{reset}" if counts else check))
    for block, text in additions:
        block[:0] = ast.parse(text).body
    tree.body[:0] = ast.parse(f"from {paced_hook.__name__} import {name} as _{name}").body


def _own_loops(node: ast.AST) -> Iterator[_Loop]:
    """A function's loops, without those of what it defines, which cannot count in its variable."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, _Loop):
            yield child
        if not isinstance(child, _Definition):
            yield from _own_loops(child)


def _is_short(loop: _Loop) -> bool:
    """Whether a round is a little arithmetic. A call or a property may wait for a bus."""
    repeated = [*loop.body, loop.test] if isinstance(loop, ast.While) else loop.body
    nodes = [node for part in repeated for node in ast.walk(part)]
    unbounded = ast.Call | ast.Attribute | ast.comprehension
    return len(nodes) <= _SHORT_NODES and not any(isinstance(node, unbounded) for node in nodes)


def _refuse_own_names(tree: ast.Module, module: str) -> None:
    """The check would change a variable of one of its names, or be hidden by it."""
    classes = (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    methods = {member for owner in classes for member in owner.body}  # these hide nothing
    for node in ast.walk(tree):
        match node:
            case ast.Name(id=name) | ast.arg(arg=name):
                names = [name]
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef() if node not in methods:
                names = [node.name]
            case ast.ExceptHandler(name=str(name)):
                names = [name]
            case ast.alias():
                names = [node.asname or node.name.partition(".")[0]]
            case ast.Global() | ast.Nonlocal():
                names = node.names
            case _:
                continue
        if taken := _OWN_NAMES.intersection(names):
            why = f"the woven sampling check needs the name {min(taken)}; rename yours"
            raise Sources().refusal(module, node, why)

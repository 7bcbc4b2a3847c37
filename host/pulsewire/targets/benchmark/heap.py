"""Stopping an emulated board's firmware, and asking its runtime about the heap."""

import ast
import re
from dataclasses import dataclass, replace
from typing import Any

from pulsewire.board.bundle import Bundle
from pulsewire.board.profiles.script import unguarded
from pulsewire.errors import LinkError
from pulsewire.targets.emulator import Board

PROMPT_S = 2.0

_REPORTING = """\
import gc
gc.collect()
bare = gc.mem_alloc()
{start_up}
try:
    {run}
except KeyboardInterrupt:
    print("heap", bare, gc.mem_alloc(), gc.mem_free())
"""
_REPORT = re.compile(rb"heap (\d+) (\d+) (\d+)\r")


@dataclass(frozen=True)
class Heap:
    """In bytes, as in ``Cost``."""

    runtime: int
    firmware: int
    free: int
    allocated: int | None


def ask(board: Board, code: str) -> Any:
    """Stop the firmware, run ``code`` at the raw prompt, and return the literal that it prints."""
    console = board.console
    console.send(b"\x03")
    board.run(0.3)
    console.send(b"\x01")
    board.run(0.05)
    console.received.clear()
    console.send(code.encode() + b"\x04")
    board.run(PROMPT_S, lambda: console.received.endswith(b"\x04>"))
    text = console.received.decode(errors="replace")
    console.received.clear()
    try:
        return ast.literal_eval(text.removeprefix("OK").partition("\x04")[0])
    except (SyntaxError, ValueError) as error:
        raise LinkError(f"{board.title} answered {text!r}") from error


def micropython_heap(board: Board) -> Heap:
    """This leaves the board at the raw prompt, after a soft reset."""
    heap = ask(board, "from pulsewire_fw.linked import heap; print(heap)")
    board.console.send(b"\x04")  # a soft reset at the raw prompt runs no program
    board.run(PROMPT_S, lambda: b"raw REPL" in board.console.received)
    bare, free = ask(board, "import gc; gc.collect(); print((gc.mem_alloc(), gc.mem_free()))")
    firmware = heap["used"] - bare
    return Heap(bare, firmware, free - firmware, heap["allocated"])


def reporting_heap(bundle: Bundle) -> Bundle:
    """CircuitPython frees the heap before its prompt, so ``code.py`` itself has to report it."""
    start_up, run = unguarded(bundle.files["code.py"].decode())
    code = _REPORTING.format(start_up=start_up, run=run)
    return replace(bundle, files={**bundle.files, "code.py": code.encode()})


def circuitpython_heap(board: Board) -> Heap:
    """For a bundle from ``reporting_heap``. Garbage from the run, if any, counts as used."""
    console = board.console
    console.send(b"\x03")
    board.run(PROMPT_S, lambda: _REPORT.search(console.received))
    if not (report := _REPORT.search(console.received)):
        raise LinkError(f"{board.title} answered {console.received.decode(errors='replace')!r}")
    bare, used, free = map(int, report.groups())
    return Heap(bare, used - bare, free, None)

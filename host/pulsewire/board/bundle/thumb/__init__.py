"""Tidies the ARMv6-M code that viper emits, without changing what it computes.

Viper pads its branches, turns each comparison into a boolean before testing it, and passes most
values through the stack. Undoing that about halves the size and time of a kernel. A
kernel with any instruction that the decoder does not know is left exactly as it was.
"""

from functools import cache

from pulsewire.board.bundle.thumb.container import map_kernels
from pulsewire.board.bundle.thumb.decode import decode
from pulsewire.board.bundle.thumb.encode import encode
from pulsewire.board.bundle.thumb.flow import straighten
from pulsewire.board.bundle.thumb.ops import Op, Unsupported
from pulsewire.board.bundle.thumb.registers import coalesce, expand_stores, promote
from pulsewire.board.bundle.thumb.values import drop_dead, propagate

__all__ = ["tidy_kernel", "tidy_mpy"]

_MOST_ROUNDS = 8


def _simplify(ops: list[Op]) -> list[Op]:
    for _ in range(_MOST_ROUNDS):
        before, ops = ops, coalesce(drop_dead(propagate(straighten(ops))))
        if len(ops) == len(before):
            break
    return ops


@cache
def tidy_kernel(code: bytes) -> bytes:
    """One viper function's machine code, shorter and faster."""
    try:
        return encode(_simplify(promote(_simplify(expand_stores(decode(code))))))
    except Unsupported:
        return code


def tidy_mpy(mpy: bytes) -> bytes:
    """An .mpy file for armv6m, with every viper function tidied."""
    return map_kernels(mpy, tidy_kernel)

"""Viper's vocabulary as plain Python, so that CPython runs and type-checks the kernels unchanged.

This module never reaches a board. The bundler turns ``@viper`` into ``@micropython.viper``, or
drops it together with the casts for a bytecode build. So a cast must never change the width of a
buffer's items, and the bundler refuses one that would.
"""

from array import array
from collections.abc import Callable
from typing import TypeVar

_Kernel = TypeVar("_Kernel", bound=Callable[..., object])


def viper(kernel: _Kernel) -> _Kernel:
    """Mark a function as a kernel: native code on MicroPython boards, bytecode elsewhere."""
    return kernel


def at_build(function: _Kernel) -> _Kernel:
    """Mark a function that only works out constants. A board gets just its module's results."""
    return function


def ptr8(buffer: bytearray) -> bytearray:
    """View a buffer as unsigned bytes."""
    return buffer


def ptr16(buffer: "array[int]") -> "array[int]":
    """View an ``array("H")`` as unsigned half-words."""
    if buffer.itemsize != 2:
        raise TypeError("ptr16 would change the width of this buffer's items")
    return buffer


def ptr32(buffer: "array[int]") -> "array[int]":
    """View an ``array("i")`` as signed words."""
    if buffer.itemsize != 4:
        raise TypeError("ptr32 would change the width of this buffer's items")
    return buffer

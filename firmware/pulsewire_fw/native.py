"""Viper's vocabulary as plain Python, so that CPython runs and type-checks the kernels unchanged.

This module never reaches a board. The bundler turns ``@viper`` into ``@micropython.viper``, or
drops it together with the casts for a bytecode build.
"""

from array import array
from collections.abc import Callable
from typing import TypeVar

_Kernel = TypeVar("_Kernel", bound=Callable[..., object])


def viper(kernel: _Kernel) -> _Kernel:
    """Mark a function as a kernel: native code on MicroPython boards, bytecode elsewhere."""
    return kernel


def unlocked(function: _Kernel) -> _Kernel:
    """Mark a method that a live run never calls: it is for start-up, or follows a pause.

    Like a constructor, it takes no heap on a board until the first pause.
    """
    return function


def ptr8(buffer: bytearray) -> bytearray:
    """View a buffer as unsigned bytes."""
    return buffer


def ptr16(buffer: "array[int]") -> "array[int]":
    """View an ``array("H")`` as unsigned half-words."""
    return buffer


def ptr32(buffer: "array[int]") -> "array[int]":
    """View an ``array("i")`` as signed words."""
    return buffer

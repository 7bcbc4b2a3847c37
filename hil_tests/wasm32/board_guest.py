"""Runs inside 32-bit MicroPython: a profile's own bundle, on the doubles of its runtime."""

import os
import sys

import micropython
import world
from scenario import PLATFORM

assert sys.maxsize == (1 << 31) - 1, "not a 32-bit runtime"
sys.modules["os"] = world.extended(os, urandom=lambda count: b"Z" * count)
sys.modules["micropython"] = world.extended(micropython, alloc_emergency_exception_buf=int)
double = __import__(PLATFORM + "_double")
sys.modules.update(double.MODULES)
stack_before = micropython.pystack_use()
try:
    while True:
        try:
            for program in double.PROGRAMS:
                __import__(program)
            break
        except SystemExit:  # a soft reset, after which every module is loaded afresh
            for name in list(sys.modules):
                if name in double.PROGRAMS or name.startswith("pulsewire_fw"):
                    del sys.modules[name]
except BaseException as error:
    if isinstance(error, KeyboardInterrupt):
        world.stats["stack_bytes"] -= stack_before
        world.cable.write(f"\nstopped {dict(world.stats, ms=world.ms)}\n")
    else:  # like a board: print the traceback, then stay silent
        sys.print_exception(error, world.cable)
while True:
    world.spend(1000 * world.TURN_MS)

"""Runs inside 32-bit MicroPython: the real device and locked loop, on a double of the console."""

import sys

from pulsewire_fw.device import Device
from pulsewire_fw.runtime.locked import serve

IDLE_MS = 32
TICKS_MASK = (1 << 30) - 1
assert sys.maxsize == (1 << 31) - 1, "not a 32-bit runtime"


class ConsoleDouble:
    def __init__(self, cable, turn):
        self.cable = cable
        self.turn = turn
        self.left_ms = 500  # until the tick counter wraps

    def read(self, buffer):
        return self.cable.readinto(buffer) or 0

    def write(self, buffer, start, count):
        return self.cable.write(buffer, start, count)

    def ticks_ms(self):
        return -self.left_ms & TICKS_MASK

    def idle(self):
        self.turn.write(b".")
        self.left_ms -= IDLE_MS


with open("/dev/cable", "r+b") as cable, open("/dev/turn", "wb") as turn:
    console = ConsoleDouble(cable, turn)
    try:
        serve(Device(console, console, None, "wasm32"), console.idle)
    except Exception as error:  # like a board: print the traceback, then stay silent
        sys.print_exception(error, cable)
        while True:
            console.idle()

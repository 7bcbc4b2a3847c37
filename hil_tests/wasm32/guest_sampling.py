"""Runs inside 32-bit MicroPython: the device with storage, on doubles of a sensor and a console."""

import sys
from array import array

from pulsewire_fw.device import Device
from pulsewire_fw.runtime.locked import serve

IDLE_MS = 32
FRAMES_PER_IDLE = 8


class BoardDouble:
    """The port, the clock, and a front end that plays /samples over and over."""

    has_ecg, ppg_count, names = True, 2, ("ECG", "finger", "ear")

    def __init__(self, cable, turn):
        self.cable, self.turn = cable, turn
        self.delays = array("i", [0] * 3)
        self.faults = array("i", [0] * 3)
        self.rails = array("i", [-1 << 19, 1 << 19] * 3)
        with open("/samples", "rb") as file:
            self.samples = array("i", bytearray(file.read()))
        self.time_ms = 0
        self.stop()

    def read(self, buffer):
        return self.cable.readinto(buffer) or 0

    def write(self, buffer, start, count):
        return self.cable.write(buffer, start, count)

    def ticks_ms(self):
        return self.time_ms

    def start(self):
        self.at = self.due = 0

    stop = start

    def fill(self, ring):
        while self.due:
            ring.push(self.samples, self.at, FRAMES_PER_IDLE)
            self.at = (self.at + 3 * FRAMES_PER_IDLE) % len(self.samples)
            self.due -= 1

    def idle(self):
        self.turn.write(b".")
        self.time_ms += IDLE_MS
        self.due += 1


with open("/dev/cable", "r+b") as cable, open("/dev/turn", "wb") as turn:
    board = BoardDouble(cable, turn)
    try:
        serve(Device(board, board, board, "wasm32", storage="/pulsewire.cfg"), board.idle)
    except Exception as error:
        sys.print_exception(error, cable)
        while True:
            board.idle()

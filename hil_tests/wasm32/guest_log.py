"""Runs inside 32-bit MicroPython: a board that has logged for a week, on a double of its sensors.

It logs, is restarted by a host, sends its log and meets a failing write, all with its heap locked.
"""

import sys
from array import array

from pulsewire_fw.device import Device
from pulsewire_fw.log.keeper import Log
from pulsewire_fw.runtime.locked import serve

HOP = 32
WEEK_S = 7 * 86400


class BoardDouble:
    has_ecg = has_motion = True
    ppg_count = 1
    names = ("ECG", "PPG")
    delays = array("i", (0, 0))
    rails = array("i", (0, 0, 0, 0))
    faults = array("i", (0, 0, 0))

    def __init__(self, cable, turn):
        self.cable, self.turn = cable, turn
        with open("/samples.bin", "rb") as file:
            self.samples = array("i", file.read())
        self.hops = self.sent = 0
        self.read_only = open("/samples.bin", "rb")  # noqa: SIM115

    def read(self, buffer):
        return self.cable.readinto(buffer) or 0

    def write(self, buffer, start, count):
        return self.cable.write(buffer, start, count)

    def ticks_ms(self):
        return (128 * self.hops - 5000) & ((1 << 30) - 1)

    def start(self):
        self.sent = self.hops

    stop = start

    def fill(self, ring):
        if self.sent < self.hops:
            at = 5 * HOP * self.sent
            self.sent += 1
            if at < len(self.samples):
                ring.push(self.samples, at, HOP)
            else:
                ring.skip(HOP)

    def idle(self):
        self.turn.write(b".")
        self.hops += 1
        if self.hops == 130:
            log.file._handle = self.read_only


with open("/dev/cable", "r+b") as cable, open("/dev/turn", "wb") as turn:
    board = BoardDouble(cable, turn)
    log = Log("/pulsewire.log", 1 << 20)
    log._base_s = WEEK_S
    try:
        serve(Device(board, board, board, "wasm32", log=log), board.idle)
    except Exception as error:  # like a board: print the traceback, then stay silent
        sys.print_exception(error, cable)
        while True:
            turn.write(b".")

"""Doubles of the AD8232's lead-off pins, the MCP3208 and the MAX30102, from their data sheets."""

import world
from scenario import INPUTS, LEADS_OFF_MS, LEDS, SENSOR_PPM, UNPLUGGED_MS

NO_ANSWER = OSError(19)
_WRITE, _OVERFLOW, _READ, _DATA, _AVERAGING, _MODE, _RATE = range(4, 11)
_RATES_HZ = (50, 100, 200, 400, 800, 1000, 1600, 3200)


def lead_off():
    return LEADS_OFF_MS[0] <= world.ms < LEADS_OFF_MS[1]


def unplugged():
    return UNPLUGGED_MS[0] <= world.ms < UNPLUGGED_MS[1]


def mcp3208(out, into, us):
    """One transfer with chip select low. The reply line is pulled up."""
    assert out[0] & 0xFE == 0x06
    code = world.convert(INPUTS[(out[0] & 1) << 2 | out[1] >> 6], us)
    into[0] = 0xFF
    into[1] = 0xFF if unplugged() else 0xE0 | code >> 8
    into[2] = 0xFF if unplugged() else code & 0xFF


class Max30102Double:
    """Its FIFO fills by its own clock, which is SENSOR_PPM slow. Unplugging resets it."""

    def __init__(self):
        self.registers = bytearray(256)
        self.fifo = bytearray(32 * 6)
        self.reset()
        self.registers[0] = 1

    def reset(self):
        for index in range(255):
            self.registers[index] = 0
        self.registers[255] = 0x15
        self.pointer = self.held = self.byte = self.due_ms = self.due_ns = 0

    def begin(self, address, size):
        """Start a transfer of ``size`` bytes at 400 kHz, after taking the samples that are due."""
        world.spend(100)
        if address != 0x57 or unplugged():
            self.reset()
            self.registers[0] = 1
            raise NO_ANSWER
        registers = self.registers
        averaged = 1 << min(registers[_AVERAGING] >> 5, 5)
        step_ns = 1_000_000 // _RATES_HZ[registers[_RATE] >> 2 & 7]
        step_ns = step_ns * 1000 + step_ns * SENSOR_PPM // 1000
        if registers[_MODE] not in (2, 3):
            self.due_ms, self.due_ns = world.ms + 4, world.ns
        while self.due_ms < world.ms or (self.due_ms == world.ms and self.due_ns <= world.ns):
            self.store(self.due_ns - step_ns * (averaged - 1) // 2)
            self.due_ns += step_ns * averaged
            self.due_ms += self.due_ns // 1_000_000
            self.due_ns %= 1_000_000
        world.spend(size * 45 // 2)

    def store(self, centre_ns):
        registers = self.registers
        if self.held == 32:
            registers[_OVERFLOW] = min(31, registers[_OVERFLOW] + 1)
            if not registers[_AVERAGING] & 0x10:
                return
            registers[_READ] = (registers[_READ] + 1) & 31
            self.held -= 1
        at_ms = self.due_ms + centre_ns // 1_000_000
        for led in range(2):
            light = 140_000 - 4 * world.code_at(LEDS[led], at_ms, centre_ns % 1_000_000)
            for byte in range(3):
                value = light >> 16 - 8 * byte & 0xFF if registers[0x0C + led] else 0
                self.fifo[registers[_WRITE] * 6 + led * 3 + byte] = value
        registers[_WRITE] = (registers[_WRITE] + 1) & 31
        self.held += 1

    def write(self, address, data):
        self.begin(address, 1 + len(data))
        registers = self.registers
        self.pointer = data[0]
        for index in range(1, len(data)):
            register = data[0] + index - 1
            registers[register] = data[index]
            if register == _MODE and data[index] & 0x40:
                self.reset()
            elif register in (4, 6):
                self.held = (registers[_WRITE] - registers[_READ]) & 31
        return len(data)

    def read(self, address, into):
        self.begin(address, 1 + len(into))
        register = self.pointer
        registers = self.registers
        for index in range(len(into)):
            if register != _DATA:
                into[index] = registers[register]
                if register == 0:
                    registers[0] = 0
                register += 1
                continue
            into[index] = self.fifo[registers[_READ] * 6 + self.byte]
            self.byte = (self.byte + 1) % (3 * (registers[_MODE] - 1))
            if self.byte == 0 and self.held:
                registers[_READ] = (registers[_READ] + 1) & 31
                registers[_OVERFLOW] = 0
                self.held -= 1


max30102 = Max30102Double()

"""Doubles of the ESP32 port's modules, with the quirks that its sources and documents show.

Classes stand in for modules. The timer's callback runs only in a USB CDC wait, which is the worst
case: elsewhere native code may hold it up.
"""

import sys

import sensors_double
import world
from scenario import ADC_PINS, CHIP, HELD_MS, HOST_ON_UART, WRAP_MS

_OS_TICK_MS = 10
_UART_FIFO = 128
_UART_BYTE_NS = 86_806
_input = world.Input(259, flow_control=False)
world.on_turn = _input.receive


def _sleep_a_tick():
    world.spend(0)
    world.spend((_OS_TICK_MS - world.ms % _OS_TICK_MS) * 1000 - world.ns // 1000)


class time:
    def ticks_ms():
        world.spend(0)
        return (world.ms - WRAP_MS) & (1 << 30) - 1

    def sleep_us(us):
        _input.check_ctrl_c()
        world.nap(us)

    def sleep_ms(ms):
        time.sleep_us(1000 * ms)


class Pin:
    IN, OUT, OPEN_DRAIN, PULL_DOWN, PULL_UP = range(1, 6)
    low_outputs = 0

    def __init__(self, number, mode=None, pull=None, value=None):
        assert not (CHIP == "esp32" and number >= 34 and pull), "GPIO34 to 39 have no pulls"
        self.number = number
        self.mode = mode

    def value(self, level=None):
        if self.mode == Pin.OUT:
            Pin.low_outputs = 1 - level
        return sensors_double.lead_off()

    __call__ = value


class ADC:
    ATTN_0DB, ATTN_11DB = 0, 3

    def __init__(self, pin, *, atten=ATTN_0DB):
        self.channel = ADC_PINS[pin.number]
        self.gain = 1 if atten == ADC.ATTN_11DB else 3

    def read_u16(self):
        code = min(4095, self.gain * world.convert(self.channel, 60))
        return code << 4 | code >> 8


class SPI:
    def __init__(self, bus, baudrate, *, sck, mosi, miso):
        assert bus in (1, 2) and baudrate <= 1_000_000

    def write_readinto(self, out, into):
        assert Pin.low_outputs, "chip select is high"
        sensors_double.mcp3208(out, into, 100)


class I2C:
    """MicroPython 1.29's driver. It waits for whole ticks, of which the first is partly gone."""

    def __init__(self, bus, *, sda, scl, freq, timeout):
        assert bus in (0, 1) and freq <= 400_000
        self.ticks = timeout // 1000 // _OS_TICK_MS
        self.write = sensors_double.max30102.write
        self.read = sensors_double.max30102.read

    def writeto(self, address, data):
        return self.transfer(self.write, address, data)

    def readfrom_into(self, address, into):
        self.transfer(self.read, address, into)

    def transfer(self, move, address, data):
        world.spend(0)
        deadline_ms = (world.ms // _OS_TICK_MS + self.ticks) * _OS_TICK_MS
        while HELD_MS[0] <= world.ms < min(HELD_MS[1], deadline_ms):
            _sleep_a_tick()
        if world.ms < deadline_ms:
            result = move(address, data)
            if world.ms < deadline_ms:
                return result
        raise sensors_double.NO_ANSWER  # a timeout, too, comes as ENODEV


class Timer:
    PERIODIC = 1
    running = None

    def __init__(self, number):
        if not 0 <= number < (2 if CHIP == "esp32c3" else 4):
            raise ValueError("invalid Timer number")

    def init(self, *, mode, period, callback):  # it has no ``hard``
        Timer.running, self.period, self.callback = self, period, callback
        world.stats["timer"] = 1

    def deinit(self):
        Timer.running = None
        world.stats["timer"] = 0


class Registers:
    """Only the USB controller's device status: a frame number, and whether the bus is suspended."""

    def __getitem__(self, address):
        assert CHIP == "esp32s3" and address == 0x60080808
        return (world.ms & 0x7FF) << 8 | world.suspended()


class RTC:
    kept = b""

    def memory(self, data=None):
        RTC.kept = RTC.kept if data is None else data
        return RTC.kept


class machine:
    ADC, I2C, Pin, RTC, SPI, Timer = ADC, I2C, Pin, RTC, SPI, Timer
    mem32 = Registers()

    def unique_id():
        return b"double"

    def soft_reset():
        raise SystemExit


class Console:
    """Every write goes to the UART. The host listens there, or on the chip's USB if it has one."""

    def __init__(self):
        self.buffer = self
        self.uart_ns = self.uart_ms = self.uart_since_ns = 0  # until its FIFO is empty, and when
        self.usb = world.Fifo(256 if CHIP == "esp32s3" else 64)
        self.jtag_connected = True

    def readinto(self, buffer, count=None):
        count = count or len(buffer)
        for index in range(count):
            while not _input.count:
                _input.check_ctrl_c()
                _sleep_a_tick()
            buffer[index] = _input.take()
        return count

    def write(self, buffer, start, count):
        self.fill_uart(count)
        if HOST_ON_UART:
            world.cable.write(buffer, start, count)
        elif CHIP == "esp32s3":
            self.write_cdc(buffer, start, count)
        elif CHIP == "esp32c3":
            self.write_jtag(buffer, start, count)
        elif not world.deaf():
            world.cable.write(buffer, start, count)
        return count  # whatever became of the bytes

    def fill_uart(self, count):
        while True:
            world.spend(0)
            passed = min(world.ms - self.uart_ms, 100) * 1_000_000 + world.ns - self.uart_since_ns
            self.uart_ms, self.uart_since_ns = world.ms, world.ns
            self.uart_ns = max(0, self.uart_ns - passed)
            taken = min(count, _UART_FIFO + -self.uart_ns // _UART_BYTE_NS)
            self.uart_ns += taken * _UART_BYTE_NS
            count -= taken
            if not count:
                return
            world.stats["uart_waits"] += 1
            _sleep_a_tick()

    def write_cdc(self, buffer, start, count):
        while count:
            while world.suspended() and self.usb.room() < count:  # up to MicroPython 1.26.0
                world.spend(1000)
            began = world.ms
            while self.usb.room() < count and world.ms - began < 500:
                world.stats["usb_waits"] += 1
                world.spend(1000 * (Timer.running.period if Timer.running else 1))
                if Timer.running:
                    Timer.running.callback(Timer.running)
            sent = self.usb.put(buffer, start, count)
            if not sent:
                return
            start += sent
            count -= sent

    def write_jtag(self, buffer, start, count):
        while count:
            began = world.ms
            while self.usb.room() < self.usb.size:
                if not self.jtag_connected or world.ms - began > 200:
                    self.jtag_connected = False
                    return
                world.stats["usb_waits"] += 1
                world.spend(100)
            self.jtag_connected = True
            sent = self.usb.put(buffer, start, count)
            start += sent
            count -= sent


console = Console()


class select:
    POLLIN, POLLOUT = 1, 4

    class poll:
        def register(self, _stream, event):
            self.event = event
            self.polled = False

        def ipoll(self, timeout_ms):
            world.spend(10)
            if self.polled and self.event == select.POLLIN:
                world.note_first_read()
            self.polled = True
            if timeout_ms and self.event == select.POLLIN and not _input.count:
                _sleep_a_tick()
            return (None,) if self.event == select.POLLOUT or _input.count else ()


MODULES = {"machine": machine, "select": select, "time": time}
MODULES["sys"] = world.extended(sys, stdin=console, stdout=console)
PROGRAMS = ("main",)

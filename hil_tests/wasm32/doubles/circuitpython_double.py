"""Doubles of CircuitPython's modules, with the quirks that its sources and documents show.

Classes stand in for modules.
"""

import sensors_double
import world
from scenario import ADC_PINS, CHIP, HELD_MS, WRAP_MS

_input = world.Input(256, flow_control=True)
world.on_turn = _input.receive
_in_endpoints = {"control": 1, "drive": 1, "console": 2, "hid": 1, "midi": 1}


class alarm:
    sleep_memory = bytearray(256)


class board:
    LED = 25 if CHIP == "rp2040" else None


class supervisor:
    def ticks_ms():
        world.spend(0)
        ticks = (world.ms % 1000 * 1000 + world.ns // 1000) // 977  # of 1024 a second
        return (world.ms - world.ms % 1000 + ticks * 1000 // 1024 - WRAP_MS) & (1 << 29) - 1


class microcontroller:
    nvm = bytearray(b"\xff" * 4096)

    class cpu:
        uid = bytearray(b"double")

    class pin:
        pass

    def delay_us(us):
        _input.check_ctrl_c()
        world.nap(us)


for _number in range(30 if CHIP == "rp2040" else 49):
    setattr(microcontroller.pin, f"GPIO{_number}", _number)


class analogio:
    class AnalogIn:
        def __init__(self, pin):
            self.channel = ADC_PINS[pin]

        @property
        def value(self):
            if CHIP != "rp2040":  # it rebuilds its driver each time, and gives 0 to 3100 mV
                return world.convert(self.channel, 400) * 3100 // 4095 * 65535 // 3300
            code = world.convert(self.channel, 10)
            return code << 4 | code >> 8


class digitalio:
    class Pull:
        DOWN = 0

    class DriveMode:
        OPEN_DRAIN = 1

    class DigitalInOut:
        low_outputs = 0

        def __init__(self, pin):
            self.is_output = False

        def switch_to_input(self, pull):
            self.is_output = False

        def switch_to_output(self, value, drive_mode=0):
            self.is_output = True

        def deinit(self):
            self.is_output = False

        @property
        def value(self):
            return sensors_double.lead_off()

        @value.setter
        def value(self, level):
            assert self.is_output
            digitalio.DigitalInOut.low_outputs = 1 - level


def _held():
    return HELD_MS[0] <= world.ms < HELD_MS[1]


class _Bus:
    locked = False

    def try_lock(self):
        self.locked = True
        return True


class busio:
    class SPI(_Bus):
        def __init__(self, clock, mosi, miso):
            self.baudrate = 0

        def configure(self, *, baudrate):
            assert self.locked
            self.baudrate = baudrate

        def write_readinto(self, out, into):
            assert self.locked and digitalio.DigitalInOut.low_outputs and self.baudrate <= 1_000_000
            sensors_double.mcp3208(out, into, 60)

    class I2C(_Bus):
        def __init__(self, scl, sda, *, frequency):
            if sensors_double.unplugged() or _held():
                raise RuntimeError("No pull up found on SDA or SCL; check your wiring")

        def deinit(self):
            self.locked = False

        def writeto(self, address, data):
            assert self.locked
            if _held():
                for _ in range(1000):
                    world.spend(1000)
                raise OSError(116)
            sensors_double.max30102.write(address, data)

        def writeto_then_readfrom(self, address, out, into):
            self.writeto(address, out)
            sensors_double.max30102.read(address, into)


class Serial:
    def __init__(self):
        self.timeout = self.write_timeout = None  # wait for ever
        self.fifo = world.Fifo(256)

    def readinto(self, buffer):
        world.note_first_read()
        count = 0
        while count < len(buffer) and (_input.count or self.timeout is None):
            if _input.count:
                buffer[count] = _input.take()
                count += 1
            else:
                world.spend(1000)
        _input.receive()
        return count

    def write(self, buffer, start, count):
        world.spend(50)
        sent = self.fifo.put(buffer, start, count)
        while sent < count and self.write_timeout is None:
            world.stats["usb_waits"] += 1
            world.spend(1000)
            sent += self.fifo.put(buffer, start + sent, count - sent)
        return sent


class usb_cdc:
    data = None

    def enable(*, console, data):
        _in_endpoints.update(console=2 * console, data=2 * data)
        if sum(_in_endpoints.values()) > (8 if CHIP == "rp2040" else 5):
            raise RuntimeError("safe mode: USB devices need more endpoints than are available")
        usb_cdc.data = Serial() if data else None


class usb_hid:
    def disable():
        _in_endpoints["hid"] = 0


class usb_midi:
    def disable():
        _in_endpoints["midi"] = 0


MODULES = {
    module.__name__: module
    for module in (
        alarm,
        analogio,
        board,
        busio,
        digitalio,
        microcontroller,
        supervisor,
        usb_cdc,
        usb_hid,
        usb_midi,
    )
}
PROGRAMS = ("boot", "code")

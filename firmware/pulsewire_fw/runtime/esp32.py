"""The entry point on the ESP32, ESP32-S3 and ESP32-C3 under MicroPython, and their pins."""

import time
from binascii import hexlify
from collections.abc import Callable
from os import urandom
from time import sleep_us  # type: ignore[attr-defined]
from typing import Any, cast

import micropython
from machine import ADC, RTC, SPI, Pin, Timer, unique_id

from pulsewire_fw.device import Device
from pulsewire_fw.frontends.contracts import Source
from pulsewire_fw.frontends.paced_hook import SAMPLE, SAMPLE_AND_SEND, SEEN, pace
from pulsewire_fw.interfaces import CLOCK_MASK
from pulsewire_fw.runtime.esp32_console import FEED_WORDS, CdcConsole, Esp32Console, clock_ms
from pulsewire_fw.runtime.locked import serve
from pulsewire_fw.runtime.pacing import rest
from pulsewire_fw.runtime.soft_reset import SoftReset
from pulsewire_fw.settings import SETTINGS_FILE

_TRACEBACK_BYTES = 200
_COUNT_HEAD = b"pulsewire faults 1: "  # the number is its version
_TIMER_ID = 0  # the only one that every chip and version has
_SPI_HZ = 1_000_000
_TOP_UP_MS = 5  # the UART sends nearly one write's worth in this time, and holds 10 ms
_INPUT_ONLY = range(34, 40)  # on the first ESP32, where these have no pull resistors


def adc_reader(pin: int) -> Callable[[], int]:
    """Read a pin over the widest range, which is not the default before MicroPython 1.26."""
    reader: Callable[[], int] = ADC(Pin(pin), atten=ADC.ATTN_11DB).read_u16
    return reader


def input_pin(pin: int, pull: int) -> Pin:
    """An input, pulled to a level where the pin can be."""
    return Pin(pin, Pin.IN) if pin in _INPUT_ONLY else Pin(pin, Pin.IN, pull)


class Spi:
    """An ``SpiDevice`` on the hardware controller ``bus``."""

    def __init__(self, bus: int, sck: int, mosi: int, miso: int, cs: int) -> None:
        self._select = Pin(cs, Pin.OUT, value=1)
        reply = input_pin(miso, Pin.PULL_UP)
        self._bus = SPI(bus, _SPI_HZ, sck=Pin(sck), mosi=Pin(mosi), miso=reply)

    def exchange(self, out: bytearray, into: bytearray) -> None:
        """One transfer, within chip select."""
        select = self._select
        select(0)
        self._bus.write_readinto(out, into)
        select(1)


class _Backstop:
    """Samples from a soft timer, the only code that runs while a USB CDC write blocks."""

    def __init__(self) -> None:
        self.interrupted = False

    def sample(self, _: object) -> None:
        try:
            pace[SAMPLE]()
        except KeyboardInterrupt:  # the scheduler would swallow it, and lock mpremote out
            self.interrupted = True


class Esp32Recovery(SoftReset):
    """See ``Recovery``. The count is in the RTC's memory."""

    def __init__(self, usb_cdc: bool) -> None:
        self._usb_cdc = usb_cdc
        super().__init__()

    def swap_count(self, count: int) -> int:
        """See ``SoftReset``."""
        clock: Any = RTC()
        kept = clock.memory()
        digits = kept[len(_COUNT_HEAD) :]
        before = int(digits.decode()) if kept.startswith(_COUNT_HEAD) and digits.isdigit() else 0
        if count or before:
            clock.memory(_COUNT_HEAD + str(count).encode())
        return before

    def open_port(self) -> Esp32Console:
        """See ``Recovery``."""
        return CdcConsole() if self._usb_cdc else Esp32Console()


def run(
    board: str, front_end: Source, usb_cdc: bool, light: "Callable[[int], object] | None" = None
) -> None:
    """Run the firmware until Ctrl-C or an exception.

    ``usb_cdc`` says that the chip's console may be USB CDC, and ``light`` is the LED.
    """
    port = CdcConsole() if usb_cdc else Esp32Console()
    backstop = _Backstop()

    def idle() -> None:
        if backstop.interrupted:
            raise KeyboardInterrupt
        port.patient = front_end.idle_ms() < 0
        rest(front_end, sender.waiting, clock_ms, sleep_us)

    def sample_and_send() -> None:
        # Nine raw channels need the UART for most of each hop, so it cannot wait for the stages.
        pace[SAMPLE]()
        if sender.waiting and (pace[SEEN] - port.offered_ms) & CLOCK_MASK >= _TOP_UP_MS:
            sender.flush()

    micropython.alloc_emergency_exception_buf(_TRACEBACK_BYTES)
    uid = hexlify(unique_id()).decode()
    boot_id = int.from_bytes(urandom(3), "little")
    timer = Timer(_TIMER_ID) if usb_cdc else None
    try:
        if timer:
            timer.init(mode=Timer.PERIODIC, period=1, callback=backstop.sample)
        device = Device(
            port, cast(Any, time), front_end, board, uid, boot_id, FEED_WORDS, SETTINGS_FILE, light
        )
        sender = device.run.sender
        pace[SAMPLE_AND_SEND] = sample_and_send
        serve(device, idle)
    except Exception:
        pace[SAMPLE] = pace[SAMPLE_AND_SEND] = int  # a fault in sampling must not recur from here
        raise
    finally:
        pace[SAMPLE_AND_SEND] = pace[SAMPLE]
        if timer:
            timer.deinit()
        front_end.stop()
        if light:
            light(0)

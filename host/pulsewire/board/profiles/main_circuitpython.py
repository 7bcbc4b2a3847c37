"""The ``code.py`` and ``boot.py`` of a board under CircuitPython."""

from pulsewire.board.profiles.main_paced import FULL_SCALE, add_paced
from pulsewire.board.profiles.model import Profile
from pulsewire.board.profiles.script import Script, add_i2c_sensors, add_lead_off, add_led

_RUNTIME = "pulsewire_fw.runtime.circuitpython"
_IO = "pulsewire_fw.runtime.circuitpython_io"
# Readings there are millivolts scaled to 3300, and the converter ends near 3100, varying by chip.
_ESP32_TOP = FULL_SCALE * 3000 // 3300

_BOOT = """\
# Written by pulsewire. It takes effect at the next power-up or hard reset.
import usb_cdc

# Using more USB endpoints than the chip has would start the board in safe mode.
for name in ("usb_hid", "usb_midi"):
    try:
        __import__(name).disable()
    except ImportError:  # this build leaves it out
        pass
usb_cdc.enable(console={console}, data=True)
"""


def write_main(profile: Profile, script: Script) -> None:
    """One paced loop samples the ADC's pins and the MCP3208."""
    script.recovery = f"{script.use(_RUNTIME, 'Reload')}()"
    add_led(profile, script, _IO, lambda pin: f"{script.use(_IO, 'pin_writer')}({pin})")
    clock = script.use("supervisor", "ticks_ms")
    top = FULL_SCALE if profile.chip == "rp2040" else _ESP32_TOP
    add_paced(profile, script, clock, _IO, lambda s: (s.sck, s.mosi, s.miso, s.cs), top)
    add_lead_off(profile, script, lambda pin: f"{script.use(_IO, 'pin_reader')}({pin})")
    add_i2c_sensors(
        profile,
        script,
        lambda i2c, address: f"{script.use(_IO, 'I2c')}({i2c.sda}, {i2c.scl}, {address})",
    )
    run = script.use(_RUNTIME, "run")
    script.add(f"{run}({profile.name!r}, front_end, led)")


def boot_source(profile: Profile) -> str:
    """The text of ``boot.py``, which adds the data port.

    An ESP32-S3 has five IN endpoints. Control and the drive take one each and a serial port two,
    so there the data port takes the console's place.
    """
    return _BOOT.format(console=profile.chip == "rp2040")

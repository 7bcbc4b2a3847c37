"""The ``main.py`` of an ESP32, ESP32-S3 or ESP32-C3 under MicroPython."""

from pulsewire.board.profiles.main_paced import add_paced
from pulsewire.board.profiles.model import Profile
from pulsewire.board.profiles.script import (
    FRONT_ENDS,
    Script,
    add_i2c_sensors,
    add_lead_off,
    add_led,
    add_radio,
    machine_pin_writer,
)

_RUNTIME = "pulsewire_fw.runtime.esp32"


def write_main(profile: Profile, script: Script) -> None:
    """One paced loop samples the ADC's pins and the MCP3208."""

    def pin_reader(pin: int) -> str:
        pull = f"{script.use('machine', 'Pin')}.PULL_DOWN"
        return f"{script.use(_RUNTIME, 'input_pin')}({pin}, {pull})"

    usb_cdc = profile.chip == "esp32s3"
    script.recovery = f"{script.use(_RUNTIME, 'Esp32Recovery')}(usb_cdc={usb_cdc})"
    add_led(profile, script, _RUNTIME, machine_pin_writer(script))
    add_radio(profile, script, "esp32", "ThreadedLoop")
    clock = script.use("time", "ticks_ms")
    add_paced(profile, script, clock, _RUNTIME, lambda s: (s.bus, s.sck, s.mosi, s.miso, s.cs))
    add_lead_off(profile, script, pin_reader)
    add_i2c_sensors(
        profile,
        script,
        lambda i2c, address: (
            f"{script.use(f'{FRONT_ENDS}.machine_i2c', 'MachineI2c')}"
            f"({i2c.bus}, {i2c.sda}, {i2c.scl}, {address})"
        ),
    )
    run = script.use(_RUNTIME, "run")
    script.add(f"{run}({profile.name!r}, front_end, usb_cdc={usb_cdc}, light=led)")

"""The ``main.py`` of an RP2040 or RP2350 under MicroPython."""

from pulsewire.board.profiles.model import Profile
from pulsewire.board.profiles.script import (
    FRONT_ENDS,
    Script,
    add_i2c_sensors,
    add_lead_off,
    add_led,
    add_metronome,
    add_radio,
    channel_values,
    machine_pin_writer,
)

_RUNTIME = "pulsewire_fw.runtime.upy"


def write_main(profile: Profile, script: Script) -> None:
    """DMA samples the ADC's pins and the MCP3208."""

    def pin_reader(pin: int) -> str:
        if profile.chip == "rp2350":
            return f"{script.use(f'{FRONT_ENDS}.rp2350_pin', 'pulled_down_reader')}({pin})"
        return f"{script.use('machine', 'Pin')}({pin}, Pin.IN, Pin.PULL_DOWN)"

    # Buffers placed among the garbage of the imports would leave no long stretch of heap free.
    script.add(f"{script.use('gc', 'collect')}()")
    script.tight = profile.log
    script.recovery = f"{script.use(_RUNTIME, 'Rp2Recovery')}(rp2350={profile.chip == 'rp2350'})"
    add_led(profile, script, _RUNTIME, machine_pin_writer(script))
    add_radio(profile, script, "upy", "ScheduledLoop")
    if own := [channel for channel in profile.channels if channel.pin is not None]:
        snug = []
        if profile.bluetooth and profile.log:
            snug = [f"make_ring={script.use(f'{FRONT_ENDS}.rp2_dma', 'snugly_aligned')}"]
        script.build(
            "rp2_adc",
            "Rp2Adc",
            *snug,
            has_ecg=own[0].kind == "ecg",
            pins=tuple(channel.pin for channel in own),
            rp2350=profile.chip == "rp2350",
            **channel_values(own),
        )
    else:
        add_metronome(script, script.use("time", "ticks_ms"))
    add_lead_off(profile, script, pin_reader)
    if spi := profile.mcp3208:
        external = [channel for channel in profile.channels if channel.input is not None]
        script.build(
            "rp2_mcp3208",
            "Rp2Mcp3208",
            "front_end",
            bus=spi.bus,
            pins=(spi.sck, spi.mosi, spi.miso, spi.cs),
            inputs=tuple(channel.input for channel in external),
            rp2350=profile.chip == "rp2350",
            **channel_values(external),
        )
    add_i2c_sensors(
        profile,
        script,
        lambda i2c, address: (
            f"{script.use(f'{FRONT_ENDS}.rp2_i2c', 'Rp2I2c')}"
            f"({i2c.bus}, {i2c.sda}, {i2c.scl}, {address}, {profile.chip == 'rp2350'})"
        ),
    )
    script.tidy()
    run = script.use(_RUNTIME, "run")
    log = f", {script.use('pulsewire_fw.log.keeper', 'Log')}()" if profile.log else ""
    script.add(f"{run}({profile.name!r}, front_end, led{log})")

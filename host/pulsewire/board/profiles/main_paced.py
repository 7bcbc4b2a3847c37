"""The part of ``main.py`` that the platforms share which sample by software."""

from collections.abc import Callable

from pulsewire.board.profiles.model import Mcp3208, Profile
from pulsewire.board.profiles.script import FRONT_ENDS, Script, add_metronome, channel_values
from pulsewire_fw.frontends.mcp3208 import SCALE_BITS

FULL_SCALE = 65535
_SHORT_BUFFER_HOPS = 8  # the first ESP32 is short of memory, and its writes never block


def add_paced(
    profile: Profile,
    script: Script,
    ticks_ms: str,
    io_module: str,
    spi_arguments: Callable[[Mcp3208], tuple[int, ...]],
    adc_top: int = FULL_SCALE,
) -> None:
    """Bind ``front_end`` to the source. ``io_module`` has the ``adc_reader`` and the ``Spi``."""
    if not (channels := profile.sampled):
        add_metronome(script, ticks_ms)
        return
    if profile.mcp3208:
        device = f"{script.use(io_module, 'Spi')}{spi_arguments(profile.mcp3208)}"
        script.add(f"converter = {script.use(f'{FRONT_ENDS}.mcp3208', 'Mcp3208')}({device})")
    readers = [
        f"converter.readers[{channel.input}]"
        if channel.pin is None
        else f"{script.use(io_module, 'adc_reader')}({channel.pin})"
        for channel in channels
    ]
    script.build(
        "paced",
        "Paced",
        ticks_ms,
        *readers,
        has_ecg=channels[0].kind == "ecg",
        tops=tuple(4095 << SCALE_BITS if c.pin is None else adc_top for c in channels),
        **channel_values(channels),
        **({"buffer_hops": _SHORT_BUFFER_HOPS} if profile.chip == "esp32" else {}),
    )

"""A profile's bundle on 32-bit MicroPython, with doubles for its runtime, pins and sensors."""

import ast
import shutil
from functools import cache, partial
from unittest import mock

import numpy as np

from pulsewire.board.bundle import build, build_bundle, transform
from pulsewire.board.bundle.compiler import compile_mpy
from pulsewire.board.bundle.weave import weave
from pulsewire.board.profiles import load_profile
from wasm32 import HERE, Wasm32Port
from wasm32.metering import metered

SIGNAL_HZ = 1000
NEVER = (-1, -1)
SPANS = ("DEAF_MS", "FREEZE_MS", "HELD_MS", "LEADS_OFF_MS", "SUSPENDED_MS", "UNPLUGGED_MS")
# Assumed, not measured on a board: the time of one operation.
BYTECODE_NS = {"rp2040": 500, "esp32": 400, "esp32s3": 300, "esp32c3": 400}
NATIVE_NS = 100

WEAVES = {
    "bytecode": weave,
    "native": lambda tree, module, loops: weave(tree, module, loops=False),
    "unwoven": lambda tree, module, loops: None,
}
_metered = cache(metered)


def _compile_metered(text, *arguments, **options):
    return compile_mpy(_metered(text), *arguments, **options)


@cache
def metered_bundle(name, code, patches):
    """The profile's bytecode bundle. There is no viper here, so "native" has only its weave."""
    with (
        mock.patch.object(transform, "weave", WEAVES[code]),
        # The cache of rewritten modules knows nothing of the other weave.
        mock.patch.object(build, "transform", transform.transform.__wrapped__),
        mock.patch.object(build, "compile_mpy", _compile_metered),
    ):
        files = build_bundle(name, native=False, patches=patches).files
    for path, content in files.items():
        if path.startswith("lib/") and path.endswith(".py"):
            files[path] = _metered(content.decode()).encode()
    return build.Bundle(files)


def _lay_out(folder, bundle, signals, scenario):
    bundle.write(folder)
    shutil.copytree(HERE / "doubles", folder, dirs_exist_ok=True)
    (folder / "signals.bin").write_bytes(signals.astype("<u2").tobytes())
    (folder / "scenario.py").write_text("".join(f"{k} = {v!r}\n" for k, v in scenario.items()))


class BoardDouble(Wasm32Port):
    """Plays ``signals``, [milliseconds, channels] of 12-bit codes, into the profile's sensors.

    The keywords in capitals are of ``scenario``: spans in milliseconds since power-up, the time at
    which the tick counter wraps, the error of the MAX30102's clock, the time of an operation, and
    whether the host listens to the UART of a chip that also has USB.
    """

    def __init__(self, name, signals=None, code="bytecode", patches=(), **scenario):
        profile = load_profile(name)
        channels = list(enumerate(profile.channels))
        if signals is None:
            signals = np.full((2, len(channels)), 2048)
        leds = {channel.led: number for number, channel in channels}
        scenario = {
            "PLATFORM": profile.platform,
            "CHIP": profile.chip,
            "OPERATION_NS": NATIVE_NS if code == "native" else BYTECODE_NS[profile.chip],
            "CHANNELS": len(channels),
            "SIGNAL_MS": len(signals),
            "ADC_PINS": {channel.pin: number for number, channel in channels},
            "INPUTS": {channel.input: number for number, channel in channels},
            "LEDS": (leds.get("red", 0), leds.get("ir", 0)),
            "WRAP_MS": 1500,
            "SENSOR_PPM": 0,
            "HOST_ON_UART": False,
            **dict.fromkeys(SPANS, NEVER),
            **scenario,
        }
        bundle = metered_bundle(name, code, tuple(patches))
        lay_out = partial(_lay_out, bundle=bundle, signals=signals, scenario=scenario)
        self._start(lay_out, HERE / "board_guest.py")

    def interrupt(self):
        """Send Ctrl-C, and return what the doubles counted once the firmware has stopped."""
        self.write(b"\x03")
        heard = b""
        for _ in range(20):
            heard += self.read(1 << 16)
        assert b"\nstopped " in heard, heard[-500:]
        return ast.literal_eval(heard.rpartition(b"\nstopped ")[2].decode())

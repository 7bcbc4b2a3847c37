"""The fullest builds that ``flash`` accepts for a Pico W start, take a client, and stream."""

from dataclasses import replace

import numpy as np
import pytest
from runtimes import require_runtime

from pulsewire import InputError, simulate
from pulsewire.beats.updates import Samples
from pulsewire.board.bundle import build_bundle
from pulsewire.board.flashing.capacity import check_capacity
from pulsewire.board.profiles import load_profile
from pulsewire.link.session import Session
from pulsewire.targets.emulator import open_port, wear
from pulsewire.targets.streaming import stream
from pulsewire_fw.constants import GAP, RATE_HZ

SECONDS = 3


def pico_w(sensors):
    return load_profile("pico-w", sensors)


def three_pins_and_two_leds():
    profile = pico_w("ad8232,pulse,max30102,ble")
    ecg, pulse, light = profile.channels
    ear, red = replace(pulse, name="EAR", pin=28), replace(light, name="RED", led="red")
    return replace(profile, channels=(ecg, pulse, ear, red, light))


FULLEST = {
    "every-sensor-bytecode": (pico_w("ad8232,pulse,max30102,lis3dh,ble"), False),
    "four-inputs": (pico_w("ad8232,mcp3208x4,ble"), True),
    "light-and-motion": (pico_w("ad8232,max30102,lis3dh,ble"), True),
    "seven-inputs-bytecode": (pico_w("ad8232,mcp3208x7,ble"), False),
    "three-pins-two-leds-bytecode": (three_pins_and_two_leds(), False),
    "eight-inputs-no-radio": (pico_w("ad8232,mcp3208"), True),
}


@pytest.mark.parametrize("build", FULLEST)
def test_the_fullest_accepted_builds_stream(pytestconfig, skip_slow, build):
    skip_slow()
    require_runtime(pytestconfig, "pico-w")
    pytest.importorskip("bumble")
    from pulsewire.targets.emulator.radio import Central

    profile, native = FULLEST[build]
    assert check_capacity(profile, native) is None
    if not native:
        with pytest.raises(InputError, match="Add --bytecode"):
            check_capacity(profile, True)
    with open_port(build_bundle(profile, native=native)) as port:
        wear(port.pico, profile, simulate(10).recording)
        if profile.bluetooth:
            Central(port.pico).connect()
        session = Session(port, "pico-w")
        with stream(session, SECONDS, raw=True) as live:
            updates = list(live.updates())
        assert session.identify().crashes == 0

    frames = np.concatenate([update.frames for update in updates if isinstance(update, Samples)])
    assert len(frames) >= SECONDS * RATE_HZ and frames.shape[1] == len(profile.channels)
    settled = frames[2 * RATE_HZ :]  # a MAX30102 was plugged in just now
    assert (settled != GAP).all() and (np.ptp(settled, axis=0) > 100).all()
    assert live.losses.messages == 0

"""A maker's own code reads the ADC from a timer while the firmware samples it."""

from dataclasses import replace

import numpy as np
import pytest
from runtimes import open_runtime

from pulsewire.beats.updates import Samples
from pulsewire.board.bundle import build_bundle
from pulsewire.board.profiles import load_profile, profile_text
from pulsewire.targets import emulator
from pulsewire.targets.streaming import stream
from pulsewire_fw.constants import GAP, HOP, RATE_HZ

COUNTS_PER_V = 3 * 5 * 4096 / 3.3
RAMP_V_PER_S = 0.1
STARTS_V = {26: 0.2, 27: 1.2, 28: 2.2}  # further apart than a ramp rises in the shorter tests
BATTERY = "ADC(3)"
TEMPERATURE = "ADC(ADC.CORE_TEMP)"
# No period is a whole number of conversions, so the readings walk through every moment of a frame.
MAKER = """\
from machine import ADC, Timer
other = {adc}
def read(_):
    for _ in range({readings}):
        other.read_u16()
timer = Timer(period={period_us}, tick_hz=1000000, callback=read)
"""


def sample(config, board, profile, seconds, maker, native=True):
    """Stream ramps beside ``maker``'s code. Each frame must be a gap, or the one of its time."""
    bundle = build_bundle(profile, native=native)
    bundle = replace(bundle, files={"boot.py": maker.encode(), **bundle.files})
    with open_runtime(config, board, bundle=bundle) as session:
        pico = session.port.pico
        worn = emulator.wear(pico, profile, np.zeros((2, len(profile.channels))))
        began_s = pico.time_s
        for pin, volts in STARTS_V.items():
            pico.signals[pin] = lambda t, v=volts: v + RAMP_V_PER_S * (t - began_s)
        pico.signals[29] = lambda t: 3.3
        if worn.mcp3208:
            worn.mcp3208.volts.update(dict.fromkeys(range(8), pico.signals[26]))
        with stream(session, seconds, raw=True, reconnect=False) as live:
            hops = [update for update in live.updates() if isinstance(update, Samples)]
    frames = np.concatenate([hop.frames for hop in hops])
    kept = frames[:, 0] != GAP
    assert live.losses.restarts == live.losses.messages == 0
    rise_v = RAMP_V_PER_S * np.flatnonzero(kept) / RATE_HZ
    starts_v = []
    for column, channel in zip(frames[kept].T, profile.channels, strict=True):
        counts_per_v = COUNTS_PER_V if channel.pin else COUNTS_PER_V * 16 / 15
        volts = column * channel.sign / counts_per_v + 1.65
        starts_v.append(volts - rise_v - STARTS_V[channel.pin or 26])
    if kept.any():  # one code is 0.8 mV, and one frame of the ramp 0.4 mV
        assert np.ptp(starts_v) < 0.0016
        assert 0 <= np.mean(starts_v) < 0.05
    return kept, live.losses.sample_frames


def assert_counted(kept, lost, readings):
    """Each reading costs a hop and a few frames. The last count is up to a second old."""
    begins = np.count_nonzero(np.diff(kept.astype(int), prepend=1) < 0)
    assert readings - 1 <= begins <= readings + 1
    gaps = np.count_nonzero(~kept)
    assert gaps <= begins * (2 * HOP + 4)
    assert 0 < lost <= gaps + 3 * HOP and np.count_nonzero(~kept[:-RATE_HZ]) <= lost


@pytest.mark.parametrize(
    ("board", "name", "sensors", "native", "adc", "readings", "moments"),
    [
        ("rp2040", "pico", "ad8232,pulse", True, BATTERY, 1, 4),
        ("rp2040", "pico", "ad8232,pulse", True, BATTERY, 1, 13),
        ("rp2040", "pico", "ad8232,pulse", True, TEMPERATURE, 1, 13),
        ("rp2040", "pico", "ad8232,pulse", True, BATTERY, 64, 13),
        ("pico2", "pico2", "ad8232,pulse", True, BATTERY, 1, 4),
        ("rp2040", "pico", "ad8232,mcp3208x2", True, BATTERY, 1, 4),
        ("rp2040", "pico", "pulse", True, BATTERY, 1, 4),
        ("rp2040", "pico", "ad8232,pulse", False, BATTERY, 1, 4),
    ],
    ids=["usual", "battery", "temperature", "bursts", "pico2", "mcp3208", "one-pin", "bytecode"],
)
def test_a_reading_becomes_a_counted_gap(
    request, skip_slow, board, name, sensors, native, adc, readings, moments
):
    skip_slow(request.node.callspec.id != "usual")
    maker = MAKER.format(adc=adc, readings=readings, period_us=500_310)
    profile = load_profile(name, sensors)
    assert_counted(*sample(request.config, board, profile, moments / 2, maker, native), moments)


def test_three_pins_keep_their_places(pytestconfig, skip_slow, tmp_path):
    skip_slow()
    third = '\n[[channels]]\nname = "EAR"\nkind = "ppg"\npin = 28\n'
    (tmp_path / "three.toml").write_text(profile_text("pico") + third)
    maker = MAKER.format(adc=BATTERY, readings=1, period_us=500_310)
    profile = load_profile(tmp_path / "three.toml")
    assert_counted(*sample(pytestconfig, "rp2040", profile, 3, maker), 6)


def test_readings_within_one_hop_cannot_hide_each_other(pytestconfig, skip_slow):
    skip_slow()
    maker = MAKER.format(adc=BATTERY, readings=1, period_us=50_310)
    kept, lost = sample(pytestconfig, "rp2040", load_profile("pico"), 1.2, maker)
    assert not kept.any() and lost >= RATE_HZ


def test_making_an_adc_costs_nothing(pytestconfig, skip_slow):
    skip_slow()
    # The heap is locked, but the constructor has written its registers by the time it allocates.
    maker = (
        "from machine import ADC, Timer\n"
        "def make(_):\n try: ADC(ADC.CORE_TEMP)\n except MemoryError: pass\n"
        "timer = Timer(period=101, callback=make)\n"
    )
    kept, lost = sample(pytestconfig, "rp2040", load_profile("pico"), 1.2, maker)
    assert kept.all() and lost == 0

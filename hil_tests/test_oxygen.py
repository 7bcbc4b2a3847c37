"""The oxygen stage equals its twin, and reads a known ratio from a model of the MAX30102.

Under MicroPython the heap is locked, so these runs also allocate nothing and stay within 31 bits.
"""

import numpy as np
import pytest
from runtimes import open_runtime
from test_bit_exact import EXTREMES, damaged

from pulsewire import replay
from pulsewire.beats.reports import Status
from pulsewire.board.bundle import build_bundle
from pulsewire.errors import LinkError
from pulsewire.recordings.feed import Setup
from pulsewire.recordings.simulation import simulate
from pulsewire.reference.target import ReferenceTarget
from pulsewire.targets import emulator
from pulsewire.targets.streaming import stream
from pulsewire_fw import constants as c


def lit(pulse, ratio, perfusion=0.02, levels=(-90_000, -130_000)):
    """Red and infrared as the driver gives them, from a column of pulses."""
    shares = perfusion * (pulse - pulse.mean()) / np.ptp(pulse) * [ratio, 1]
    return (levels + np.abs(levels) * shares).astype(np.int32)


def test_a_known_ratio(target, wearer):
    """Without probes, which cost the emulator most."""
    blocks = np.split(lit(wearer(7.2, ecg=False, heart_rate_bpm=130), 0.7), [1, 40, 333])
    runs = (
        one.updates(Setup(False, 2, lights=(0, 1)), blocks, ["Red", "IR"])
        for one in (ReferenceTarget(), target)
    )
    expected, actual = ([u.oxygen for u in run if isinstance(u, Status)] for run in runs)
    assert actual == expected
    assert actual[6].ratio == pytest.approx(0.7, abs=0.01)


def test_every_state_beside_an_ecg(skip_slow, target, assert_exact, wearer):
    skip_slow(target.name != "python")
    ecg, pulse = np.hsplit(wearer(36, heart_rate_bpm=120), 2)
    second = np.arange(len(pulse)) / c.RATE_HZ
    lights = np.where(second[:, None] < 9, lit(pulse, 2), lit(pulse, 0.5))
    lights[second > 17, 0] -= 3000
    lights[(second > 19) & (second < 19.1), 0] = -c.LIGHT_RAIL
    lights[second > 27, 0] += np.random.default_rng(0).integers(-300, 300, np.sum(second > 27)) * 9
    lights[(second > 26) & (second < 27.1), 0] = c.GAP
    trace = assert_exact(np.hstack([ecg, lights[:, ::-1]]), lights=(2, 1))
    assert set(trace.oxygen[:, c.OXYGEN_STATE]) == set(range(8))


def test_any_red_beside_the_tallest_pulse(thorough, assert_exact, scaled, wearer):
    """Only trusted pulses let a reading get as far as the sums."""
    pulse = wearer(scaled(12, 8), ecg=False, heart_rate_bpm=150)
    frames, rng = np.arange(len(pulse)), np.random.default_rng(1)
    for kind in ("zero", "slow square", "one-count noise", "sawtooth")[: scaled(4, 2)]:
        samples = lit(pulse, 1, 0.25, (220_000, 220_000))
        wave = EXTREMES[kind](frames, rng)
        samples[:, 0] = -236_000 + (wave if kind == "one-count noise" else wave // 21)
        states = assert_exact(samples, has_ecg=False, lights=(0, 1)).oxygen[:, c.OXYGEN_STATE]
        assert c.LIGHT_UNLIKE in states


def test_damaged_lights(skip_slow, assert_exact, scaled, wearer):
    skip_slow(True)
    for seed in range(scaled(3, 1)):
        rng = np.random.default_rng(seed)
        pulse = wearer(scaled(16, 8), seed=seed, ecg=False, heart_rate_bpm=rng.uniform(90, 200))
        samples = lit(pulse, rng.uniform(0.2, 3), rng.uniform(0.01, 0.2), (2000, -2000))
        assert_exact(damaged(samples, rng), has_ecg=False, lights=(0, 1))


@pytest.mark.parametrize("lights", [(1, 1), (0, 1), (1, 3), (-1, 2)])
def test_lights_must_be_two_ppg_channels(thorough, target, lights):
    target.session.begin_hosted(True, 2)
    with pytest.raises(LinkError, match="refused"):
        target.session.set_lights(*lights)


def test_a_pico_reads_the_ratio_but_not_across_a_change_of_current(
    pytestconfig, skip_slow, tmp_path
):
    skip_slow(True)
    with open_runtime(pytestconfig, "rp2040", bundle=build_bundle("pico-oxygen")) as session:
        wearer = simulate(24, ecg=False, heart_rate_bpm=100).recording
        worn = emulator.wear(session.port.pico, "pico-oxygen", wearer, ratio=0.8)
        sensor, red = worn.max30102, worn.max30102.light["red"]
        # Red fades so slowly that only the driver's answer to it can spoil a reading.
        fading = np.array([2.2, 2.3, 30]) + worn.start_s, [1, 0.345, 0.27]
        sensor.light["red"] = lambda time_s: red(time_s) * np.interp(time_s, *fading)
        with stream(session, 22, record=tmp_path / "worn.pwr") as live:
            seen = [(u, sensor.registers[0x0C]) for u in live.updates() if isinstance(u, Status)]
    changed_s = next(status.time_s for status, current in seen if current != seen[0][1])
    values = {status.time_s: status.oxygen.ratio for status, _ in seen if status.oxygen.ratio}
    assert min(values) < changed_s - 1.5
    assert max(values) > changed_s + 6
    assert not [time_s for time_s in values if changed_s <= time_s < changed_s + 4]
    assert list(values.values()) == pytest.approx([0.8] * len(values), abs=0.01)
    again = {r.time_s: r.ratio for r in replay(tmp_path / "worn.pwr").oxygen if r.ratio}
    assert list(again.values()) == list(values.values())
    assert list(again) == pytest.approx(list(values))

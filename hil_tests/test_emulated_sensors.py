"""Recordings through models of the MAX30102 and MCP3208 on the emulated Pico's buses.

The heap is locked throughout, so every path taken here, errors included, allocates nothing.
"""

from contextlib import ExitStack

import numpy as np
import pytest
from runtimes import open_runtime

from pulsewire import replay
from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Samples
from pulsewire.board.bundle import build_bundle
from pulsewire.link.session import Session
from pulsewire.recordings import Recording
from pulsewire.targets import emulator
from pulsewire.targets.streaming import stream
from pulsewire_fw.constants import GAP, RATE_HZ


@pytest.fixture(scope="module")
def recording(real_or_simulated):
    return real_or_simulated(20)


@pytest.fixture
def wearing(target, recording):
    """Boot a profile, start a stream, and play the recording into it from that moment."""
    if target.name != "rp2040":
        pytest.skip("needs the emulator's hold on the buses")

    def start(profile, seconds, played=recording, **how):
        port = emulator.open_port(build_bundle(profile))
        worn = emulator.wear(port.pico, profile, played, **how)
        return worn, stack.enter_context(stream(Session(port, "rp2040"), seconds, raw=True))

    with ExitStack() as stack:
        yield start


def follow(live, script):
    """Read to the end, calling each of ``script``'s actions at its time."""
    updates = []
    for update in live.updates():
        updates.append(update)
        for time_s in [time_s for time_s in script if time_s <= live.time_s]:
            script.pop(time_s)()
    frames = np.concatenate([u.frames for u in updates if isinstance(u, Samples)])
    faults = [u.faults for u in updates if isinstance(u, Status)]
    return [u for u in updates if hasattr(u, "pat_ms")], frames, faults


def assert_same_beats(beats, recording, channels, from_s, to_s):
    """The stream has the R peaks and the PAT that the recording itself gives, in this stretch."""
    truth = replay(recording, target="reference").beats
    true_r = np.array([b.time_s for b in truth if b.kind == "r"])
    r = np.array([b.time_s for b in beats if b.kind == "r" and from_s < b.time_s < to_s])
    true_r = true_r[np.abs(true_r - r[0]).argmin() :][: len(r)]
    assert len(r) >= 3
    assert np.diff(r) == pytest.approx(np.diff(true_r), abs=0.002)
    shift_s = np.mean(true_r - r)  # the stream began a moment after the recording
    assert 0 < shift_s < 0.2
    pulses = [b for b in truth if b.kind == "pulse" and from_s < b.time_s - shift_s < to_s]
    for channel in channels:
        got = [b.pat_ms for b in beats if b.channel == channel and from_s < b.time_s < to_s]
        assert got == pytest.approx([b.pat_ms for b in pulses], abs=1)


def test_the_max30102_gives_the_recordings_pat_and_survives_being_unplugged(wearing, recording):
    worn, live = wearing("pico-max30102", 12, clock_error=0.015)
    sensor = worn.max30102
    beats, frames, faults = follow(live, {7.5: sensor.unplug, 8.7: sensor.plug})

    assert_same_beats(beats, recording, ["PPG"], 4, 7)
    assert_same_beats(beats, recording, [], 7, 11)
    assert faults[0] == faults[-1] == ((), ())
    assert ((), ("no_sensor",)) in faults
    gaps = np.count_nonzero(frames[64:] == GAP, axis=0)
    assert gaps[0] == 0
    assert RATE_HZ < live.losses.sample_frames == gaps[1] < 2 * RATE_HZ
    assert any(b.kind == "pulse" and b.time_s > 9 for b in beats)


@pytest.mark.parametrize(
    ("board", "profile", "native"),
    [
        ("pico2", "pico2-max30102", True),
        ("rp2040", "pico-max30102", True),
        ("pico2", "pico2-max30102", False),
    ],
)
def test_dma_times_the_max30102_sets_its_current_and_outlives_a_held_bus(
    pytestconfig, skip_slow, board, profile, native
):
    skip_slow(not (board == "pico2" and native))
    bundle = build_bundle(profile, native=native)
    with open_runtime(pytestconfig, board, bundle=bundle) as session:
        pico = session.port.pico
        worn = emulator.wear(pico, profile, np.zeros((2, 2)), clock_error=-0.015)
        sensor = worn.max30102
        # Both signals are ramps, so a sample's value tells its time. The finger is a dim one.
        pico.signals[26] = lambda time_s: 0.3 + 0.6 * (time_s - worn.start_s)
        sensor.light["ir"] = lambda time_s: 30_000 + 2000 * (time_s - worn.start_s)
        currents = []
        script = {
            2.8: lambda: currents.append(sensor.registers[0x0D]),
            2.9: lambda: setattr(sensor, "holding", True),
            4.2: lambda: setattr(sensor, "holding", False),
        }
        with stream(session, 6, raw=True) as live:
            _, frames, faults = follow(live, script)
            pico.run(1, lambda: sensor._pointer == 0x05)  # the write pointer is being watched
            pico.usb.send(b"\x03")
            pico.run(0.3)
            assert sensor.registers[0x09] & 0x80  # shut down, over a bus that was in use
            sensor.point(0x42)
            pico.run(0.3)
            assert sensor._pointer == 0x42
            assert b"KeyboardInterrupt" in pico.usb.received

    ecg, light = frames[round(1.5 * RATE_HZ) : round(2.8 * RATE_HZ)].T
    assert currents[0] == pytest.approx(150, abs=5)
    ecg_s = (ecg / 15 / 4096 * 3.3 + 1.65 + 3.3 / 8192 - 0.3) / 0.6
    light_s = (-light * 35 / currents[0] - 30_000) / 2000
    late_ms = 1000 * (ecg_s - light_s) - (24.0 - 1.25)  # the two drivers' delays
    print(late_ms.mean(), late_ms.std())
    assert abs(late_ms.mean()) < 0.75  # the fit is young yet
    assert np.abs(late_ms).max() < 1.5  # the ADC's steps alone give 0.7
    assert ((), ("no_sensor",)) in faults
    assert GAP not in frames[:, 0]
    assert GAP not in frames[-64:]


def test_a_held_bus_costs_circuitpython_one_timeout_of_the_ecg(pytestconfig, skip_slow, recording):
    skip_slow()
    profile = "pico-circuitpython-max30102"
    with open_runtime(pytestconfig, "circuitpython", bundle=build_bundle(profile)) as session:
        pico = session.port.pico
        sensor = emulator.wear(pico, profile, recording).max30102

        def hold(held):
            sensor.holding = held
            pico.set_pin(4, not held)

        with stream(session, 9, raw=True) as live:
            _, frames, faults = follow(live, {1: lambda: hold(True), 7: lambda: hold(False)})
    print(np.count_nonzero(frames == GAP, axis=0), len(frames))
    assert 0.9 * RATE_HZ < np.count_nonzero(frames[:, 0] == GAP) < 1.1 * RATE_HZ
    assert ((), ("no_sensor",)) in faults
    assert GAP not in frames[-64:]


def test_the_mcp3208_gives_the_recordings_pat_and_its_faults_are_reported(wearing, recording):
    worn, live = wearing("pico-mcp3208", 9.4)
    converter = worn.mcp3208
    script = {
        6.6: converter.unplug,
        6.8: lambda: worn.set_leads_off(True),
        7.2: converter.plug,
        7.5: lambda: worn.set_leads_off(False),
    }
    beats, frames, faults = follow(live, script)

    assert_same_beats(beats, recording, live.names[1:], 3.5, 6)
    assert (("leads_off",), *[("no_sensor",)] * 8) in faults
    assert faults[-1] == ((),) * 9
    assert (frames[-1] != GAP).all()
    assert (frames[7 * RATE_HZ : 8 * RATE_HZ, 0] == GAP).all()
    assert 0 < live.losses.sample_frames == pytest.approx(np.sum(frames[:, 1] == GAP), abs=1)


def test_the_mcp3208_stays_in_step_when_the_adc_starts_afresh(thorough, wearing):
    ramp = np.linspace(0, 1, 2 * RATE_HZ)
    worn, live = wearing(
        "pico-mcp3208", 1.2, Recording.from_arrays(RATE_HZ, ramp, ramp, polarity=1)
    )

    def overflow():
        worn.pico.adc.fcs |= 1 << 11

    _, frames, _ = follow(live, {0.3: overflow})
    sampled = frames[frames[:, 0] != GAP]
    assert 0 < live.losses.sample_frames == len(frames) - len(sampled)
    adc = sampled[:, 0] * 16 / 15  # a code is 15 counts on the ADC, and 16 on the MCP3208
    assert np.ptp(sampled[:, 1] - adc) < 40  # half a frame of the ramp


def test_the_max30102_alone_gives_the_recordings_pulses(wearing, recording, thorough):
    _, live = wearing("pico-max30102-only", 7, clock_error=-0.015)
    beats, _, _ = follow(live, {})
    truth = [b for b in replay(recording, target="reference").beats if b.kind == "pulse"]
    late = [b for b in beats if b.time_s > 4]
    same = [min(truth, key=lambda true, b=b: abs(true.time_s - b.time_s)) for b in late]
    assert len(late) >= 3
    assert [b.interval_ms for b in late] == pytest.approx([b.interval_ms for b in same], abs=2)
    assert str(live.losses) == "none"

"""The ESP32 and CircuitPython bundles, on 32-bit MicroPython against doubles of their runtimes.

The doubles' clock moves on as the firmware works, and every run crosses a wrap of the tick counter.
This shows the logic under the documented quirks, and nothing about a real board's speed.
"""

from dataclasses import dataclass

import numpy as np
import pytest
from runtimes import require_runtime
from wasm32.boards import SIGNAL_HZ, BoardDouble

from pulsewire import simulate, verify
from pulsewire.beats.events import Beat
from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Losses, Samples
from pulsewire.board.bundle import Patch
from pulsewire.board.profiles import load_profile
from pulsewire.errors import LinkError
from pulsewire.link.session import Session
from pulsewire.targets import BoardTarget
from pulsewire.targets.streaming import stream
from pulsewire_fw.constants import GAP, HOP

PAT_MS = 240
RAMP_MS = 3800
CIRCUITPYTHON_STACK_BYTES = 1536
SLOW_NS = 280
PICO = "pico-circuitpython"


@pytest.fixture(autouse=True)
def needs_wasm32(pytestconfig):
    require_runtime(pytestconfig, "wasm32")


@dataclass
class Run:
    updates: list
    losses: Losses
    counted: dict  # by the doubles

    def of(self, kind):
        return [update for update in self.updates if isinstance(update, kind)]

    def faults(self, channel):
        return [status.faults[channel] for status in self.of(Status)]


def play(name, signals, seconds, code="bytecode", allocates=False, **scenario):
    with Session(BoardDouble(name, signals, code, **scenario), name) as session:
        with stream(session, seconds, raw=True, reconnect=False) as live:
            updates = list(live.updates())
        run = Run(updates, live.losses, session.port.interrupt())
    assert run.counted["uart_waits"] == run.counted["timer"] == 0
    assert (run.counted["allocated"] > 0) == allocates
    return run


def wear(name, seconds, code="bytecode", **scenario):
    """Stream a simulated wearer, whose ECG comes as late as the profile says that it does."""
    channels = load_profile(name).channels
    truth = simulate(seconds + 2, fs=SIGNAL_HZ, sites=len(channels) - 1, pat_ms=PAT_MS)
    waves = np.column_stack([channel.samples for channel in truth.recording.channels])
    waves[:, 0] = np.roll(waves[:, 0], round(channels[0].delay_ms))
    return play(name, np.round(1600 + 900 * waves), seconds, code, **scenario), truth


def read_clock(name, seconds, code="bytecode", **scenario):
    """Play the time itself into the pins. Return the run and its gaps; no frame may be misdated."""
    ramp = 100 + np.arange(RAMP_MS + 1) % RAMP_MS
    run = play(
        name, np.tile(ramp[:, None], len(load_profile(name).channels)), seconds, code, **scenario
    )
    hops = run.of(Samples)
    first = np.concatenate([hop.frames[:, 0] for hop in hops])
    dated_ms = np.concatenate([round(1000 * hop.time_s) + 4 * np.arange(HOP) for hop in hops])
    late_ms = (first // 16 - dated_ms)[first != GAP]
    late_ms = (late_ms - late_ms[0] + RAMP_MS // 2) % RAMP_MS
    # A reading may be up to 3 ms late by the board's clock, and CircuitPython's jitters by 1 ms.
    assert np.ptp(late_ms) <= (4 if name == PICO else 3)
    assert np.count_nonzero(late_ms - late_ms.min() > 3) <= 1
    assert first[-1] != GAP
    return run, np.count_nonzero(first == GAP)


@pytest.mark.parametrize(
    ("name", "code", "sensor_ppm"),
    [
        ("esp32", "native", 0),
        ("esp32-s3", "native", 0),
        ("esp32-c3", "bytecode", 0),
        ("esp32-max30102", "native", 15_000),
        ("esp32-mcp3208", "native", 0),
        (PICO, "bytecode", 0),
        ("pico-circuitpython-max30102", "bytecode", -15_000),
        ("esp32-s3-circuitpython", "bytecode", 0),
        ("esp32-s3-circuitpython-mcp3208", "bytecode", 0),
    ],
)
def test_beats_pat_and_raw_samples_come_without_loss(name, code, sensor_ppm):
    run, truth = wear(name, 10, code, SENSOR_PPM=sensor_ppm)
    assert str(run.losses) == "none"
    assert not (np.concatenate([hop.frames for hop in run.of(Samples)[2:]]) == GAP).any()
    r_s = np.array([beat.time_s for beat in run.of(Beat) if beat.kind == "r" and beat.time_s > 2])
    assert len(r_s) >= 9
    # The stream begins a moment after power-up, where the truth does.
    first = np.searchsorted(truth.r_s, r_s[0])
    assert np.ptp(truth.r_s[first : first + len(r_s)] - r_s) < 0.003
    for channel, pulses in zip(load_profile(name).channels[1:], truth.pulses, strict=True):
        pats = [b.pat_ms for b in run.of(Beat) if b.channel == channel.name and b.time_s > 5]
        assert len(pats) >= 5
        assert np.abs(np.array(pats, float) - pulses.pat_ms.mean()).max() < 4
    if "circuitpython" in name:
        assert run.counted["stack_bytes"] < CIRCUITPYTHON_STACK_BYTES


def test_the_uart_is_fed_while_the_stages_work():
    """On a CPU this slow, the stages of nine channels take over a third of each hop."""
    run, _ = wear("esp32-mcp3208", 5, "native", OPERATION_NS=SLOW_NS)
    assert str(run.losses) == "none"
    unfed = [Patch("pulsewire_fw.runtime.esp32", "sender.flush()", "pass")]
    run, _ = wear("esp32-mcp3208", 5, "native", OPERATION_NS=SLOW_NS, patches=unfed)
    assert run.losses.messages > 0


def test_without_the_woven_check_a_hop_costs_samples_and_they_are_counted():
    run, gaps = read_clock(PICO, 3.5, "unwoven")
    assert run.losses.sample_frames >= gaps > 50


@pytest.mark.parametrize("name", ["esp32", PICO])
@pytest.mark.parametrize("frozen_ms", [10, 2500])
def test_a_frozen_cpu_leaves_counted_gaps_and_a_true_time_base(name, frozen_ms):
    run, gaps = read_clock(name, 4.5, FREEZE_MS=(700, 700 + frozen_ms))
    lost = run.losses.sample_frames
    assert gaps <= lost <= gaps + HOP * run.losses.messages  # the hops behind overfill a UART
    assert -1 <= lost - frozen_ms // 4 <= (HOP if frozen_ms > 1000 else 1)


@pytest.mark.parametrize(
    ("name", "code", "blocks", "lost_frames"),
    [
        ("esp32", "native", False, 0),
        ("esp32-s3", "native", True, 0),  # the timer samples on
        ("esp32-c3", "bytecode", True, 50),  # nothing runs in Serial/JTAG's one wait of 200 ms
        (PICO, "bytecode", False, 0),
    ],
)
def test_a_host_that_stops_reading(name, code, blocks, lost_frames):
    run, _ = read_clock(name, 7.5, code, DEAF_MS=(1000, 4000))
    assert run.losses.messages > 0
    assert abs(run.losses.sample_frames - lost_frames) <= (2 if lost_frames else 0)
    assert (run.counted["usb_waits"] > 0) == blocks
    assert len([hop for hop in run.of(Samples) if hop.time_s > 6]) >= 11


@pytest.mark.parametrize(
    ("name", "code", "lost_frames"), [("esp32-s3", "native", 0), ("esp32-c3", "bytecode", 50)]
)
def test_sampling_goes_on_while_usb_is_suspended(name, code, lost_frames):
    run, _ = read_clock(name, 7.5, code, SUSPENDED_MS=(1000, 4000))
    assert run.losses.messages > 0
    assert abs(run.losses.sample_frames - lost_frames) <= (2 if lost_frames else 0)


def test_a_write_to_a_suspended_bus_would_stop_an_s3():
    blind = [Patch("pulsewire_fw.runtime.esp32_console", "_SUSPENDED = 1", "_SUSPENDED = 0")]
    run, _ = read_clock("esp32-s3", 5.5, "native", SUSPENDED_MS=(1000, 4000), patches=blind)
    assert run.losses.sample_frames > 500


@pytest.mark.parametrize("from_ms", [0, 100])
def test_an_s3_answers_on_its_uart_while_its_usb_sleeps(from_ms):
    board = BoardDouble("esp32-s3", code="native", HOST_ON_UART=True, SUSPENDED_MS=(from_ms, 9999))
    while board.monotonic() < 0.5:
        board.read(1 << 16)
    with Session(board, "uart") as session, stream(session, 1, raw=True, reconnect=False) as live:
        assert len([update for update in live.updates() if isinstance(update, Samples)]) >= 7
        assert str(live.losses) == "none"


@pytest.mark.parametrize(
    ("name", "code", "trouble", "channel", "fault"),
    [
        ("esp32", "native", "LEADS_OFF_MS", 0, "leads_off"),
        (PICO, "bytecode", "LEADS_OFF_MS", 0, "leads_off"),
        ("esp32-mcp3208", "native", "UNPLUGGED_MS", 1, "no_sensor"),
        ("esp32-max30102", "native", "UNPLUGGED_MS", 1, "no_sensor"),
        ("pico-circuitpython-max30102", "bytecode", "UNPLUGGED_MS", 1, "no_sensor"),
    ],
)
def test_a_sensor_in_trouble_is_reported_and_recovers(name, code, trouble, channel, fault):
    allocates = name == "pico-circuitpython-max30102"  # an I2C error's traceback
    run = play(name, None, 4.5, code, allocates, **{trouble: (1300, 2400)})
    assert run.faults(channel) == [(), (fault,), *run.faults(channel)[2:-1], ()]
    frames = np.concatenate([hop.frames for hop in run.of(Samples)[2:]])
    assert np.count_nonzero(frames[:, channel] == GAP) > 200
    assert GAP not in frames[-HOP:]


def test_a_held_i2c_bus_costs_the_circuitpython_double_one_timeout_of_the_ecg():
    run = play("pico-circuitpython-max30102", None, 8, "bytecode", True, HELD_MS=(1000, 7000))
    frames = np.concatenate([hop.frames for hop in run.of(Samples)])
    assert np.count_nonzero(frames[:, 0] == GAP) == pytest.approx(250, abs=3)
    assert ("no_sensor",) in run.faults(1)
    assert GAP not in frames[-HOP:]


def test_one_tick_is_too_short_a_timeout_for_the_esp32_double():
    short = [Patch("pulsewire_fw.frontends.machine_i2c", "= 20_000", "= 10_000")]
    assert play("esp32-max30102", None, 5, "native", patches=short).losses.sample_frames > 0


def test_a_held_i2c_bus_costs_the_esp32_double_a_few_timeouts_of_the_ecg():
    run = play("esp32-max30102", None, 10, "native", HELD_MS=(1500, 7000))
    frames = np.concatenate([hop.frames for hop in run.of(Samples)])
    gaps = np.count_nonzero(frames[:, 0] == GAP)
    assert 0 < gaps <= 3 * 5  # three tries of 20 ms at most
    assert run.losses.sample_frames >= gaps
    assert (run.faults(1)[0], run.faults(1)[3]) == ((), ("no_sensor",))
    assert GAP not in frames[-HOP:]


def test_a_signal_at_the_rail_is_reported():
    run = play("esp32-s3-circuitpython", np.array([[4095, 2000]] * 2), 1.5)
    assert (run.faults(0), run.faults(1)) == ([("at_rail",)], [()])


@pytest.mark.parametrize("name", ["esp32", PICO])
def test_a_host_fed_run_fits_the_input_buffer_and_is_exact(name):
    with Session(BoardDouble(name), name) as session:
        assert verify(simulate(2, sites=2).recording, BoardTarget(session))
        assert session.port.interrupt()["lost_input"] == 0


def test_an_allocation_while_sampling_is_caught():
    line = "            missed = late // _FRAME_MS\n"
    patches = [Patch("pulsewire_fw.frontends.paced", line, line + "            [missed]\n")]
    play(PICO, None, 0.5, allocates=True, patches=patches)
    with pytest.raises(LinkError, match="MemoryError"):
        play("esp32", None, 0.5, patches=patches)

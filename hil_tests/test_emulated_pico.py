"""What only a whole board shows: the ADC, DMA, USB and prompt, on the emulated Pico."""

import ast
import subprocess
import sys

import numpy as np
import pytest

from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Samples
from pulsewire.errors import InputError
from pulsewire.recordings.simulation import simulate
from pulsewire.targets import emulator
from pulsewire.targets.streaming import stream
from pulsewire_fw.constants import GAP, HOP, RATE_HZ

ECG_PIN, PPG_PIN = 26, 27
COUNTS_PER_V = 3 * 5 * 4096 / 3.3  # three conversions, scaled by five
RAMP_V_PER_S = 0.25
FCS_OVERFLOW = 1 << 11


@pytest.fixture
def session(target):
    if target.name not in ("rp2040", "pico-w", "pico2"):
        pytest.skip("needs an emulator's hold on MicroPython's pins and cable")
    return target.session


@pytest.fixture
def rp2040py(target):
    if target.name not in ("rp2040", "pico-w"):
        pytest.skip("reaches into rp2040py's chip")


@pytest.fixture
def pico(session):
    """The board, with a rising ramp on its ECG pin and a falling one on its PPG pin."""
    board = session.port.pico
    board.play(ECG_PIN, [0.15, 3.15], RAMP_V_PER_S / 3)
    board.play(PPG_PIN, [3.15, 0.15], RAMP_V_PER_S / 3)
    return board


def read_ramps(session, seconds, disturb=lambda: None):
    """Stream the ramps, and check that each frame that is no gap is the one of its time."""
    with stream(session, seconds, raw=True) as live:
        hops = []
        for update in live.updates():
            if isinstance(update, Samples):
                hops.append(update)
                if len(hops) == 2:
                    disturb()
    frames = np.concatenate([hop.frames for hop in hops])
    time_s = np.concatenate([hop.time_s + np.arange(HOP) / RATE_HZ for hop in hops])
    sampled = frames[:, 0] != GAP
    rise = time_s[sampled, None] * RAMP_V_PER_S * COUNTS_PER_V * [1, -1]
    # One frame is 20 counts of the ramp, and one code of the converter 16.
    assert np.abs(frames[sampled] - frames[0] - rise).max() < 36
    assert frames[0, 0] < -25_000 and frames[0, 1] > 25_000
    assert sampled[-1]
    return live.losses, np.count_nonzero(~sampled)


def test_pins_are_sampled_in_order_and_on_time_over_laps_of_the_buffer(session, pico):
    losses, gaps = read_ramps(session, 4.5)
    assert (str(losses), gaps) == ("none", 0)


def test_a_host_that_stops_reading_costs_messages_and_no_samples(session, pico):
    def stall():
        pico.usb.set_reading(False)
        pico.run(3.5)
        pico.usb.set_reading(True)

    losses, gaps = read_ramps(session, 5, stall)
    assert losses.messages == losses.dropped_by_board > 0
    assert losses.sample_frames == gaps == 0


@pytest.mark.parametrize("wake", ["resume", "replug"])
@pytest.mark.parametrize("stalled_s", [0, 0.3], ids=["reading", "stalled"])
def test_a_suspended_bus_costs_messages_and_no_samples(session, pico, stalled_s, wake):
    def sleep():
        pico.usb.set_reading(False)
        pico.run(stalled_s)
        pico.usb.suspend()
        pico.usb.set_reading(True)
        cycles = pico.busy_cycles
        pico.run(2.6)  # longer than the DMA's buffer
        assert pico.busy_cycles - cycles < 0.03 * 2.6 * 125e6
        getattr(pico.usb, wake)()

    losses, gaps = read_ramps(session, 3.6, sleep)
    assert losses.messages >= losses.dropped_by_board > 0
    assert losses.sample_frames == gaps == losses.restarts == 0


def test_an_overrun_becomes_counted_gaps(rp2040py, session, pico):
    def hold_the_cpu():
        core = pico.chip.core
        pico.run(1, lambda: pico.asleep)
        enabled, core.enabled_interrupts = core.enabled_interrupts, 0
        pico.run(2.6)
        core.enabled_interrupts, core.waiting = enabled, False
        core.interrupts_updated = True

    losses, gaps = read_ramps(session, 4.5, hold_the_cpu)
    assert losses.sample_frames == gaps
    assert 0.6 * RATE_HZ < gaps < 1.2 * RATE_HZ


def test_an_adc_fifo_overflow_restarts_sampling(rp2040py, session, pico):
    def overflow():
        pico.adc.fcs |= FCS_OVERFLOW

    losses, gaps = read_ramps(session, 1.5, overflow)
    assert 0 < losses.sample_frames == gaps <= 2 * HOP


def test_a_pin_at_a_rail_is_reported(session, pico):
    pico.play(ECG_PIN, [1.65], 1)
    pico.play(PPG_PIN, [3.3], 1)
    with stream(session, 1.1) as live:
        status = next(update for update in live.updates() if isinstance(update, Status))
    assert status.faults == ((), ("at_rail",))


def test_a_wearer_played_into_the_pins_gives_its_beats(session, pico):
    wearer = simulate(8, fs=1000)
    for pin, channel in zip((ECG_PIN, PPG_PIN), wearer.recording.channels, strict=True):
        pico.play(pin, 1.3 + 0.7 * channel.samples, 1000)
    with stream(session, 7) as live:
        beats = [beat for beat in live if beat.time_s > 3]
    intervals_ms = [beat.interval_ms for beat in beats if beat.kind == "r"]
    first = np.abs(wearer.r_s - next(b.time_s for b in beats if b.kind == "r")).argmin()
    assert len(intervals_ms) >= 4
    true_ms = 1000 * np.diff(wearer.r_s)[first - 1 :][: len(intervals_ms)]
    assert intervals_ms == pytest.approx(true_ms, abs=4)
    # The profile takes an AD8232's 6 ms off the R peak, and the played ECG has no such delay.
    assert np.median([b.pat_ms for b in beats if b.pat_ms]) == pytest.approx(246, abs=6)


def test_mpremote_gets_in_and_a_reset_brings_the_firmware_back(rp2040py, session):
    before = session.identify()
    code = "from pulsewire_fw.linked import heap; print(heap)"
    with session.port.served() as url:
        command = [sys.executable, "-m", "mpremote", "connect", url, "resume", "exec", code]
        result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    sampling = any(channel.active for channel in session.port.pico.chip.dma.channels)
    session.port.pico.reset()

    assert result.returncode == 0, result.stdout + result.stderr
    heap = ast.literal_eval(result.stdout)
    assert heap["used"] > 0
    assert heap["allocated"] == 0
    assert not sampling
    after = session.identify()
    assert (after.board, after.source) == (before.board, "live")
    assert after.boot != before.boot


def test_a_missing_image_is_named_with_its_place(monkeypatch, tmp_path):
    monkeypatch.setenv("PULSEWIRE_PICO_IMAGE", str(tmp_path / "pico.uf2"))
    with pytest.raises(InputError, match=r"download RPI_PICO-.*\.uf2 .* save it as .*pico\.uf2"):
        emulator.open_port()

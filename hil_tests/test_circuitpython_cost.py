"""What CircuitPython costs on the emulated Pico, whose counts repeat exactly."""

import numpy as np
import pytest
from runtimes import require_runtime

from pulsewire import simulate
from pulsewire.board.bundle import build_bundle
from pulsewire.link.session import Session
from pulsewire.targets import emulator
from pulsewire.targets.benchmark import bench
from pulsewire.targets.emulator.node import NodeBoard
from pulsewire_fw.constants import RATE_HZ

TARGET = "circuitpython"
PROFILE = "pico-circuitpython"
ECG_PIN = 26
TICK_S = 1 / 1024


@pytest.fixture(autouse=True)
def slow(pytestconfig, skip_slow):
    require_runtime(pytestconfig, TARGET)
    skip_slow()


def test_a_frame_takes_under_170_000_cycles():
    cost = bench(TARGET)
    assert cost.beats >= 20
    assert 1000 < cost.cycles_per_frame < 170_000


def test_every_frame_is_read_soon_after_its_tick(monkeypatch):
    """Longer naps or fewer checks would save cycles too, at this price."""
    times_s = []
    convert = NodeBoard._on_adc

    def timed(board, pin):
        if pin == ECG_PIN:
            times_s.append(board.time_s)
        return convert(board, pin)

    monkeypatch.setattr(NodeBoard, "_on_adc", timed)
    with emulator.open_port(build_bundle(PROFILE), target=TARGET) as port:
        emulator.wear(port.pico, PROFILE, simulate(6).recording)
        Session(port, TARGET).begin_live(0)
        port.pico.run(0.5)
        times_s.clear()
        port.pico.run(4)
    assert len(times_s) == pytest.approx(4 * RATE_HZ, abs=1)
    off_s = np.array(times_s) - np.arange(len(times_s)) / RATE_HZ
    assert np.ptp(off_s) < TICK_S + 200e-6

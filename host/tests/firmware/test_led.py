"""The status LED, in the real firmware under CPython with a double of the sensors."""

import numpy as np
import pytest
from board_doubles import FaultyCable, FrontEndDouble, wearer_samples

from pulsewire.link.session import Session
from pulsewire.targets.python_port import PythonPort
from pulsewire_fw import interfaces
from pulsewire_fw.constants import GAP, RATE_HZ
from pulsewire_fw.device import Device


class Board:
    def __init__(self, samples):
        cable = FaultyCable()
        self.front_end = FrontEndDouble(cable, samples)
        self.port = PythonPort(self.front_end, cable)
        self.changes = []
        self.port.device = Device(cable, cable, self.front_end, light=self._light)

    def _light(self, level):
        self.changes.append((self.port.monotonic(), level))

    def rises_s(self, from_s, to_s):
        self.port.run(max(0, to_s - self.port.monotonic()))
        return np.array([t for t, level in self.changes if level and from_s <= t < to_s])


@pytest.mark.parametrize("bpm", [35, 72, 180])
@pytest.mark.parametrize("missing", [None, 0, 1])
def test_one_flash_a_heartbeat_from_either_channel_or_both(bpm, missing):
    samples = wearer_samples(32, heart_rate_bpm=bpm).copy()
    if missing is not None:
        samples[:, missing] = GAP
    assert len(Board(samples).rises_s(15, 30)) == pytest.approx(bpm / 4, abs=1.3)


def test_the_pulse_takes_over_from_the_ecg_and_hands_back_with_no_double_flash():
    samples = wearer_samples(32, heart_rate_bpm=60).copy()
    samples[12 * RATE_HZ : 20 * RATE_HZ, 0] = GAP
    apart_s = np.diff(Board(samples).rises_s(8, 30))
    assert apart_s.min() > 0.45 and apart_s.max() < 2.8
    assert np.count_nonzero(apart_s > 1.6) <= 1


def test_the_slow_blink_returns_when_the_beats_end():
    samples = wearer_samples(24).copy()
    samples[10 * RATE_HZ :] = GAP
    assert np.diff(Board(samples).rises_s(13, 23)) == pytest.approx([2.048] * 4, abs=0.04)


def test_a_sensor_that_does_not_answer_shows_as_a_fault_in_spite_of_beats():
    board = Board(wearer_samples(24))
    board.rises_s(0, 8)
    board.front_end.faults[1] = interfaces.FAULT_NO_SENSOR
    assert np.diff(board.rises_s(10, 13.5)) == pytest.approx(
        [0.256, 0.256, 1.536, 0.256, 0.256], abs=0.04
    )
    board.front_end.faults[1] = 0
    assert len(board.rises_s(17, 22)) == pytest.approx(6, abs=1)


def test_it_is_dark_while_the_host_feeds_the_samples():
    board = Board(wearer_samples(4))
    assert len(board.rises_s(0, 0.5)) == 1
    Session(board.port, "double").begin_hosted(True, 1)
    assert len(board.rises_s(0.5, 5)) == 0 and board.changes[-1][1] == 0

"""Accelerometers in profiles, and the doctor's checks of them."""

from collections import Counter

import numpy as np
import pytest

from pulsewire import InputError
from pulsewire.board.diagnosis.signals import examine_motion
from pulsewire.board.profiles import Accelerometer, load_profile, profile_text
from pulsewire_fw.constants import COUNTS_PER_G, GAP


def edited(tmp_path, board, table):
    path = tmp_path / "mine.toml"
    path.write_text(f"{profile_text(board, 'max30102')}\n[lis3dh]\n{table}")
    return load_profile(path)


def test_by_default_it_shares_the_max30102s_wires_and_its_device():
    profile = load_profile("pico", "mpu6050,max30102")
    assert profile.accelerometer == Accelerometer("mpu6050", 0, 4, 5)
    assert [channel.name for channel in profile.channels] == ["PPG"]
    assert profile.wiring[-2:] == (("MPU-6050 SDA", "GP4"), ("MPU-6050 SCL", "GP5"))
    assert profile.main_source().count("Rp2I2c(") == 1


@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_other_pins_give_it_the_other_controller(tmp_path, board):
    profile = edited(tmp_path, board, "sda = 18\nscl = 19")
    assert profile.accelerometer == Accelerometer("lis3dh", 1, 18, 19)
    assert "I2c(1, 18, 19, 24" in profile.main_source()


@pytest.mark.parametrize(
    ("board", "table", "why"),
    [
        ("pico", "sda = 8\nscl = 9", "need the same sda and scl"),
        ("esp32-c3", "sda = 6\nscl = 7", "need the same sda and scl"),
        ("pico", "sda = 4\nscl = 9", "pin 4 is used twice"),
        ("pico", "sda = 4", "lis3dh: scl is missing"),
        ("pico", "sda = 4\nscl = 5\n[mpu6050]\nsda = 4\nscl = 5", "only one accelerometer"),
    ],
)
def test_wiring_that_cannot_work_is_refused(tmp_path, board, table, why):
    with pytest.raises(InputError, match=why):
        edited(tmp_path, board, table)


def test_an_accelerometer_alone_is_refused():
    with pytest.raises(InputError, match="gives no heartbeat"):
        load_profile("pico", "lis3dh")


@pytest.mark.parametrize(
    ("level_g", "noise_g", "faults", "codes"),
    [
        ((0.6, 0, -0.8), 0.004, [], []),
        ((0, 0, 1), 0.5, [], []),
        ((0, 0, 1), 0.004, ["no_sensor"], ["no_sensor"]),
        ((GAP, GAP, GAP), 0, [], ["no_sensor"]),
        ((GAP, GAP, GAP), 0, ["no_sensor", "wrong_chip"], ["wrong_chip"]),
        ((0, 0, 1), 0, [], ["stuck"]),
        ((0, 0, 0.1), 0.004, [], ["no_gravity"]),
        ((0, 0, 8), 0.004, [], ["no_gravity"]),
    ],
)
def test_the_doctor_tells_its_faults_apart(level_g, noise_g, faults, codes):
    axes = np.random.default_rng(0).normal(level_g, noise_g, (2500, 3)) * COUNTS_PER_G
    findings = examine_motion(np.maximum(axes, GAP).astype(np.int32), Counter(faults))
    assert [finding.code for finding in findings] == codes
    assert all(finding.remedy for finding in findings)

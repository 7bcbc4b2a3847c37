"""The accelerometers' driver against their models, which are doubles, beside a MAX30102."""

import numpy as np
import pytest

from pulsewire.targets.emulator.accelerometers import ACCELEROMETER_MODELS
from pulsewire.targets.emulator.sensors import I2cWires, Max30102Model
from pulsewire_fw.constants import COUNTS_PER_G, GAP, RATE_HZ
from pulsewire_fw.frontends.lis3dh import Lis3dh
from pulsewire_fw.frontends.max30102 import Max30102
from pulsewire_fw.frontends.mpu6050 import Mpu6050
from pulsewire_fw.interfaces import FAULT_NO_SENSOR, FAULT_WRONG_CHIP

DRIVERS = {**dict.fromkeys(ACCELEROMETER_MODELS, Mpu6050), "lis3dh": Lis3dh}
pytestmark = pytest.mark.parametrize("part", DRIVERS)


class SharedBusDouble:
    most = 48
    address = Max30102Model.ADDRESS

    def __init__(self, *models):
        self.wires = I2cWires()
        self.wires.devices = {model.ADDRESS: model for model in models}

    def write(self, data):
        answered = self.wires.select(self.address)
        return answered and all(self.wires.write(v, at == 0) for at, v in enumerate(data))

    def read(self, register, into):
        if answered := self.write([register]):
            into[:] = bytes(self.wires.read() for _ in range(len(into)))
        return answered


def worn(bench, part, plugged=True, **how):
    """The light is a ramp, so that its value tells its time."""
    optical = Max30102Model(lambda: bench.time_s)
    optical.light = {"ir": lambda time_s: 80_000 + 4000 * time_s}
    chip = ACCELEROMETER_MODELS[part](lambda: bench.time_s, **how)
    chip.noise_g, chip.plugged = 0, plugged
    bus = SharedBusDouble(optical, chip)
    pulse = Max30102(bench.ecg(), bus, ("ir",), 35, ("IR",), (1,), (0,))
    bench.start(DRIVERS[part](pulse, bus))
    return chip


def assert_heart_is_whole(bench):
    assert (bench.frames[:, 0] == 7).all()
    assert GAP not in bench.frames[64:, 1]
    assert bench.ring.lost() == 0


@pytest.mark.parametrize("address_pin", [False, True])
def test_each_axis_comes_in_its_place_and_unit_at_either_address(bench, part, address_pin):
    chip = worn(bench, part, address_pin=address_pin)
    chip.axes = [lambda _: -7.9, lambda _: 0.25, lambda _: 7.9]
    bench.run(0.5)
    frames = bench.run(1)
    assert np.abs(frames[:, 2:] / COUNTS_PER_G - (-7.9, 0.25, 7.9)).max() < 0.005
    assert bench.faults == {0}
    assert bench.front_end.names == ("ECG", "IR")
    assert_heart_is_whole(bench)


@pytest.mark.parametrize("clock_error", [-0.1, -0.02, 0, 0.03, 0.1])
def test_motion_keeps_time_with_the_pulse(bench, part, clock_error):
    chip = worn(bench, part, clock_error=clock_error)
    chip.axes = [lambda t: t - 7, lambda t: np.sin(2 * np.pi * 3 * t), lambda _: 1]
    bench.run(4)
    frames = bench.run(10)
    motion_s = frames[:, 2] / COUNTS_PER_G + 7
    late_ms = 1000 * ((frames[:, 1] - 80_000) / 4000 - motion_s)
    print(f"{late_ms.min():.0f} to {late_ms.max():.0f} ms")
    assert np.abs(late_ms).max() < 30
    steps = np.sin(2 * np.pi * 3 * (np.arange(len(frames)) / RATE_HZ + motion_s[0]))
    assert np.corrcoef(frames[:, 3], steps)[0, 1] > 0.97


@pytest.mark.parametrize("at_start", [False, True])
def test_an_unplugged_one_is_reported_costs_nothing_and_is_found_again(bench, part, at_start):
    chip = worn(bench, part, plugged=not at_start)
    bench.run(1)
    chip.unplug()
    bench.run(0.3)
    assert (bench.run(2)[:, 2:] == GAP).all()
    assert bench.faults == {FAULT_NO_SENSOR}
    chip.plug()
    bench.run(1.2)
    assert (bench.run(1)[:, 2:] == (0, 0, COUNTS_PER_G)).all()
    assert bench.faults == {0}
    assert_heart_is_whole(bench)


def test_a_dip_in_its_supply_is_noticed(bench, part):
    chip = worn(bench, part)
    bench.run(1)
    chip.plug()
    assert GAP in bench.run(1.5)[:, 4]
    assert FAULT_NO_SENSOR in bench.faults
    assert (bench.run(1)[:, 4] == COUNTS_PER_G).all()


@pytest.mark.parametrize("stall_s", [0.3, 1, 5])
def test_a_stall_gives_gaps_or_the_right_samples(bench, part, stall_s):
    chip = worn(bench, part)
    chip.axes = [lambda t: t - 5, lambda _: -1, lambda _: 2]
    bench.run(1)
    bench.time_s += stall_s
    bench.run(3)
    frames = bench.frames
    known = np.flatnonzero(frames[:, 2] != GAP)
    assert np.abs(frames[known, 2] / COUNTS_PER_G + 5 - known / RATE_HZ).max() < 0.07
    assert (frames[known, 3:] == (-COUNTS_PER_G, 2 * COUNTS_PER_G)).all()
    assert GAP not in frames[64 + RATE_HZ // 2 if stall_s < 0.5 else -RATE_HZ :, 2]


def test_the_chips_own_low_pass_is_on(bench, part):
    """A model's filter is a delay, of under 2 ms as an MPU or its relative powers up."""
    chip = worn(bench, part)
    bench.run(0.5)
    chip.axes = [lambda t: t, lambda _: 0, lambda _: 0]
    first = chip._sample(1.0)[:2]
    driver = DRIVERS[part]
    code = int.from_bytes(first, "little" if driver.high_byte else "big")
    assert 12 < 1000 * (1 - code / driver.one_g) < 22


def test_another_chip_is_named_and_left_alone(bench, part):
    chip = worn(bench, part, plugged=False)
    chip.plug()
    chip.registers[DRIVERS[part].identity[0]] = 0x12
    before = bytes(chip.registers)
    bench.run(1)
    assert (bench.run(1)[:, 2:] == GAP).all()
    assert bench.faults == {FAULT_NO_SENSOR | FAULT_WRONG_CHIP}
    assert chip.registers == before


def test_stopping_powers_it_down_and_starting_wakes_it(bench, part):
    chip = worn(bench, part)
    bench.run(1)
    bench.front_end.stop()
    assert chip._rate_hz() == 0
    bench.front_end.start()
    assert bench.run(1)[-1, 4] == COUNTS_PER_G

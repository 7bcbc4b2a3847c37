import numpy as np
import pytest

from pulsewire.emulator.sensors import Max30102Model
from pulsewire_fw.constants import GAP, RATE_HZ, TICKS_PER_S
from pulsewire_fw.interfaces import FAULT_AT_RAIL, FAULT_NO_CONTACT, FAULT_NO_SENSOR, FAULT_RATE

RAMP = {"ir": lambda time_s: 20_000 + 4000 * time_s}  # a sample's value tells its time
STEADY = {"ir": lambda _: 50_000}


@pytest.fixture(params=["counted", "watched"])
def bench(bench, request):
    bench.watches = request.param == "watched"
    return bench


def errors_ms(bench):
    """For each frame, the time that its value stands for less the time that it is given."""
    values = bench.frames[:, -1]
    given_s = (np.arange(len(values)) + 1) / RATE_HZ - bench.front_end.delays[-1] / TICKS_PER_S
    return np.where(values == GAP, np.nan, 1000 * ((-values - 20_000) / 4000 - given_s))


def gaps_after_start(bench):
    return np.count_nonzero(bench.frames[64:, -1] == GAP)


@pytest.mark.parametrize("ecg", [True, False])
@pytest.mark.parametrize("clock_error", [-0.015, -0.004, 0, 0.0003, 0.015])
def test_samples_keep_their_time_to_a_millisecond_whatever_the_clock(bench, clock_error, ecg):
    bench.optical(RAMP, clock_error, ecg=ecg)
    bench.run(55)
    settled = errors_ms(bench)[5 * RATE_HZ :]
    print(np.sqrt(np.mean(settled**2)), np.abs(settled).max())
    assert np.sqrt(np.mean(settled**2)) < 0.5
    assert np.abs(settled).max() < 1
    assert (bench.faults, bench.ring.lost(), gaps_after_start(bench)) == ({0}, 0, 0)


def test_a_clock_that_drifts_as_it_warms_is_followed(bench):
    sensor = bench.optical(RAMP)
    for second in range(55):
        sensor.clock_error = 2e-5 * second
        bench.run(1)
    assert np.abs(errors_ms(bench)[5 * RATE_HZ :]).max() < 1


@pytest.mark.parametrize("clock_error", [-0.5, -0.03, 0.03, 1])
def test_a_clock_beyond_tolerance_is_a_fault_until_it_comes_back(bench, clock_error):
    sensor = bench.optical(STEADY, clock_error)
    bench.run(5)
    bench.run(5)
    assert bench.faults == {FAULT_RATE}
    sensor.clock_error = 0
    bench.run(30)
    assert bench.front_end.faults[1] == 0


@pytest.mark.parametrize("stall_s", [0.29, 0.3, 0.31, 0.32, 0.4, 1.5, 2.1, 30])
def test_a_stall_that_overflows_the_fifo_gives_counted_gaps_and_true_times(bench, stall_s):
    bench.optical(RAMP, 0.015)
    bench.run(6)
    bench.time_s += stall_s
    bench.run(12)
    errors = errors_ms(bench)[5 * RATE_HZ :]
    assert bench.ring.lost() == gaps_after_start(bench) >= (stall_s - 0.33) * RATE_HZ
    assert bench.ring.lost() < (stall_s + 0.2) * RATE_HZ
    assert np.nanmax(np.abs(errors)) < 11
    assert np.abs(errors[-5 * RATE_HZ :]).max() < 1
    if stall_s < 1.6:
        assert bench.front_end.overflows == (bench.ring.lost() > 0)
        assert (bench.frames[:, 0] == 7).all()


def test_an_unplugged_sensor_is_a_counted_fault_and_is_set_up_again(bench):
    sensor = bench.optical(RAMP, -0.015)
    bench.run(4)
    sensor.unplug()
    bench.run(0.2)
    assert (bench.run(3)[:, 1] == GAP).all()
    assert bench.faults == {FAULT_NO_SENSOR}
    sensor.plug()
    bench.run(10)
    assert 3.2 * RATE_HZ < bench.ring.lost() == gaps_after_start(bench) < 3.7 * RATE_HZ
    assert np.abs(errors_ms(bench)[-5 * RATE_HZ :]).max() < 1
    assert (bench.frames[:, 0] == 7).all()
    assert bench.front_end.faults[1] == 0


@pytest.mark.parametrize("announced", [True, False])
def test_a_brown_out_costs_under_half_a_second(bench, announced):
    sensor = bench.optical(STEADY)
    bench.run(2)
    sensor.brown_out()
    sensor.registers[0] = announced
    assert bench.run(2)[-1, 1] == -50_000
    assert 0 < bench.ring.lost() == gaps_after_start(bench) < RATE_HZ / 2


def test_a_rate_that_the_sensor_lowers_is_found_by_reading_back(bench):
    class Slow(Max30102Model):
        def write(self, value):
            super().write(value)
            self.registers[0x0A] &= ~0x04

    bench.optical(STEADY, model=Slow)
    assert (bench.run(1)[:, 1] == GAP).all()
    assert bench.faults == {FAULT_RATE}


def test_no_finger_and_too_much_light_are_faults_and_no_loss(bench):
    sensor = bench.optical({"ir": lambda _: 900})
    assert (bench.run(1)[:, 1] == GAP).all()
    assert bench.front_end.faults[1] == FAULT_NO_CONTACT
    sensor.light = {"ir": lambda _: 1e6}
    assert bench.run(1)[-1, 1] == bench.front_end.rails[2]
    assert (bench.front_end.faults[1], bench.ring.lost()) == (FAULT_AT_RAIL, 0)


def test_both_leds_keep_their_order_and_go_out_on_stop(bench):
    sensor = bench.optical(STEADY | {"red": lambda _: 30_000}, leds=("ir", "red"))
    assert list(bench.run(1)[-1]) == [7, -50_000, -30_000]
    bench.front_end.stop()
    assert sensor.registers[0x09] & 0x80
    assert bench.front_end.idle_ms() == -1

import numpy as np
import pytest

from pulsewire import Recording, replay, simulate
from pulsewire.targets.emulator.board import interpolated
from pulsewire.targets.emulator.sensors import Max30102Model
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


def currents(bench, sensor, seconds):
    """Run, and return the infrared LED's successive currents."""
    seen = [sensor.registers[0x0D]]
    for _ in range(round(seconds * 5)):
        bench.run(0.2)
        if sensor.registers[0x0D] != seen[-1]:
            seen.append(sensor.registers[0x0D])
    return seen


def finger(level):
    return lambda time_s: level * (1 + 0.02 * np.sin(7 * time_s))


@pytest.mark.parametrize(
    ("level", "final"),
    [(4200, 255), (20_000, 229), (60_000, 76), (100_000, 35), (230_000, 20), (1e6, 5), (4e6, 1)],
)
def test_the_current_brings_any_finger_toward_mid_range_and_then_stays(bench, level, final):
    sensor = bench.optical({"ir": finger(level)}, current=0)
    assert currents(bench, sensor, 2)[-1] == pytest.approx(final, rel=0.25)
    (current,) = currents(bench, sensor, 10)
    assert -bench.frames[-2000:, 1] == pytest.approx(level * current / 35, rel=0.021)
    assert (bench.faults, bench.ring.lost()) == ({0}, 0)


def test_each_led_gets_its_own_current_and_a_fixed_one_is_kept(bench):
    light = {"ir": lambda _: 230_000, "red": lambda _: 40_000}
    sensor = bench.optical(light, leds=("ir", "red"), current=0)
    assert -bench.run(2)[-1, 1:] == pytest.approx([131_072] * 2, rel=0.01)
    assert list(sensor.registers[0x0C:0x0E]) == [115, 20]
    sensor = bench.optical(light, leds=("ir", "red"), current=35)
    assert list(bench.run(3)[-1, 1:]) == [-230_000, -40_000]


@pytest.mark.parametrize("level", [20_000, 1e6])
def test_without_a_finger_the_current_goes_back_and_does_not_run_away(bench, level):
    sensor = bench.optical({"ir": finger(900)}, current=0)
    assert currents(bench, sensor, 3) == [35]
    for _ in range(2):
        sensor.light = {"ir": finger(level)}
        bench.run(2)
        assert 88_000 < -bench.frames[-1, 1] < 180_000
        sensor.light = {"ir": finger(900)}
        assert currents(bench, sensor, 4)[1:] == [35]
        assert bench.front_end.faults[1] == FAULT_NO_CONTACT
        assert (bench.frames[-3 * RATE_HZ :, 1] == GAP).all()


def test_a_settled_finger_may_wander_and_clip_for_a_moment_without_a_gap(bench):
    levels = ([0, 3, 10, 20, 21, 21.5, 22], [1e5, 1e5, 4e4, 2.3e5, 2.3e5, 3e5, 1e5])
    sensor = bench.optical({"ir": lambda time_s: np.interp(time_s, *levels)}, current=0)
    assert currents(bench, sensor, 24) == [35]
    assert GAP not in bench.frames[RATE_HZ:, 1]


@pytest.mark.parametrize("end_gain", [0.25, 2.7])
@pytest.mark.parametrize("delay_s", [0, 0.2, 0.4, 0.6])
def test_a_change_of_current_makes_no_false_beat_or_interval(bench, end_gain, delay_s):
    ppg = simulate(45, heart_rate_bpm=70).recording.ppg[0]
    pulse = interpolated(ppg.samples * ppg.polarity / np.ptp(ppg.samples), ppg.rate_hz, delay_s)

    def light(time_s):
        return 100_000 * (1 - 0.03 * pulse(time_s)) * end_gain ** min(time_s / 35, 1)

    def pulses(frames):
        samples = np.where(frames == GAP, np.nan, frames)
        played = Recording.from_arrays(RATE_HZ, None, [samples], polarity=1)
        return replay(played, target="reference").beats

    sensor = bench.optical({"ir": light}, current=0)
    assert len(currents(bench, sensor, 44)) == 2
    assert np.count_nonzero(bench.frames[RATE_HZ:, 1] == GAP) == pytest.approx(127, abs=3)
    truth = pulses(np.array([-light((n - 5) / RATE_HZ) for n in range(len(bench.frames))]))
    late = [beat for beat in pulses(bench.frames[:, 1]) if beat.time_s > 10]
    assert len(late) >= sum(beat.time_s > 10 for beat in truth) - 3
    assert sum(beat.interval_ms is None for beat in late) <= 2
    for beat in late:
        same = min(truth, key=lambda true, beat=beat: abs(true.time_s - beat.time_s))
        assert beat.time_s == pytest.approx(same.time_s, abs=0.012)
        assert beat.interval_ms in (None, pytest.approx(same.interval_ms, abs=12))

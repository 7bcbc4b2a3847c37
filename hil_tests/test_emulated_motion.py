"""A runner played into models of the accelerometers, which are doubles, on emulated boards."""

import numpy as np
import pytest
from runtimes import open_runtime

from pulsewire import open_recording, replay, simulate
from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Samples
from pulsewire.board.bundle import build_bundle
from pulsewire.board.diagnosis import examine_board
from pulsewire.board.profiles import load_profile, profile_text
from pulsewire.recordings import Recording
from pulsewire.targets.emulator import wear
from pulsewire.targets.emulator.accelerometers import ACCELEROMETER_MODELS
from pulsewire.targets.streaming import stream
from pulsewire_fw.constants import COUNTS_PER_G, GAP, RATE_HZ

SHORT = ("pico2", "pico2", "ad8232,max30102,lis3dh", "")
OWN_BUS = "[mpu6050]\nsda = 6\nscl = 7\n"


@pytest.mark.parametrize(
    "case",
    [
        SHORT,
        ("rp2040", "pico", "ad8232,max30102", OWN_BUS),
        ("circuitpython", "pico-circuitpython", "ad8232,max30102,mpu6050", ""),
        ("circuitpython", "pico-circuitpython", "ad8232,pulse", OWN_BUS),
    ],
    ids=["pico2-shared", "rp2040-own", "circuitpython-shared", "circuitpython-own"],
)
def test_motion_arrives_and_unplugging_it_costs_the_heart_nothing(
    pytestconfig, skip_slow, tmp_path, case
):
    skip_slow(case != SHORT)
    target, board, sensors, table = case
    (tmp_path / "mine.toml").write_text(f"{profile_text(board, sensors)}\n{table}")
    profile = load_profile(tmp_path / "mine.toml")
    with open_runtime(pytestconfig, target, bundle=build_bundle(profile)) as session:
        pico = session.port.pico
        worn = wear(pico, profile, simulate(10, steps_per_min=160).recording)
        chip = worn.accelerometer
        chip.clock_error = 0.08

        def plug(plugged):
            (chip.plug if plugged else chip.unplug)()
            if table:  # the pull-ups are on the module
                pico.set_pin(6, plugged)
                pico.set_pin(7, plugged)

        script, updates = {2.5: False, 4.2: True}, []
        with stream(session, 5.5, raw=True) as live:
            for update in live.updates():
                updates.append(update)
                for time_s in [time_s for time_s in script if time_s <= live.time_s]:
                    plug(script.pop(time_s))

    frames = np.concatenate([u.frames for u in updates if isinstance(u, Samples)])
    axes = np.concatenate([u.motion for u in updates if isinstance(u, Samples)])
    faults = [u.motion_faults for u in updates if isinstance(u, Status)]
    assert GAP not in frames[:, 0]
    assert GAP not in frames[2 * RATE_HZ :]
    assert str(live.losses) == "none"
    assert ("no_sensor",) in faults
    assert faults[1] == faults[-1] == ()
    assert (axes[3 * RATE_HZ : 4 * RATE_HZ] == GAP).all()
    assert GAP not in axes[-32:]

    times = np.arange(round(1.3 * RATE_HZ), round(2.4 * RATE_HZ))
    errors = []
    for lag_s in np.arange(-0.08, 0.2, 0.004):  # the stream began a moment after the recording
        given = [[axis(worn.start_s + t / RATE_HZ + lag_s) for axis in chip.axes] for t in times]
        errors.append(np.std(axes[times] / COUNTS_PER_G - given) / np.std(given, axis=0).mean())
    assert min(errors) < 0.15


@pytest.fixture
def treadmill(request):
    """A real runner where there is one, and else a simulated one."""
    try:
        whole = open_recording(request.getfixturevalue("data_dir") / "spc2015/DATA_01_TYPE01")
    except pytest.skip.Exception:
        return simulate(40, ecg=False, heart_rate_bpm=130, steps_per_min=165).recording
    ppg = whole.ppg[0]
    run = slice(round(25 * ppg.rate_hz), round(65 * ppg.rate_hz))  # the belt starts at 30 s
    axes = np.column_stack([axis.samples[run] for axis in whole.motion])
    return Recording.from_arrays(
        ppg.rate_hz, None, ppg.samples[run], polarity=ppg.polarity, motion=axes
    )


def test_a_treadmill_recording_gives_the_references_rates(pytestconfig, skip_slow, treadmill):
    skip_slow()
    profile = load_profile("pico", "max30102,lis3dh")
    with open_runtime(pytestconfig, "rp2040", bundle=build_bundle(profile)) as session:
        wear(session.port.pico, profile, treadmill).accelerometer.clock_error = -0.05
        with stream(session, 30) as live:
            statuses = [u for u in live.updates() if isinstance(u, Status) and u.time_s > 15]
    truth = [rate for rate in replay(treadmill, target="reference").rates if rate.rate_bpm]
    got = [status.rates[0] for status in statuses]
    times_s = [status.time_s for status in statuses], [rate.time_s for rate in truth]
    assert len(got) >= 12
    rates = np.interp(*times_s, [rate.rate_bpm for rate in truth])
    assert [rate.bpm for rate in got] == pytest.approx(rates, abs=2)
    qualities = np.interp(*times_s, [rate.quality for rate in truth])
    assert [rate.quality for rate in got] == pytest.approx(qualities, abs=10)
    assert str(live.losses) == "none"


def test_the_relatives_of_the_mpu6050_give_their_values_on_a_pico(pytestconfig, skip_slow):
    skip_slow()
    profile = load_profile("pico", "pulse,mpu6050")
    with open_runtime(pytestconfig, "rp2040", bundle=build_bundle(profile)) as session:
        pico = session.port.pico
        wear(pico, profile, simulate(10).recording)
        with stream(session, 7, raw=True) as live:  # each is found while the heap is locked
            updates = live.updates()
            for number, part in enumerate(["mpu6500", "mpu9250", "mpu9255", "icm20689"], 1):
                chip = ACCELEROMETER_MODELS[part](lambda: pico.time_s)
                sizes_g = (-7.5, number / 4, 1)
                chip.axes = [lambda _, size_g=size_g: size_g for size_g in sizes_g]
                pico.connect_i2c(profile.accelerometer.bus, chip)
                hop = next(u for u in updates if isinstance(u, Samples) and u.time_s > 1.6 * number)
                assert np.abs(hop.motion / COUNTS_PER_G - sizes_g).max() < 0.02, part


def test_the_doctor_finds_a_wrong_chip(pytestconfig, skip_slow):
    skip_slow()
    profile = load_profile("pico2", "pulse,mpu6050")
    with open_runtime(pytestconfig, "pico2", bundle=build_bundle(profile)) as session:
        chip = wear(session.port.pico, profile, simulate(30).recording).accelerometer
        assert examine_board(session, 6).findings == []
        chip.plug()
        chip.registers[0x75] = 0x12
        assert [finding.code for finding in examine_board(session, 6).findings] == ["wrong_chip"]

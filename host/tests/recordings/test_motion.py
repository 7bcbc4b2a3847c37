"""An accelerometer beside the heartbeats: finding it, scaling it, and writing it."""

from dataclasses import replace

import numpy as np
import pytest

from pulsewire import InputError, Recording, open_recording
from pulsewire.cli import main
from pulsewire.recordings import to_feed
from pulsewire.recordings.saving import save_recording
from pulsewire.recordings.simulation import simulate
from pulsewire_fw.constants import GAP

FS = 50
RUNNER = simulate(12, fs=FS, ecg=False, heart_rate_bpm=120, steps_per_min=168).recording
PPG = RUNNER.ppg[0].samples
AXES = np.array([axis.samples for axis in RUNNER.motion])
TIME = np.arange(len(PPG)) / FS


def table(tmp_path, header, columns=(TIME, PPG, *AXES)):
    rows = np.full((max(map(len, columns)), len(columns)), np.nan)
    for index, column in enumerate(columns):
        rows[: len(column), index] = column
    lines = (",".join(f"{value:.6f}" for value in row).replace("nan", "") for row in rows)
    (path := tmp_path / "run.csv").write_text("\n".join([header, *lines, ""]), "utf-8")
    return path


def axes_of(recording):
    return np.array([axis.samples for axis in recording.motion])


def counts(recording):
    return to_feed(recording, motion=True).samples()[:, -3:]


@pytest.mark.parametrize(
    "form",
    [
        *("ACC_{X}", "acc_{x}", "acc{X}", "ACC{X}", "a{x}", "A{X}", "Ac{X}", "accel_{x}"),
        *("Accelerometer {X} (g)", "{x} (g)", "{X} [m/s²]", "{x}_g", "{x}Acc", "Accel[{X}]"),
        *("Linear Acceleration {x} (m/s^2)", "{X}-axis (mg)", "wrist_acc_{x}", "gF{x}", "ACC{n}"),
        *("Accel_LN_{X}_CAL", "a_{x}", "imu.a{x}", "acc{x}_raw", "PPG {X} (g)", "a{x}_mg"),
    ],
)
def test_usual_names(tmp_path, form):
    z, x, y = (form.format(x=x, X=x.upper(), n=n) for x, n in zip("zxy", "312", strict=True))
    path = table(tmp_path, f"time,{z},PPG,{x},{y}", (TIME, AXES[2], PPG, *AXES[:2]))
    recording = open_recording(path, polarity=1)
    assert [channel.name for channel in recording.channels] == ["PPG"]
    assert axes_of(recording) == pytest.approx(AXES, abs=1e-5)


@pytest.mark.parametrize(
    "form",
    [
        *("gyro_{x}", "g{x}", "g_{x}", "mag_{x}", "m_{x} (mG)", "Mag {x} (G)", "{x} (deg/s)"),
        *("{x} (uT)", "{x}", "angular_acc_{x}", "Gravity {x} (m/s^2)", "a{x} (deg)", "ma{x}"),
    ],
)
def test_other_sensors_are_not_taken(tmp_path, form):
    header = ",".join(["time", "PPG", *(form.format(x=x) for x in "xyz")])
    assert open_recording(table(tmp_path, header), polarity=1).motion == ()


def test_units_in_a_row_of_their_own_and_an_unnamed_pulse(tmp_path):
    path = table(tmp_path, "time,PPG,x,y,z\ns,counts,g,g,g")
    assert [axis.unit for axis in open_recording(path).motion] == ["g"] * 3
    still = simulate(12, fs=FS, ecg=False).recording.ppg[0].samples
    recording = open_recording(table(tmp_path, "time,wrist,ax,ay,az", (TIME, still, *AXES)))
    assert [channel.name for channel in recording.ppg] == ["wrist"] and recording.motion


def test_naming_and_leaving_out(tmp_path, capsys):
    path = table(tmp_path, "time,PPG,left,up,ahead")
    assert axes_of(open_recording(path, acc="ahead, 4,left")) == pytest.approx(AXES[::-1], abs=1e-5)
    for acc, cause in [("left,up", "three"), ("3,3,4", "twice"), ("3,4,w", "no channel 'w'")]:
        with pytest.raises(InputError, match=cause):
            open_recording(path, acc=acc)
    path = table(tmp_path, "time,PPG,ax,ay,az")
    assert open_recording(path, ppg="PPG").motion
    out = str(tmp_path / "out.csv")
    assert main(["convert", str(path), "-o", out, "--acc", "none", "--no-beats"]) == 0
    assert open_recording(out).motion == ()


def test_too_few_axes_get_a_note(tmp_path):
    recording = open_recording(table(tmp_path, "time,PPG,ax,ay,temp"))
    assert recording.motion == ()
    assert "three axes, and only 'ax', 'ay' are" in " ".join(recording.notes)


@pytest.mark.parametrize("every", [2, 25, 10_000])
def test_a_slow_accelerometer_leaves_the_pulse_alone(tmp_path, every):
    sparse = np.where(np.arange(len(PPG)) % every == 1, AXES, np.nan)
    recording = open_recording(table(tmp_path, "time,PPG,ax,ay,az", (TIME, PPG, *sparse)))
    assert recording.ppg[0].samples == pytest.approx(PPG, abs=1e-5)
    if every == 2:
        assert recording.motion[0].rate_hz == pytest.approx(FS / 2)
    elif every == 25:
        assert recording.motion == ()
        assert "not used: a rate of 2 Hz" in recording.notes[-1]


def test_an_accelerometer_follows_its_own_clock(tmp_path):
    columns = (TIME, PPG, TIME[50::2], *AXES[:, 50::2])
    recording = open_recording(table(tmp_path, "t_ppg,PPG,t_acc,ax,ay,az", columns))
    assert recording.ppg[0].rate_hz == pytest.approx(FS)
    assert np.isnan(axes_of(recording)[:, :25]).all()
    assert axes_of(recording)[:, 25:] == pytest.approx(AXES[:, 50::2], abs=1e-5)


@pytest.mark.parametrize(
    ("gain", "zero"), [(1, 0), (9.81, 0), (16384, 0), (100, 512), (4096, 32768)]
)
def test_gravity_is_2048_counts_without_a_unit(gain, zero):
    recording = Recording.from_arrays(FS, ppg=PPG, motion=(AXES * gain + zero).T)
    assert np.abs(counts(recording) - counts(RUNNER)).max() < 100
    assert np.linalg.norm(counts(RUNNER).mean(axis=0)) == pytest.approx(2048, rel=0.02)


def test_without_gravity_the_unit_or_else_the_movement_sets_the_scale():
    free = Recording.from_arrays(FS, ppg=PPG, motion=1000 * (AXES.T - AXES.mean(axis=1)))
    assert np.linalg.norm(counts(free).std(axis=0)) == pytest.approx(2048, rel=0.1)
    for unit, expected in [("mg", counts(RUNNER).std(axis=0)), ("g", None)]:
        stated = replace(free, motion=tuple(replace(axis, unit=unit) for axis in free.motion))
        if expected is not None:
            assert counts(stated).std(axis=0) == pytest.approx(expected, rel=0.01)
        else:  # 800 g is not believed
            assert (counts(stated) == counts(free)).all()


def test_a_feed_has_motion_only_when_asked_and_holes_are_gaps():
    holed = AXES.copy()
    holed[1, 100:150] = np.nan
    recording = Recording.from_arrays(FS, ppg=PPG, motion=holed[:, :-5])
    plain, feed = to_feed(recording), to_feed(recording, motion=True)
    assert plain.samples().shape[1] == 1 and not plain.setup().has_motion
    assert feed.setup().stride == 4 and (feed.samples()[:, :1] == plain.samples()).all()
    assert (feed.samples()[[600, -1]] == GAP).tolist() == [[0, 0, 1, 0], [0, 1, 1, 1]]
    with pytest.raises(InputError, match="three axes"):
        Recording.from_arrays(FS, ppg=PPG, motion=AXES[:2])


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".bdf", ".csv"])
def test_simulate_and_convert_keep_the_motion(tmp_path, suffix):
    first, second = (str(tmp_path / f"{name}{suffix}") for name in "ab")
    assert main(["simulate", "-o", first, "--steps", "168", "--seconds", "12", "--fs", "50"]) == 0
    assert main(["convert", first, "-o", second, "--target", "reference"]) == 0
    recording = open_recording(second)
    assert [channel.kind for channel in recording.channels] == ["ecg", "ppg"]
    assert [axis.unit for axis in recording.motion] == ["g"] * 3
    assert axes_of(recording) == pytest.approx(AXES, abs=2e-4)


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".csv"])
@pytest.mark.parametrize("rate_hz", [25, 32, 100, 104])
def test_writing_motion_at_another_rate_never_resamples_the_pulse(tmp_path, suffix, rate_hz):
    other = simulate(12, fs=rate_hz, steps_per_min=168).recording.motion
    recording = replace(RUNNER, motion=other)
    save_recording(recording, path := tmp_path / f"run{suffix}")
    back = open_recording(path, polarity=1)
    assert back.ppg[0].samples[: len(PPG)] == pytest.approx(PPG, abs=2e-4)
    assert np.abs(counts(back) - counts(recording))[100:2900].max() < 100


def test_a_runner_s_steps_outweigh_the_pulse_and_change_nothing_else():
    still, running = (simulate(20, heart_rate_bpm=120, steps_per_min=n) for n in (0, 168))
    assert still.recording.motion == ()
    assert (still.recording.ecg.samples == running.recording.ecg.samples).all()
    swing, pulse, step = np.abs(np.fft.rfft(running.recording.ppg[0].samples))[[28, 40, 56]]
    assert step > swing > pulse

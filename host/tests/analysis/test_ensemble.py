"""Rejection, alignment and the averaged pulse's waves."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from pulsewire import InputError, Recording, ensemble_average, find_pulses, open_recording, simulate
from pulsewire.analysis.contour import find_waves
from pulsewire.analysis.ensemble import average_pulses
from pulsewire.analysis.scatter import Ellipse
from pulsewire.cli import main
from pulsewire.recordings.saving import save_recording
from pulsewire.recordings.simulation.artefacts import motion_spans, motion_wave

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FS = 250


def ppg(seconds=40, **settings):
    return simulate(seconds, 1, ecg=False, **settings).recording.ppg[0].samples


def humps(*rows):
    """A second of Gaussian humps, from (time, width, height) rows."""
    time_s = np.arange(FS + 1) / FS
    return sum(height * np.exp(-(((time_s - at) / width) ** 2)) for at, width, height in rows)


def test_motion_is_rejected_and_the_amplitude_kept():
    wearer = simulate(90, 1, ecg=False, motion=3)
    moved, truth = wearer.recording.ppg[0].samples, ensemble_average(ppg(90), FS).amplitude
    ensemble = ensemble_average(moved, FS)
    assert ensemble.amplitude == pytest.approx(truth, rel=0.007)
    assert ensemble_average(moved, FS, ellipse_size=None).amplitude > 1.03 * truth
    rejected_s = ensemble.start_s[~ensemble.accepted]
    assert np.abs(rejected_s[:, None] - wearer.motion_s.mean(axis=1)).min(axis=1).max() < 3.5
    assert (ensemble.accepted == ensemble.minima.inside & ensemble.maxima.inside).all()
    assert ensemble.average == pytest.approx(ensemble.pulses[ensemble.accepted].mean(axis=0))
    assert ensemble.average[0] == ensemble.average[-1] == 0


def test_the_second_pass_catches_what_the_first_let_through():
    rng = np.random.default_rng(0)
    heights = 1 + 0.03 * rng.standard_normal(120)
    heights[:35] = rng.uniform(1.6, 2.2, 35)  # these widen the first ellipse
    heights[80] = 1.17
    ensemble = ensemble_average(np.outer(heights, humps((0.2, 0.07, 1))[:-1]).ravel(), FS)
    first, second = ensemble.maxima.ellipses
    point = ensemble.maxima.points[np.abs(ensemble.start_s - 80).argmin()][None]
    assert first.contains(point) and not second.contains(point)


def test_alignment_undoes_errors_in_the_feet():
    pulses = find_pulses(ppg(), FS)
    errors = np.random.default_rng(0).integers(-10, 1, len(pulses))
    ensemble = average_pulses(replace(pulses, start=pulses.start + errors), ellipse_size=None)
    assert np.std(ensemble.start_s - pulses.upslope_s) < 0.002 < np.std(errors / FS) / 5


@pytest.mark.parametrize("settings", [{"hum": 3}, {"noise": 0}, {"fs": 50}, {"premature": 0.2}])
def test_the_waves_survive(settings):
    clean = ensemble_average(ppg(), FS)
    other = ensemble_average(ppg(**settings), settings.get("fs", FS))
    assert other.amplitude == pytest.approx(clean.amplitude, rel=0.03)
    assert other.reflection_index == pytest.approx(clean.reflection_index, abs=0.03)


def test_gain_and_level_change_only_the_amplitude():
    small, large = (ensemble_average(gain * (ppg() + 500), FS) for gain in (1e-9, 1e6))
    assert large.amplitude == pytest.approx(1e15 * small.amplitude)
    assert large.reflection_index == pytest.approx(small.reflection_index)


@pytest.mark.parametrize("height", [0.2, 0.6])
def test_the_reflection_index_is_the_ratio_of_the_peaks(height):
    pulse = 3 * humps((0.2, 0.07, 1), (0.45, 0.08, height))
    ensemble = ensemble_average(np.tile(pulse[:-1], 20), FS)
    assert ensemble.amplitude == pytest.approx(3, rel=0.01)
    assert ensemble.reflection_index == pytest.approx(height, abs=0.01)
    assert ensemble.reflected.time_s - ensemble.direct.time_s == pytest.approx(0.25, abs=0.005)
    assert ensemble.reflection_reason is None


def test_a_reflection_may_top_the_direct_wave():
    direct, reflected = find_waves(humps((0.2, 0.07, 1), (0.45, 0.08, 1.2)), FS)
    assert (direct.height, reflected.height) == pytest.approx((1, 1.2), abs=0.01)


def test_a_shoulder_stands_in_for_a_peak():
    _, reflected = find_waves(humps((0.2, 0.09, 1), (0.37, 0.13, 0.4)), FS)
    assert reflected.form == "shoulder"
    assert 0.3 < reflected.time_s < 0.42


def test_no_reflection_is_made_up():
    ensemble = ensemble_average(np.tile(humps((0.2, 0.08, 1))[:-1], 20), FS)
    assert ensemble.reflection_index is None
    assert "without a second peak" in ensemble.reflection_reason


def test_the_outline_is_the_ellipse_s_edge():
    ellipse = Ellipse(centre=5, along=3, across=1)
    assert ellipse.contains(np.array([[7, 7], [6, 4]])).tolist() == [True, False]
    assert ellipse.contains(5 + 0.99 * (ellipse.outline() - 5)).all()
    assert not ellipse.contains(5 + 1.01 * (ellipse.outline() - 5)).any()


@pytest.mark.parametrize(("size", "text"), [(0, "above 0"), (np.nan, "above 0"), (1e-6, "alike")])
def test_a_useless_ellipse_is_refused(size, text):
    with pytest.raises(InputError, match=text):
        ensemble_average(ppg(10), FS, ellipse_size=size)


def test_motion_on_real_pulses(data_dir):
    errors, rng = [], np.random.default_rng(0)
    for path in sorted((data_dir / "capnobase").glob("*.hea"))[::5]:
        channel = open_recording(path, seconds=120).ppg[0]
        clean, fs = channel.samples, channel.rate_hz
        truth = ensemble_average(clean, fs, ellipse_size=None).amplitude
        motion = motion_wave(rng, np.arange(len(clean)) / fs, motion_spans(rng, 120))
        errors.append(ensemble_average(clean + 2 * truth * motion, fs).amplitude / truth - 1)
    assert np.mean(np.abs(errors)) < 0.007


def test_the_command_writes_what_it_can(tmp_path, capsys):
    file = tmp_path / "in.csv"
    sites = {"PPG a": ppg(15), "PPG dead": np.zeros(15 * FS)}
    save_recording(Recording.from_arrays(FS, ppg=sites), file)
    assert main(["ensemble", str(file), "-o", str(tmp_path / "out.json")]) == 2
    out, err = capsys.readouterr()
    assert "reflection index  0.4" in out and "'PPG dead': the PPG is flat" in err
    (channel,) = json.loads((tmp_path / "out.json").read_text())["channels"]
    assert channel["amplitude"] == pytest.approx(1, abs=0.02)

    assert main(["ensemble", str(file), "--ppg", "PPG a", "-o", str(tmp_path / "out.csv")]) == 0
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert [float(row["average"]) for row in rows] == pytest.approx(channel["average"])

    before = file.read_bytes()
    assert main(["ensemble", str(file), "-o", str(file)]) == 2
    assert file.read_bytes() == before

"""Oxygen offline, from lights whose ratio of ratios is known."""

import csv
import html
import json
from pathlib import Path

import numpy as np
import pytest
from two_lights import FS, TIME_S, halves, lights, saved

import pulsewire
from pulsewire.beats.oxygen import (
    BEYOND,
    ESTIMATE,
    EXTRAPOLATED,
    LIMITED,
    MAKER_CURVE,
    STEPPED,
    SWAPPED,
    Curve,
)
from pulsewire.cli import main
from pulsewire.errors import InputError
from pulsewire.recordings.edit import Edit
from pulsewire.recordings.names import red_and_infrared


@pytest.mark.parametrize(
    ("ratio", "percent", "note"),
    [
        (0.5, 95.76, ""),
        (1.31, 70.02, ""),
        (0.3, 100, LIMITED),
        (1.4, 67.29, EXTRAPOLATED),
        (0.1, None, BEYOND),
        (2.0, None, SWAPPED),
    ],
)
def test_the_curve_labels_or_withholds_what_is_beyond_it(ratio, percent, note):
    assert MAKER_CURVE.spo2(ratio) == (pytest.approx(percent, abs=0.01), note)
    result = pulsewire.analyze(fs=FS, ppg=lights(ratio), seconds=12)
    assert result.summary.channels["IR"].spo2_percent == pytest.approx(percent, abs=0.1)
    assert note in str(result)


@pytest.mark.parametrize("given", ["1,2,3,4", "a,b", "25,110", "nan,-25,110", "-0.25,1.1"])
def test_a_senseless_curve_is_refused(given):
    with pytest.raises(InputError, match="oxygen curve"):
        Curve.of(given)


@pytest.mark.parametrize(
    ("names", "places"),
    [
        (["ECG", "irValue", "redValue"], (2, 1)),
        (["Pleth 660 nm", "Pleth 940 nm"], (0, 1)),
        (["ear red", "finger red", "finger infrared (counts)"], (1, 2)),
        (["R", "G", "B"], None),
        (["PPG1", "PPG2"], None),
    ],
)
def test_the_lights_are_known_by_name(names, places):
    assert red_and_infrared(names) == places


def test_every_outlet_gives_each_windows_value_as_an_estimate(tmp_path, capsys):
    path, table = saved(tmp_path / "a.csv", halves(0.5, 1.0)), tmp_path / "summary.csv"
    assert main(["analyze", path, "--window", "20", "--summary", str(table)]) == 0
    assert ESTIMATE in capsys.readouterr().out
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [float(row["spo2_percent"]) for row in rows] == pytest.approx([95.8, 79.6] * 2, abs=0.2)
    assert all(ESTIMATE in row["note"] for row in rows)
    assert main(["analyze", path, "--seconds", "15", "--oxygen-curve", "0,-25,110", "--json"]) == 0
    channel = json.loads(capsys.readouterr().out)["records"][0]["channels"][1]
    assert channel["spo2_percent"] == pytest.approx(97.5, abs=0.1)
    assert ESTIMATE in channel["spo2_note"]
    page = html.unescape(pulsewire.report(path, seconds=15))
    assert f"SpO2: 95.8 %, {ESTIMATE}" in page and "and perfusion over time" in page


def test_a_swapped_sensor_gives_no_value_even_in_a_dip():
    red, infrared = lights(np.where(TIME_S < 28, 0.5, 0.85)).values()
    result = pulsewire.analyze(fs=FS, ppg={"Red": infrared, "IR": red})
    assert SWAPPED in str(result) and len(result.oxygen.readings) > 30
    assert all(one.spo2_percent is None for one in result.oxygen.readings)


@pytest.mark.parametrize("level", [0, 2000])
def test_a_light_without_its_level_gives_the_reason(level):
    ppg = lights(0.5)
    ppg["IR"] += level - ppg["IR"].mean()
    for row in pulsewire.summarize(fs=FS, ppg=ppg, seconds=12).rows:
        assert row["spo2_percent"] is None and "'IR' has lost its level" in row["note"]


def test_a_step_of_the_level_enters_no_reading():
    ppg = lights(0.5)
    ppg["Red"][TIME_S > 20] *= 1.3
    readings = pulsewire.analyze(fs=FS, ppg=ppg).oxygen.readings
    assert [one.time_s for one in readings if one.note == STEPPED] == [pytest.approx(20, abs=1.5)]
    known = [one for one in readings if one.ratio]
    assert [one.ratio for one in known] == pytest.approx([0.5] * len(known), abs=0.005)
    assert len(known) > 35 and known[5].perfusion_percent == pytest.approx(1.95, abs=0.12)


def test_edits_of_either_light_are_followed():
    whole = pulsewire.analyze(fs=FS, ppg=halves(0.5, 1.0))
    gone_s = float(whole.track("Red").time_s[-5])
    edited = whole.edited([Edit("exclude", "Red", 0, 25), Edit("remove", "Red", gone_s)])
    assert edited.summary.channels["IR"].spo2_percent == pytest.approx(79.6, abs=0.1)
    wanted_s = [t for t in whole.track("IR").time_s if t > 25.2 and abs(t - gone_s) > 0.1]
    assert [one.time_s for one in edited.oxygen.readings] == wanted_s


def test_clipped_pulses_give_no_value():
    ppg = lights(0.5)
    ppg["IR"] = ppg["IR"].clip(None, 120_000)
    assert pulsewire.analyze(fs=FS, ppg=ppg, seconds=12).summary.channels["IR"].spo2_percent is None


def test_real_light_agrees_with_an_oximeter(data_dir):
    def spans(path):
        values = path.with_suffix(".values.csv")
        return np.loadtxt(values, delimiter=",", skiprows=1, usecols=(1, 2, 3), ndmin=2)

    seated = data_dir / "oxygen/seated_0.csv"
    own = pulsewire.analyze(seated).spans("IR")
    errors = [own.summary(a, b).spo2_percent - percent for a, b, percent in spans(seated)]
    assert np.sqrt(np.mean(np.square(errors))) < 1.5
    clips = sorted(data_dir.glob("oxygen/hypoxia_??.csv"))
    rows = [row for row in pulsewire.summarize(clips).rows if row.get("channel") == "IR"]
    pairs = [(row["spo2_percent"], spans(Path(row["path"]))[0, 2]) for row in rows]
    assert len(pairs) >= 27 and np.corrcoef(np.transpose(pairs))[0, 1] > 0.9

"""The firmware's oxygen in each outlet of ``replay`` and ``stream``."""

import csv
import json

import numpy as np
import pytest
from two_lights import FS, lights, saved

import pulsewire
from pulsewire.beats.oxygen import ESTIMATE, LIMITED, SWAPPED, OxygenReading
from pulsewire.beats.updates import Losses
from pulsewire.cli import main
from pulsewire.cli.listeners import json_lines
from pulsewire.cli.status import status_text
from pulsewire.link.oximeter import NO_LIGHTS
from pulsewire.link.session import Session
from pulsewire.link.vitals import Vitals
from pulsewire.recordings import Recording, to_feed
from pulsewire.targets.playback import _Player
from pulsewire.targets.python_port import Cable, PythonPort
from pulsewire_fw.interfaces import CURVE_MARK


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def board(ratio):
    """The firmware under CPython, with a double of a sensor whose profile has a curve."""
    feed, cable = to_feed(Recording.from_arrays(FS, ppg=lights(ratio)), oxygen=True), Cable()
    sensor = _Player(cable, feed.frames, feed.names, False, lights=feed.lights)
    sensor.remark = CURVE_MARK + b"0 -25 110"
    return Session(PythonPort(sensor, cable), "python")


def test_replay_writes_a_row_each_second_with_a_value_or_a_reason(tmp_path, capsys):
    path, table = saved(tmp_path / "a.csv", lights(0.8)), tmp_path / "oxygen.csv"
    words = ["--target", "reference", "--seconds", "20", "--oxygen", str(table)]
    assert main(["replay", path, *words]) == 0
    assert f"%, {ESTIMATE} from" in capsys.readouterr().out
    rows = rows_of(table)
    assert list(rows[0])[:5] == ["time_s", "ratio", "spo2_percent", "perfusion_percent", "quality"]
    assert np.diff([0, *(float(row["time_s"]) for row in rows), 20]).max() < 2
    assert rows[0]["spo2_percent"] == "" and rows[0]["note"] not in ("", ESTIMATE)
    assert float(rows[-1]["spo2_percent"]) == pytest.approx(86, abs=0.5)
    assert (rows[-1]["note"], rows[-1]["format_version"]) == (ESTIMATE, "1")


@pytest.mark.parametrize(
    ("ppg", "reason"),
    [
        (lambda: lights(2.0), SWAPPED),
        (lambda: {"IR": lights(0.5)["IR"]}, NO_LIGHTS),
        (lambda: {k: v - v.mean() for k, v in lights(0.5).items()}, "has lost its level"),
    ],
)
def test_a_replay_without_oxygen_says_why(ppg, reason, tmp_path):
    table = tmp_path / "oxygen.csv"
    result = pulsewire.replay(None, "reference", fs=FS, ppg=ppg(), seconds=15, oxygen=table)
    assert [reason in note for note in result.notes] == [True]
    assert result.summary.channels["IR"].spo2_percent is None
    assert reason in rows_of(table)[-1]["note"]
    assert not any(row["spo2_percent"] for row in rows_of(table))


@pytest.mark.parametrize(("curve", "percent"), [(None, 90), ("0,-20,110", 94)])
def test_a_stream_uses_its_curve_and_its_recording_keeps_it(curve, percent, tmp_path, capsys):
    table, kept, wanted = tmp_path / "o.csv", tmp_path / "a.pwr", pytest.approx(percent, abs=0.4)
    with pulsewire.stream(board(0.8), 12, oxygen=table, record=kept, oxygen_curve=curve) as live:
        live.listeners.append(json_lines(live))
        list(live)
    assert live.oxygen.spo2_percent == wanted and live.summary.channels["IR"].spo2_percent == wanted
    assert float(rows_of(table)[-1]["spo2_percent"]) == wanted
    lines = map(json.loads, capsys.readouterr().out.splitlines())
    last = [line["oxygen"] for line in lines if line["type"] == "status"][-1]
    assert (last["spo2_percent"], last["note"]) == (wanted, ESTIMATE)
    for result in pulsewire.analyze(kept), pulsewire.replay(kept, "reference"):
        assert result.summary.channels["IR"].spo2_percent == wanted


@pytest.mark.parametrize(
    ("reading", "text"),
    [
        (OxygenReading(9, 0.5, 95.8), "SpO2 (uncalibrated estimate) 96%"),
        (OxygenReading(9, 0.3, 100, note=LIMITED), "estimate) limited to 100%"),
        (OxygenReading(9, note=SWAPPED), "SpO2 - (red and IR swapped?)"),
        (OxygenReading(1, 0.5, 95.8), "SpO2 -  "),
    ],
)
def test_the_status_line_shows_a_fresh_reading(reading, text):
    assert text in status_text(10, Vitals(["IR", "Red"]).read(10, reading), Losses())

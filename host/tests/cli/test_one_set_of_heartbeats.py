"""Every offline command, run on the same recording, gives the same beats, feet and figures."""

import csv
import html
import json
import re
from pathlib import Path

import pytest

from pulsewire import convert, open_recording, simulate
from pulsewire.analysis.timing import heartbeats
from pulsewire.beats.figures import PRINTED
from pulsewire.cli import main

SECONDS = 60


@pytest.fixture(params=["simulated", "capnobase/0148", "mimic_perform/mimic_perform_af_001"])
def recording(request, tmp_path, monkeypatch):
    if request.param == "simulated":
        source = simulate(SECONDS, fs=125, premature=0.05).recording
    else:
        path = request.getfixturevalue("data_dir") / f"{request.param}.hea"
        source = open_recording(path, seconds=SECONDS)
    monkeypatch.chdir(tmp_path)
    convert(source, "one.edf")
    return request.param


def rows(name):
    return list(csv.DictReader(Path(name).read_text("utf-8").splitlines()))


def column(table, name):
    return [float(row[name]) for row in table]


def test_the_commands_agree(recording, as_json, capsys, monkeypatch):
    searches, find_tracks = [], heartbeats.find_tracks

    def counted(*arguments):
        searches.append(find_tracks(*arguments))
        return searches[-1]

    def run(line):
        """The command's record, after checking that it looked for beats once, with one result."""
        before = len(searches)
        (record,) = as_json(line)["records"]
        assert len(searches) == before + 1, line
        for first, last in zip(searches[0], searches[-1], strict=True):
            assert first.time_s.tolist() == last.time_s.tolist(), line
            assert first.quality.tolist() == last.quality.tolist(), line
        return record

    monkeypatch.setattr(heartbeats, "find_tracks", counted)
    analyzed = run("analyze one.edf -o beats.csv --table timing.csv --summary summary.csv")
    identified = run("identify one.edf --table models.csv")
    run("ensemble one.edf -o ensemble.json")
    segmented = run("segment one.edf")
    run("report one.edf -o report.html")
    as_json("mask build --group all one.edf -o masks.json")
    run("mask compare --masks masks.json one.edf")
    assert main(["analyze", "one.edf"]) == 0
    printed = capsys.readouterr().out

    beats = rows("beats.csv")
    pulses = [row for row in beats if row["kind"] == "pulse"]
    assert len(pulses) == segmented["pulses"] > 50
    r_peaks = [row for row in beats if row["kind"] == "r"]
    assert column(rows("timing.csv"), "time_s") == column(r_peaks, "time_s")

    modelled = rows("models.csv")
    same = [
        min(pulses, key=lambda p: abs(float(p["time_s"]) - at)) for at in column(modelled, "time_s")
    ]
    assert len(same) > 0.9 * len(pulses)
    for name in ("time_s", "foot_s", "quality"):
        assert column(modelled, name) == pytest.approx(column(same, name), abs=1e-4), name
    (averaged,) = json.loads(Path("ensemble.json").read_text("utf-8"))["channels"]
    assert averaged["foot_s"] == pytest.approx(column(same, "foot_s"), abs=1e-4)

    page = html.unescape(
        re.sub("<svg.*?</svg>", "", Path("report.html").read_text("utf-8"), flags=re.S)
    )
    for channel, saved in zip(analyzed["channels"], rows("summary.csv"), strict=True):
        assert channel["beats"] == sum(row["channel"] == channel["name"] for row in beats)
        for name, figure in PRINTED.items():
            if channel[name] is not None:
                assert float(saved[name]) == pytest.approx(channel[name], rel=1e-4)
                text = f"{channel[name]:.1f} {figure.unit}"
            else:
                text = channel["withheld"].get(name, "")
                assert not saved[name] and text in saved["note"]
            assert text in printed and text in page, name
        assert (channel["sdnn_ms"] is None) == ("_af_" in recording)
    assert f"f₀ = {identified['channels'][0]['average']['f0']:.2f} Hz" in page

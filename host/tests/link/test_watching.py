"""What ``stream`` shows, on the firmware under CPython with a double of a front end."""

import json
import os
import re
import signal
import subprocess
import sys

import pytest
from board_doubles import PtyBoard, wearer_samples

from pulsewire import stream
from pulsewire.beats.updates import Connection, Losses
from pulsewire.cli import main
from pulsewire.cli.status import status_text
from pulsewire.link.vitals import Vitals
from pulsewire_fw.constants import GAP
from pulsewire_fw.interfaces import FAULT_LEADS_OFF


def watched(session, seconds):
    with stream(session, seconds) as live:
        vitals = Vitals(live.names)
        for update in live.updates():
            vitals.add(update)
    return vitals, live.time_s


def test_the_figures_follow_a_change_of_rate(board):
    session = board()
    session.port.front_end.samples[5000:] = wearer_samples(40, heart_rate_bpm=110, pat_ms=190)
    vitals, now_s = watched(session, 45)
    ecg, ppg = vitals.read(now_s).channels
    assert ecg.heart_rate_bpm == pytest.approx(110, abs=2)
    assert ppg.pat_ms == pytest.approx(190, abs=5)
    assert (ecg.rhythm, ecg.state) == ("regular", "good")


def test_an_irregular_rhythm_is_named(board):
    session = board()
    session.port.front_end.samples[:] = wearer_samples(60, irregular=True)
    vitals, now_s = watched(session, 45)
    assert "irregular" in status_text(now_s, vitals.read(now_s), Losses())


def test_with_leads_off_the_ppg_gives_the_rate_and_pat_is_a_dash(board):
    session = board()
    session.port.front_end.samples[2500:, 0] = GAP
    session.port.front_end.faults[0] = FAULT_LEADS_OFF
    vitals, now_s = watched(session, 25)
    text = status_text(now_s, vitals.read(now_s), Losses(messages=3))
    assert re.search("7[1-3] bpm  PAT -", text)
    assert "chest leads off" in text and text.endswith("lost 3 msg")


def test_no_figure_outlives_its_beats_or_its_link(board):
    vitals, now_s = watched(board(), 15)
    assert vitals.read(now_s).leader.heart_rate_bpm
    assert "- bpm  PAT -" in status_text(0, vitals.read(now_s + 6), Losses())
    vitals.add(Connection(now_s, False, ""))
    assert "waiting for the board" in status_text(0, vitals.read(now_s), Losses())
    vitals.add(Connection(now_s, True, ""))
    assert vitals.read(now_s).leader.heart_rate_bpm is None


@pytest.mark.parametrize("columns", [50, 100])
def test_a_terminal_gets_one_line_that_fits(attach, capsys, monkeypatch, columns):
    attach(PtyBoard(wearer_samples(sites=3)))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", str(columns))
    assert main(["stream", "--seconds", "12"]) == 0
    out = capsys.readouterr().out
    lines = out.split("\r")
    assert "\n" not in out and max(map(len, lines)) < columns
    assert 10 <= sum("bpm" in line for line in lines) <= 13
    last = [line for line in lines if line.strip()][-1]
    assert " bpm" in last and "PAT 24" in last and "chest" in last


def test_json_lines(attach, capsys):
    attach(PtyBoard())
    assert main(["stream", "--seconds", "5", "--json", "--raw"]) == 0
    hello, *updates = map(json.loads, capsys.readouterr().out.splitlines())
    assert (hello["type"], hello["format_version"], hello["uid"]) == ("hello", 1, "a1")
    last = {update["type"]: update for update in updates}
    assert last["beat"]["interval_ms"] == pytest.approx(833, abs=50)
    assert last["status"]["losses"]["restarts"] == 0
    assert updates[-1] == last["summary"] and last["summary"]["time_s"] == 5
    counts = [channel["beats"] for channel in last["summary"]["channels"]]
    assert sum(counts) == sum(update["type"] == "beat" for update in updates)
    assert len(last["samples"]["frames"]) == 32
    assert main(["stream", "--raw"]) == main(["stream", "--json", "-o", "-"]) == 2


@pytest.mark.skipif(os.name == "nt", reason="needs SIGTERM")
def test_the_demo_needs_no_board_and_sigterm_closes_its_recording(tmp_path):
    path = tmp_path / "demo.pwr"
    command = [sys.executable, "-m", "pulsewire", "stream", "demo", "--beats", "--record", path]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        assert "quality" in process.stdout.readline()
        process.send_signal(signal.SIGTERM)
        assert "simulated wearer" in process.communicate(timeout=60)[1]
    assert process.returncode == 0
    assert '"type": "end"' in path.read_text().splitlines()[-1]

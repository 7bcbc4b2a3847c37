"""``download`` against the firmware under CPython: what it saves, and when it erases."""

import csv
import errno
import json
import os
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from board_doubles import FaultyCable, FrontEndDouble, wearer_samples
from log_doubles import LoggingPort, MadeUpNight, assert_same_beats

import pulsewire
from pulsewire.cli import main
from pulsewire.link.codec import encode
from pulsewire.link.session import Session
from pulsewire.targets import downloading
from pulsewire_fw import protocol

LOG = Path("pulsewire.log")


@pytest.fixture
def night(tmp_path, monkeypatch):
    """A board, on any port, that has logged five minutes."""
    monkeypatch.chdir(tmp_path)
    night = MadeUpNight(tmp_path / LOG).wear(300)
    night.port.log.write()
    plug(monkeypatch, night.session)
    return night


def plug(monkeypatch, session):
    monkeypatch.setattr(downloading, "open_session", lambda _: session.port.open() or session)


def download(*flags):
    return main(["download", "PORT", "-o", "night.csv", *flags])


def table(name):
    with open(name, newline="") as file:
        return list(csv.DictReader(file))


def test_the_real_detectors_beats_are_those_of_a_stream(tmp_path):
    cable = FaultyCable()
    front_end = FrontEndDouble(cable, wearer_samples(14, sites=2))
    session = Session(LoggingPort(front_end, cable, tmp_path / LOG, 10**6), "double")
    with pulsewire.stream(session, 12) as live:
        streamed = list(live)
    result = pulsewire.download(session)
    assert any(beat.ptt_ms for beat in streamed)
    logged = [b for b in result.beats if b.time_s < max(s.time_s for s in streamed) + 0.02]
    assert_same_beats(logged, streamed, logged[0].time_s - streamed[0].time_s, within_ms=1)
    assert len(result.to_dataframe()) == len(result.beats)


def test_each_power_up_is_a_run_and_only_the_present_one_has_a_time(night, monkeypatch, capsys):
    night.switch_off()
    second = (
        MadeUpNight(LOG.resolve(), ("ECG", "=ear"), has_ecg=False, seed=1).wear(30).switch_off()
    )
    third = MadeUpNight(LOG.resolve(), ("chest",), seed=2).wear(100)
    plug(monkeypatch, third.session)
    assert download() == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith(f"Run 1: 0:05:00, {len(night.beats)} beats of ECG, PPG, no gaps")
    assert ["no time of day" in line for line in lines[:3]] == [True, True, False]
    rows = table("night.csv")
    times = [float(row["time_s"]) for row in rows]
    assert times == sorted(times)
    for number, made, names in ("1", night, "ECG PPG"), ("2", second, "ECG_ '=ear"):
        own = [row for row in rows if row["run"] == number]
        assert [float(row["run_time_s"]) for row in own] == [b.time_s for b in made.beats]
        assert {row["channel"] for row in own} == set(names.split())
        assert {row["time_of_day"] + row["foot_s"] for row in own} == {""}
    last = [row for row in rows if row["run"] == "3"]
    assert (last[0]["channel"], last[0]["after_gap"], last[0]["interval_ms"]) == ("ECG", "1", "")
    began = datetime.now().astimezone() - timedelta(seconds=100 - third.beats[0].time_s)
    assert abs(datetime.fromisoformat(last[0]["time_of_day"]) - began) < timedelta(seconds=5)
    spans = [(r["kind"], r["state"]) for r in table("night.status.csv") if r["end_s"]]
    assert spans == [("run", ""), ("gap", "off")] * 2 + [("run", "")]
    assert main(["analyze", "night.csv"]) == 0


def test_erasing_keeps_the_beats_that_came_during_the_download(night):
    before = len(night.beats)
    first = pulsewire.download(
        night.session, "a.csv", erase=True, progress=lambda _: night.wear(25)
    )
    second = pulsewire.download(night.session)
    assert first.erased
    assert_same_beats(first.beats, night.beats[:before])
    assert second.runs[0].gaps == ()
    shift_s = night.beats[-1].time_s - second.beats[-1].time_s
    assert shift_s == pytest.approx(300, abs=1)
    later_s = [beat.time_s for beat in night.beats[before:]]
    assert [beat.time_s + shift_s for beat in second.beats] == pytest.approx(later_s, abs=1e-6)


def test_it_erases_only_when_asked_and_an_empty_log_is_named(night, capsys):
    kept = LOG.read_bytes()
    assert download() == 0
    assert LOG.read_bytes() == kept
    capsys.readouterr()
    assert download("--erase", "--force", "--json") == 0
    said = json.loads(capsys.readouterr().out)
    assert (said["erased"], said["runs"][0]["beats"]) == (True, len(night.beats))
    assert download("--force") == 2
    assert "is empty" in capsys.readouterr().err
    assert len(table("night.csv")) == len(night.beats)


@pytest.mark.parametrize("name", ["night.csv", "night.status.csv"])
def test_an_earlier_night_is_not_replaced(night, capsys, name):
    Path(name).write_text("earlier")
    assert download("--erase") == 2
    assert f"{name} exists" in capsys.readouterr().err
    assert Path(name).read_text() == "earlier"
    assert LOG.stat().st_size


def test_what_cannot_be_read_back_is_not_erased(night, capsys):
    assert download("-o", "-", "--erase") == download("-o", os.devnull, "--erase") == 2
    capsys.readouterr()
    assert download("-o", "-") == 0
    assert len(capsys.readouterr().out.splitlines()) == 1 + len(night.beats)
    assert os.listdir() == [LOG.name]


@pytest.mark.parametrize(
    ("fault", "status"), [(OSError(errno.ENOSPC, "full"), 2), (KeyboardInterrupt(), 130), (None, 2)]
)
def test_a_save_that_fails_erases_nothing(night, monkeypatch, fault, status):
    def sync(descriptor):
        if fault:
            raise fault
        os.ftruncate(descriptor, 100)  # a disk that loses data without a word

    kept = LOG.read_bytes()
    monkeypatch.setattr(os, "fsync", sync)
    assert download("--erase") == status
    assert LOG.read_bytes() == kept
    assert not fault or os.listdir() == [LOG.name]


def test_bytes_that_give_no_beats_are_saved_before_the_erase(night, capsys):
    with LOG.open("r+b") as file:
        file.seek(400)
        file.write(b"harm")
    kept = LOG.read_bytes()
    night.port.log.reopen()
    Path("night.log.bin").write_bytes(b"earlier")
    assert download("--erase") == 2
    assert LOG.read_bytes() == kept
    assert download("--erase", "--force") == 0
    assert "gap at 0:00:56 for 56.3 s: the log is damaged here" in capsys.readouterr().out
    assert (Path("night.log.bin").read_bytes(), LOG.read_bytes()) == (kept, b"")
    assert len(pulsewire.download("night.log.bin").beats) == len(table("night.csv")) > 500
    with pytest.raises(pulsewire.InputError, match="neither a serial port nor a copy"):
        pulsewire.download("night.csv")


def test_pieces_that_the_cable_damages_are_fetched_again(night):
    harmed = []

    def harm(data):
        if len(data) > 500 and len(harmed) < 3:
            harmed.append(data)
            return data[:-100] + data[-99:]
        return data

    night.cable.outward = harm
    assert_same_beats(pulsewire.download(night.session).beats, night.beats)
    assert len(harmed) >= 2


@pytest.mark.parametrize("silent", [False, True])
def test_a_cable_pulled_midway_saves_and_erases_nothing(night, silent):
    def pull(share):
        night.cable.outward = lambda data: b""
        night.port.is_open = silent

    kept = LOG.read_bytes()
    night.cable.capacity = 200
    cause = "stopped answering" if silent else "cable pulled"
    with pytest.raises(pulsewire.LinkError, match=f"{cause}.*Nothing was saved or erased"):
        pulsewire.download(night.session, "night.csv", erase=True, progress=pull)
    assert (os.listdir(), LOG.read_bytes()) == ([LOG.name], kept)


def test_a_full_log_says_so_and_goes_on_after_the_erase(tmp_path):
    night = MadeUpNight(tmp_path / LOG, room=1500).wear(400)
    result = pulsewire.download(night.session)
    assert result.runs[0].filled
    assert "is full" in result.notes[-1]
    pulsewire.download(night.session, tmp_path / "night.csv", erase=True)
    (run,) = pulsewire.download(night.wear(20).session).runs
    assert (round(run.duration_s), run.gaps) == (20, ())


def test_boards_that_have_no_log_to_give_say_why(night, capsys, monkeypatch):
    def unknown(data):  # a double of the released firmware, to which the request means nothing
        if data[2] & 0x7F != protocol.MSG_SURVEY:
            return data
        answer = {"request": night.session._sequence, "result": protocol.RESULT_UNKNOWN}
        night.cable.to_host += encode(protocol.MSG_REPLY, 0, **answer)
        return b""

    night.cable.inward = unknown
    assert download() == 1
    assert "too old to keep a log" in capsys.readouterr().err
    monkeypatch.undo()
    for port, cause in ("ble", "Bluetooth cannot read or erase"), ("python", "keeps no log"):
        with pytest.raises(pulsewire.InputError, match=cause):
            pulsewire.download(port)

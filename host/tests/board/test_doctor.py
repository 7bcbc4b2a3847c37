"""The doctor, against the real firmware under CPython with doubles of its sensors and prompt."""

import json
from array import array
from pathlib import Path

import numpy as np
import pytest
import serial
from board_doubles import FaultyCable, FrontEndDouble, PtyBoard, wearer_samples
from prompt_double import PromptDouble

from pulsewire import InputError, doctor, open_recording
from pulsewire.board.diagnosis.findings import REMEDIES
from pulsewire.cli import main
from pulsewire.link.codec import encode
from pulsewire.link.session import Session
from pulsewire.recordings import to_feed
from pulsewire.targets.python_port import PythonPort
from pulsewire_fw import interfaces, protocol

RAIL = 32767
NOISE = np.random.default_rng(0).normal(0, 100, 5000)


def worn(samples=None):
    cable = FaultyCable()
    front_end = FrontEndDouble(cable, wearer_samples(20) if samples is None else samples)
    front_end.rails = array("i", [-RAIL, RAIL] * 2)
    return Session(PythonPort(front_end, cable), "double")


def codes(port, **how):
    return [(finding.code, finding.channel) for finding in doctor(port, **how).findings]


def hasty(board):
    return Session(serial.Serial(board.path, timeout=0.02), board.path, timeout_s=1)


@pytest.mark.parametrize(
    "how", [{}, {"heart_rate_bpm": 45}, {"heart_rate_bpm": 180}, {"hum": 0.05}]
)
def test_a_healthy_board_gets_a_clean_bill(how):
    result = doctor(worn(wearer_samples(20, **how)))
    assert result.findings == []
    assert result.rate_hz == pytest.approx(250, abs=1)


def test_real_recordings_get_a_clean_bill(data_dir):
    for name in ("0009", "0016", "0023"):
        recording = open_recording(data_dir / "capnobase" / f"{name}.hea", seconds=20)
        assert codes(worn(to_feed(recording).samples())) == []


@pytest.mark.parametrize(
    ("fault", "channel", "code"),
    [
        (interfaces.FAULT_LEADS_OFF, 0, "leads_off"),
        (interfaces.FAULT_NO_SENSOR, 1, "no_sensor"),
        (interfaces.FAULT_NO_CONTACT, 1, "no_finger"),
        (interfaces.FAULT_RATE, 1, "sensor_rate"),
    ],
)
def test_faults_that_the_front_end_reports(fault, channel, code):
    session = worn()
    session.port.front_end.faults[channel] = fault
    assert codes(session) == [(code, session.port.front_end.names[channel])]


@pytest.mark.parametrize(
    ("channel", "change", "code"),
    [
        (1, lambda signal: NOISE, "no_finger"),
        (1, lambda signal: 0, "no_finger"),
        (1, lambda signal: -RAIL, "flat"),
        (0, lambda signal: 0, "flat"),
        (0, lambda signal: NOISE, "noise"),
        (0, lambda signal: np.clip(12 * signal, -RAIL, RAIL), "clipping"),
        (1, lambda signal: np.clip(signal + 30_000, -RAIL, RAIL), "clipping"),
    ],
)
def test_bad_signals(channel, change, code):
    samples = wearer_samples(20)
    samples[:, channel] = change(samples[:, channel])
    assert codes(worn(samples)) == [(code, ("chest", "site1")[channel])]


@pytest.mark.parametrize("hertz", [50, 49.8, 60, 60.2])
def test_hum_is_named_with_its_frequency(hertz):
    samples = wearer_samples(20)
    samples[:, 0] += (6000 * np.sin(2 * np.pi * hertz * np.arange(5000) / 250)).astype(np.int32)
    (finding,) = doctor(worn(samples)).findings
    assert str(finding).startswith(f"chest: {round(hertz)} Hz mains hum")


@pytest.mark.parametrize("ratio", [0.5, 0.96, 1.04, 2])
def test_a_wrong_rate_is_measured_against_the_hosts_clock(ratio):
    session = worn(wearer_samples(30))
    session.now = lambda: session.port.monotonic() / ratio
    result = doctor(session, 14)
    assert [finding.code for finding in result.findings] == ["wrong_rate"]
    assert result.rate_hz == pytest.approx(250 * ratio, rel=0.005)


def test_lost_samples():
    session = worn()
    front_end, start = session.port.front_end, session.port.front_end.start
    front_end.start = lambda: (start(), session.port.device.run.ring.skip(5))
    assert [str(finding) for finding in doctor(session).findings] == [
        "the board missed 5 sample(s)"
    ]


def test_lost_messages():
    session = worn()
    cable = session.port.cable
    cable.outward = lambda data: b"" if 2000 < cable.time_ms < 2500 else data
    assert codes(session) == [("link", None)]


def test_no_samples():
    session = worn()
    session.port.front_end.stalled = True
    assert codes(session) == [("no_samples", None)]


def test_no_board(tmp_path, mounts):
    assert codes(None) == codes(str(tmp_path / "ttyACM0")) == [("no_board", None)]
    (mounts / "RPI-RP2").mkdir(parents=True)
    (mounts / "RPI-RP2" / "INFO_UF2.TXT").write_text("Board-ID: RPI-RP2\n")
    assert "bootloader" in str(doctor().findings[0])


def test_a_busy_port(attach):
    with serial.Serial(attach(PtyBoard()).path, exclusive=True):
        assert codes(None) == [("busy_port", None)]


@pytest.mark.parametrize(
    ("says", "code", "words"),
    [
        (b"", "no_firmware", "nothing answers"),
        (b"temperature 21\r\n", "no_firmware", "other program"),
        (encode(protocol.MSG_REPLY, 0, version=9, request=0, result=0), "wrong_firmware", "9"),
    ],
)
def test_other_firmware(says, code, words):
    session = worn()
    session.port.cable.outward = lambda data: says
    session.port.cable.to_host.clear()
    (finding,) = doctor(session).findings
    assert finding.code == code and words in finding.problem


def test_a_bare_prompt_a_crash_and_a_stopped_firmware(attach, tmp_path):
    board = attach(PromptDouble(tmp_path))
    with hasty(board) as session:
        assert "has MicroPython, but no pulsewire" in str(doctor(session).findings[0])
        board.crash = b"ImportError: no module named 'pulsewire_fw'"
        (finding,) = doctor(session).findings
        assert finding.code == "crash" and "ImportError" in finding.problem
    board.crash = None
    (tmp_path / "main.py").write_text("# Written by pulsewire from the profile pico.\n")
    with hasty(board) as session:
        assert codes(session, seconds=6)[0] == ("stopped", None)


def test_the_command(monkeypatch, capsys):
    assert main(["doctor"]) == 1
    assert "Remedy: Use a data cable" in capsys.readouterr().out
    monkeypatch.setattr("pulsewire.targets.doctor.open_session", lambda name: worn())
    assert main(["doctor", "double"]) == 0
    assert capsys.readouterr().out.endswith("Nothing is wrong.\n")
    assert main(["doctor", "double", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["healthy"] and found["channels"][0]["rate_bpm"] == pytest.approx(72, abs=3)
    with pytest.raises(InputError, match="6 to 600"):
        doctor("double", 1)


def test_the_manual_lists_every_finding():
    page = (Path(__file__).parents[3] / "docs/maker/troubleshooting.md").read_text()
    assert [code for code in REMEDIES if f"`{code}`" not in page] == []


@pytest.mark.parametrize(("count", "found"), [(b"3", ["restarted"]), (b"0", [])])
def test_a_past_exception_is_quoted(monkeypatch, count, found):
    monkeypatch.setattr("pulsewire_fw.reporter.last_fault", [count + b" OSError: 5, twice"])
    result = doctor(worn())
    assert [finding.code for finding in result.findings] == found
    assert "with OSError: 5, twice" in str([*result.findings, *result.notes][0])
    assert [channel.name for channel in result.hello.channels] == ["chest", "site1"]


def test_an_exception_while_listening_is_not_blamed_on_the_supply(monkeypatch):
    session = worn()
    read = session.port.read

    def crash_once(size):
        if session.now() > 3:
            monkeypatch.setattr("pulsewire_fw.reporter.last_fault", [b"1 OSError: 5"])
            session.port.reboot()
            session.port.read = read
        return read(size)

    session.port.read = crash_once
    found = [code for code, _ in codes(session)]
    assert found[0] == "restarted" and "link" not in found


def test_a_silent_sensor_points_to_the_cure_for_low_pull_ups():
    session = worn()
    session.port.front_end.faults[1] = interfaces.FAULT_NO_SENSOR
    assert "pull-ups may go to 1.8 V" in doctor(session).findings[0].remedy

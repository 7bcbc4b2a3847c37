import csv
import io
import os
import re
import signal
import subprocess
import sys
import threading
import time
from array import array
from contextlib import contextmanager

import numpy as np
import pytest
import serial

import pulsewire
from pulsewire.cli import build_parser, main
from pulsewire.recordings import to_feed
from pulsewire.targets.python_port import PythonPort
from pulsewire_fw.constants import HOP
from pulsewire_fw.pipeline import Pipeline

COMMAND = [sys.executable, "-m", "pulsewire"]
WEARER = pulsewire.simulate(20)


@pytest.fixture
def recording(tmp_path):
    path = tmp_path / "wearer.csv"
    columns = [np.arange(5000) / 250, *(channel.samples for channel in WEARER.recording.channels)]
    np.savetxt(path, np.transpose(columns), "%.5f", ",", header="time,ECG,PPG", comments="")
    return str(path)


@pytest.fixture
def terminal():
    """A pseudo-terminal: the descriptor of its far end, and its name."""
    if not hasattr(os, "openpty"):
        pytest.skip("needs pseudo-terminals")
    far, near = os.openpty()
    name = os.ttyname(near)
    serial.Serial(name).close()  # leaves it raw
    yield far, name
    os.close(far)
    os.close(near)


class HastyFrontEndDouble:
    """A test double that gives a hop at every poll, whatever the time."""

    has_ecg, ppg_count, names = True, 1, ("ECG", "PPG")
    delays = faults = rails = array("i", [0] * 4)
    words = array("i", to_feed(WEARER.recording).samples()[: 150 * HOP].ravel().tolist())

    def start(self):
        self.at = 0

    stop = start

    def fill(self, ring):
        ring.push(self.words, self.at, HOP)
        self.at = (self.at + 2 * HOP) % len(self.words)


@contextmanager
def firmware_behind(far):
    port, done = PythonPort(HastyFrontEndDouble()), threading.Event()
    os.set_blocking(far, False)

    def serve():
        while not done.wait(0.002):
            port.device.poll()
            try:
                del port.cable.to_host[: os.write(far, port.cable.to_host)]
                port.write(os.read(far, 4096))
            except BlockingIOError:
                continue

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def fails(capsys, status, text, *arguments):
    assert main(arguments) == status
    (message,) = [m for m in capsys.readouterr().err.splitlines() if not m.startswith("note:")]
    assert text in message


def test_demo_says_that_it_is_simulated_and_finds_the_truth(capsys):
    assert main(["demo"]) == 0
    assert "simulated" in capsys.readouterr().out.splitlines()[0]
    result, wearer = pulsewire.demo()
    ecg, ppg = result.summary.channels.values()
    assert ecg.heart_rate_bpm == pytest.approx(60 / np.diff(wearer.r_s).mean(), abs=1)
    assert ppg.pat_ms == pytest.approx(wearer.pulses[0].pat_ms.mean(), abs=8)


def test_replay_writes_the_same_table_on_every_target(recording, tmp_path, capsys):
    assert main(["replay", recording, "-o", str(tmp_path / "beats.csv")]) == 0
    assert "bpm" in capsys.readouterr().out
    assert main(["replay", recording, "--target", "reference", "-o", "-"]) == 0
    text = capsys.readouterr().out
    assert text == (tmp_path / "beats.csv").read_text()
    times = [
        float(row["time_s"]) for row in csv.DictReader(io.StringIO(text)) if row["kind"] == "r"
    ]
    assert times[-15:] == pytest.approx(WEARER.r_s[-15:], abs=0.008)


def test_verify_passes_and_fails(recording, capsys, monkeypatch):
    assert main(["verify", recording]) == 0
    assert "bit-exact" in capsys.readouterr().out
    step = Pipeline.step

    def wrong_step(self, samples, offset):
        samples[offset + 2 * 5 + 1] += 5000
        return step(self, samples, offset)

    monkeypatch.setattr(Pipeline, "step", wrong_step)
    assert main(["verify", recording]) == 1
    assert "stage baseline, channel PPG, sample " in capsys.readouterr().out


def test_bad_input_gets_one_message(recording, tmp_path, capsys):
    fails(capsys, 2, "no such file", "replay", str(tmp_path / "absent.hea"))
    fails(capsys, 2, "V9", "replay", recording, "--ecg", "V9")
    fails(capsys, 2, "unknown target 'pyton'", "verify", recording, "--target", "pyton")
    fails(capsys, 2, "is the input", "replay", recording, "-o", recording)
    fails(capsys, 2, "cannot write", "replay", recording, "-o", str(tmp_path / "no" / "b.csv"))
    fails(capsys, 2, "pyserial URL", "stream", "nonsense://x")


def test_a_port_that_is_absent_busy_or_silent_gets_one_message(terminal, recording, capsys):
    _, name = terminal
    fails(capsys, 1, "does not exist", "stream", f"{recording}.tty")
    fails(capsys, 1, "is not a serial port", "stream", recording)
    with serial.Serial(name, exclusive=True):
        fails(capsys, 1, "is busy", "stream", name)
    fails(capsys, 1, "does not answer", "replay", recording, "--target", name)


def test_stream_and_verify_over_a_serial_port(terminal, recording, tmp_path, capsys):
    far, name = terminal
    with firmware_behind(far):
        assert main(["verify", recording, "--target", name, "--seconds", "5"]) == 0
        capsys.readouterr()
        assert main(["stream", name, "--seconds", "10", "-o", str(tmp_path / "live.csv")]) == 0
    out, err = capsys.readouterr()
    assert out == (tmp_path / "live.csv").read_text()
    assert out.count("\npulse,") >= 8
    assert "lost: none" in err


@pytest.mark.parametrize("ending", ["ctrl-c", "closed pipe"])
def test_stream_ends_cleanly(terminal, ending):
    far, name = terminal
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell's background jobs ignore Ctrl-C, and a child would inherit that.
    pipes["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with firmware_behind(far), subprocess.Popen([*COMMAND, "stream", name], **pipes) as process:
        try:
            assert process.stdout.readline().startswith("kind,")
            assert process.stdout.readline().count(",") > 10
            process.send_signal(signal.SIGINT) if ending == "ctrl-c" else process.stdout.close()
            assert process.wait(20) == 0
            assert "lost: " in process.stderr.read().splitlines()[-1]
        finally:
            process.kill()


def test_progress_shows_only_on_a_terminal(recording, capsys, monkeypatch):
    ticks = iter(range(10**9))
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks))
    assert main(["replay", recording]) == 0
    assert "replaying" not in capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(["replay", recording]) == 0
    assert "replaying [####" in capsys.readouterr().err


def test_help_has_examples_and_needs_no_numpy():
    code = "import sys; sys.modules['numpy'] = None; from pulsewire.cli import main; main()"
    for command in ("demo", "replay", "verify", "stream"):
        output = subprocess.check_output([sys.executable, "-c", code, command, "-h"], text=True)
        assert f"examples:\n  pulsewire {command}" in output


def test_every_public_name_resolves():
    assert [getattr(pulsewire, name).__name__ for name in pulsewire.__all__] == pulsewire.__all__


def test_the_help_groups_every_command_by_job():
    parser = build_parser()
    groups = dict(re.findall(r"^(\w[\w ]*):\n((?:  .*\n)+)", parser.format_help(), re.MULTILINE))
    del groups["options"]
    listed = {job: re.findall(r"^  (\w+)", text, re.MULTILINE) for job, text in groups.items()}
    assert list(listed) == ["a board", "a recording", "pulse shape", "checking"]
    assert "flash" in listed["a board"] and "identify" in listed["pulse shape"]
    every = parser._subparsers._group_actions[0].choices
    assert sorted(name for names in listed.values() for name in names) == sorted(every)

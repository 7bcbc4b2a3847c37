"""Every example in every command's help, run in order in an empty folder."""

import argparse
import importlib.util
import os
import shlex
import signal
import webbrowser
from contextlib import contextmanager
from pathlib import Path

import pytest

from pulsewire.cli import build_parser, main

DEVICES = ("/dev/ttyACM0", "COM3", "/media/me/CIRCUITPY")
BOARD_COMMANDS = ("flash", "stream", "view", "download", "doctor", "calibrate")
EMULATORS = {"rp2040", "pico2", "circuitpython"}
PAGES = ("view", "review")
SERVE_S = 1.5


def helps(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield command.prog.removeprefix("pulsewire "), command.epilog
                yield from helps(command)


HELPS = dict(helps(build_parser()))


def lines_of(epilog):
    """The lines that make the files, and then the examples."""
    blocks = reversed(epilog.split("\n\n"))
    return [line.strip() for block in blocks for line in block.splitlines() if line[0] == " "]


def needs_board(words):
    has_source = any(word == "demo" or os.path.exists(word) for word in words[1:2])
    return bool(set(words) & set(DEVICES)) or (words[0] in BOARD_COMMANDS and not has_source)


def is_slow(words):
    return bool(set(words) & EMULATORS) or "--peers" in words


@contextmanager
def interrupted_after(seconds):
    """Press Ctrl-C, as the user of a command that runs for ever would."""
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def run(line, capsys, thorough):
    command, _, redirected = line.partition(" | ")[0].partition(" > ")
    program, *words = shlex.split(command)
    if program == "mkdir":
        return os.mkdir(*words)
    if program == "echo":
        with open(line.split()[-1], "a" if ">>" in line else "w") as file:
            return print(words[0], file=file)
    assert program == "pulsewire"
    build_parser().parse_args(words)
    if is_slow(words) and not thorough:
        return None
    if "--peers" in words and not importlib.util.find_spec("neurokit2"):
        return None
    board = needs_board(words)  # as do those with ble, for which conftest.py leaves no adapter
    # A test must not open a device of this computer, nor count on a certain port being free.
    words = ["/dev/tty-unplugged" if word in DEVICES else word for word in words]
    if words[0] in PAGES:
        words += ["--http-port", "0"]
    endless = words[0] in (*PAGES, "stream") and "--seconds" not in words and not board
    with interrupted_after(SERVE_S if endless else 600):
        status = main(words)
    out, err = capsys.readouterr()
    if redirected:
        Path(redirected).write_text(out, "utf-8")
    said = f"{line}\n{out[-500:]}{err}"
    if board:
        assert status in (1, 2), said
        causes = ("adapter", "needs bleak") if "ble" in words else ("unplugged", "no board")
        assert any(cause in (out + err).lower() for cause in causes), said
    elif endless:
        assert status in (0, 130), said
        assert "http://127.0.0.1" in out + err if words[0] in PAGES else out, said
    else:
        assert status == 0, said
    return None


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
@pytest.mark.parametrize("command", HELPS)
def test_examples_run_as_typed(command, tmp_path, monkeypatch, capsys, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(webbrowser, "open", lambda *_, **__: True)
    lines = lines_of(HELPS[command])
    assert any(line.startswith(f"pulsewire {command}") for line in lines)
    for line in lines:
        run(line, capsys, request.config.getoption("--thorough", False))

"""Outputs that cannot be written, must not be, or would mislead."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import pulsewire
from pulsewire.cli import main


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize(
    ("line", "unbuffered"),
    [("boards", ""), ("boards", "1"), ("--help", ""), ("demo", ""), ("replay a.edf", "1")],
)
def test_a_full_standard_output_is_one_message(study, line, unbuffered):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [sys.executable, "-m", "pulsewire", *line.split()],
            stdout=full,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
            check=False,
        )
    errors = [line for line in done.stderr.splitlines() if not line.startswith("note: ")]
    assert errors == ["pulsewire: cannot write standard output: No space left on device"]
    assert done.returncode == 2


@pytest.mark.parametrize(
    "line",
    [
        "analyze a.edf -o x.csv --summary x.csv",
        "analyze a.edf -o x.csv --table ./x.csv --summary s.csv",
        "analyze a.edf -o a.edf --summary s.csv",
        "analyze a.edf -o nowhere/x.csv --summary s.csv",
        "analyze study -o x --summary x",
        "analyze study -o . --summary a.beats.csv",
        "analyze study -o x --distance A=1 --distance 2 --summary s.csv",
        "replay a.edf -o x.csv --rates x.csv",
        "identify a.edf --table x.csv --summary x.csv",
        "identify a.edf --table x.csv --summary nowhere/x.csv",
    ],
)
def test_bad_usage_writes_nothing(study, line):
    before = set(study.rglob("*"))
    assert main(line.split()) == 2
    assert set(study.rglob("*")) == before


def test_intervals_say_why_their_variability_is_withheld(study, capsys):
    wearer = pulsewire.simulate(90, irregular=True).recording
    pulsewire.convert(wearer, "af.edf")
    result = pulsewire.analyze("af.edf")
    reason = result.summary.channels["ECG"].withheld()["sdnn_ms"]
    with pytest.warns(UserWarning, match=reason):
        result.save_intervals("af.rr.txt")
    assert main(["analyze", "af.edf", "--intervals", "af.rr.txt", "--window", "45", "--json"]) == 0
    err = capsys.readouterr().err
    assert f"note: af.rr.txt may mislead. For 'ECG', {reason}." in err
    assert "af.window_1.rr.txt may mislead" in err and Path("af.rr.txt").exists()

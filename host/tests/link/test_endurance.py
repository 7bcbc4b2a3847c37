"""tools/endurance.py passes on the host as it is, and fails on one that miscounts or hoards."""

from importlib import import_module
from pathlib import Path

import pytest

from pulsewire import Beat, open_recording
from pulsewire.beats.summary import Summary
from pulsewire.link import stream
from pulsewire_fw import protocol

SHORT = ["--days", "0.03"]


@pytest.fixture
def tool(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[3] / "tools")
    return import_module("endurance")


@pytest.mark.parametrize("seed", ["0", "1"])
def test_every_beat_is_accounted_for(tool, capsys, seed, skip_slow):
    skip_slow(seed != "0")
    assert tool.main([*SHORT, "--seed", seed]) == 0
    out = capsys.readouterr().out
    assert all(f"'{fault}'" in out for fault in ("stall", "suspend", "corruption", "reset", "beat"))


def test_the_recording_has_every_beat_that_was_received(tool, capsys, tmp_path):
    assert tool.main(["--days", "0.02", "--record", str(tmp_path / "long.pwr")]) == 0
    beats = open_recording(tmp_path / "long.pwr").board.beats
    assert f" {len(beats):,} received" in capsys.readouterr().out


def test_a_host_that_overlooks_single_losses_fails(tool, capsys, monkeypatch):
    def counted_since(now, before, mask=protocol.SEQUENCE_MASK):
        return 0 if (now - before) & mask == 1 else (now - before) & mask

    monkeypatch.setattr(stream, "counted_since", counted_since)
    assert tool.main(SHORT) == 1
    assert "beats are unaccounted for" in capsys.readouterr().out


def test_a_host_that_keeps_its_beats_fails(tool, capsys, monkeypatch):
    kept = []
    add = Summary.add

    def hoard(self, update):
        add(self, update)
        if isinstance(update, Beat):
            kept.append(update)

    monkeypatch.setattr(Summary, "add", hoard)
    assert tool.main(SHORT) == 1
    assert "FAILED: the host's memory grew" in capsys.readouterr().out

"""The command and the requests, on the firmware under CPython with a double of a front end."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from pulsewire.board.calibration import calibrate_board
from pulsewire.cli import main
from pulsewire.errors import LinkError
from pulsewire.link.settings import apply_cutoffs, read_settings
from pulsewire.targets import calibrating as whole
from pulsewire.targets.streaming import stream
from pulsewire_fw import protocol as p
from pulsewire_fw.device import Device


@pytest.fixture
def session(board, tmp_path, monkeypatch):
    session = board(sites=2)
    port = session.port

    def reboot():
        path = str(tmp_path / "pulsewire.cfg")
        port.device = Device(port.cable, port.cable, port.front_end, storage=path)

    port.reboot = reboot
    port.close = lambda: None
    reboot()
    monkeypatch.setattr(whole, "open_session", lambda name: session)
    return session


def test_apply_survives_a_reset_and_reset_undoes_it(session, capsys):
    assert main(["calibrate", "COM3", "--apply"]) == 0
    out = capsys.readouterr().out
    assert out.count("on the host") == 2 and "3 dB down at" in out
    session.port.reboot()
    stored = read_settings(session)
    assert stored.state == "usable"
    assert f"low-pass to apply {stored.cutoffs_hz['site1']:g} Hz" in out
    assert main(["calibrate", "COM3", "--cutoff", "6", "--ppg", "site2"]) == 0
    session.port.reboot()
    assert read_settings(session).cutoffs_hz == {**stored.cutoffs_hz, "site2": 6}
    assert main(["calibrate", "COM3", "--reset"]) == 0
    session.port.reboot()
    assert read_settings(session).cutoffs_hz == {"site1": 11, "site2": 11}


def test_a_stored_filter_shapes_the_beats_after_a_reset(session):
    def feet():
        with stream(session, 6) as beats:
            return [beat.foot_s for beat in beats if beat.kind == "pulse"]

    default = feet()
    apply_cutoffs(session, 4)
    filtered = feet()
    session.port.reboot()
    assert feet() == filtered != default
    assert main(["calibrate", "COM3", "--reset"]) == 0
    assert feet() == default


def test_a_file_is_searched_and_applied(session, tmp_path, capsys):
    path = tmp_path / "wearer.csv"
    np.savetxt(
        path, session.port.front_end.samples[:3000, 1:], "%d", ",", header="ppg1,ppg2", comments=""
    )
    assert main(["calibrate", str(path), "--fs", "250", "--apply", "--port", "COM3"]) == 0
    assert "Stored on the board: site1" in capsys.readouterr().out
    assert main(["calibrate", str(path), "--fs", "250", "--seconds", "4"]) == 2
    assert "lasts 4.0 s" in capsys.readouterr().err
    assert main(["calibrate", str(path), "--fs=250", "--ppg=1", "--apply", "--port=COM3"]) == 2
    assert "1 PPG channel(s) and the board 2" in capsys.readouterr().err


def test_nothing_is_applied_if_a_channel_is_flat(session, capsys):
    session.port.front_end.samples[:, 2] = 7
    assert main(["calibrate", "COM3", "--apply"]) == 1
    assert "site2 cannot be calibrated: it is flat" in capsys.readouterr().err
    assert read_settings(session).state == "none"


@pytest.mark.parametrize(
    "words, why",
    [
        ("COM3 --cutoff 2", "4 to 25 Hz"),
        ("COM3 --cutoff 8 --ppg chest", "no PPG channel 'chest'"),
        ("absent.csv", "absent.csv"),
        ("a.csv --reset", "port"),
    ],
)
def test_bad_usage_is_named(session, capsys, words, why):
    assert main(["calibrate", *words.split()]) == 2
    assert why in capsys.readouterr().err


def test_a_board_that_cannot_store_says_so(board, session, tmp_path):
    with pytest.raises(LinkError, match="nowhere to keep"):
        apply_cutoffs(board(), 8)
    (tmp_path / "pulsewire.cfg.new").mkdir()
    with pytest.raises(LinkError, match=r"cannot be written.*only until a reset"):
        apply_cutoffs(session, 8)


def test_a_board_short_of_memory_leaves_the_search_to_the_host(session, monkeypatch):
    def array(values):
        raise MemoryError

    ulab_double = SimpleNamespace(numpy=SimpleNamespace(array=array))
    monkeypatch.setitem(sys.modules, "ulab", ulab_double)
    bands = calibrate_board(session)
    assert [(band.on_board, band.problem) for band in bands.values()] == [(False, "")] * 2


def test_requests_out_of_turn_are_refused(session, monkeypatch):
    def result(code, **fields):
        return session.request(code, **fields).fields.get("result")

    monkeypatch.setitem(sys.modules, "ulab", SimpleNamespace(numpy=np))  # a double
    assert result(p.MSG_CALIBRATE, channel=1) == p.RESULT_REFUSED
    assert result(p.MSG_CALIBRATE, channel=p.CAPTURE_ALL) is None
    assert result(p.MSG_CALIBRATE, channel=1) == p.RESULT_OUT_OF_ORDER
    assert result(p.MSG_CALIBRATE, channel=0) == p.RESULT_REFUSED
    assert result(p.MSG_STORE, action=3) == p.RESULT_REFUSED
    session.begin_hosted(True, 1)
    assert result(p.MSG_STORE, action=p.ACTION_SAVE) == p.RESULT_REFUSED

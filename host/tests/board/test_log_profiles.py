"""The log in profiles, in ``flash`` and in ``doctor``. The boards are doubles."""

import pytest
import serial
from prompt_double import PromptDouble

from pulsewire import LinkError, flash
from pulsewire.board.bundle import Bundle
from pulsewire.board.flashing import boards
from pulsewire.board.profiles import load_profile, profile_text
from pulsewire.cli import main
from pulsewire.link.session import Session
from pulsewire_fw.log import layout

NIGHT = bytes(range(256)) * 400


def test_the_log_is_off_unless_asked_for_and_changes_nothing_else(tmp_path):
    plain, logging = load_profile("pico"), load_profile("pico", "log,pulse,ad8232")
    assert (plain.log, logging.log, logging.name) == (False, True, "pico-log")
    assert logging.channels == plain.channels
    assert "Log()" in logging.main_source() and "Log" not in plain.main_source()
    (tmp_path / "mine.toml").write_text(f"log = true\n{profile_text('pico')}")
    assert load_profile(tmp_path / "mine.toml").log


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("esp32 --sensors pulse,log", "cannot keep up on this chip"),
        ("pico-log --runtime circuitpython", "cannot keep up under CircuitPython"),
        ("pico2-w --sensors pulse,ble,log", "not been tested beside Bluetooth"),
        ("pico --sensors log", "a log gives no heartbeat"),
    ],
)
def test_a_build_that_cannot_log_is_refused(capsys, flags, words):
    assert main(["flash", "--board", *flags.split()]) == 2
    assert words in " ".join(capsys.readouterr().err.split())


@pytest.fixture
def root(tmp_path, monkeypatch):
    """A board's files. A bundle is only its main.py here; hil_tests flashes the real one."""
    monkeypatch.setattr(
        boards, "build_bundle", lambda one, **_: Bundle({"main.py": one.main_source().encode()})
    )
    (tmp_path / "board").mkdir()
    return tmp_path / "board"


def test_flash_keeps_the_log_and_gives_the_hours_of_the_free_space(attach, root):
    (log := root / layout.LOG_NAME).write_bytes(NIGHT)
    attach(PromptDouble(root, free_blocks=112))
    said = []
    flash("pico-log", say=said.append)
    hours = 100 * 4088 / layout.bytes_per_hour(True, 1, False, False)  # 12 blocks are in reserve
    assert float(said[-1].split("about ")[1].split()[0]) == pytest.approx(hours - 0.05, abs=0.051)
    flash("pico", say=said.append)
    assert "kept the board's log of 100 KiB" in said[-1] and log.read_bytes() == NIGHT


def test_flash_refuses_rather_than_delete_the_log_and_restarts_the_old_firmware(attach, root):
    (log := root / layout.LOG_NAME).write_bytes(NIGHT)
    (root / "main.py").write_text("# profile earlier.")
    attach(board := PromptDouble(root, free_blocks=20))
    with pytest.raises(LinkError, match=r"an hour's log.*takes 100 KiB.*download .* --erase"):
        flash("pico-log")
    assert sorted(root.iterdir()) == [root / "main.py", log]
    assert log.read_bytes() == NIGHT
    with Session(serial.Serial(board.path, timeout=0.02), board.path) as session:
        assert session.identify().board == "earlier"

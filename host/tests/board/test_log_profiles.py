"""The log in profiles, in ``flash`` and in ``doctor``. The boards are doubles."""

import pytest
import serial
from board_doubles import FaultyCable, FrontEndDouble, wearer_samples
from prompt_double import PromptDouble

from pulsewire import LinkError, doctor, flash
from pulsewire.board.bundle import Bundle
from pulsewire.board.flashing import boards
from pulsewire.board.profiles import load_profile, profile_text
from pulsewire.cli import main
from pulsewire.link.session import Session
from pulsewire.targets.python_port import PythonPort
from pulsewire_fw.device import Device
from pulsewire_fw.log import layout
from pulsewire_fw.log.keeper import Log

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


def powered_up(folder, room=None):
    """A session with the firmware under CPython. It logs if it is given ``room``."""
    port = PythonPort(FrontEndDouble(cable := FaultyCable(), wearer_samples(8)), cable)
    log = Log(str(folder / layout.LOG_NAME), room) if room else None
    port.device = Device(cable, cable, port.front_end, storage=str(folder / "cfg"), log=log)
    port.run(0.5)
    return Session(port, "double")


def test_the_doctor_gives_the_hours_and_tells_of_earlier_runs_and_a_full_log(tmp_path):
    def examined(room=None):
        result = doctor(session := powered_up(tmp_path, room), 6)
        if log := session.port.device.requests.log:
            log.file.close()
        return [one.code for one in result.findings if "log" in one.code], " ".join(result.notes)

    assert examined() == ([], "")
    faults, notes = examined(int(3.25 * layout.bytes_per_hour(True, 1, False, False)))
    assert not faults and "about 3.2 hours at 70 bpm" in notes and "only the present run" in notes
    faults, notes = examined(100)
    assert faults == ["log_full"] and "earlier run" in notes and "hours" not in notes
    faults, notes = examined()
    assert not faults and "earlier run" in notes and "hours" not in notes


def test_the_doctor_finds_a_log_whose_write_failed(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(5)

    session = powered_up(tmp_path, 100_000)
    file = session.port.device.requests.log.file
    monkeypatch.setattr(file, "append", fail)
    assert "log_failed" in [finding.code for finding in doctor(session, 6).findings]
    file.close()

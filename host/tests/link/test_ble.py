"""The Bluetooth port, through the real bleak classes over backend doubles."""

import _thread
import asyncio
import csv
import io
import signal
import sys
import threading

import pytest

pytest.importorskip("bleak")

from ble_doubles import AirDouble, BoardDouble
from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError, BleakError
from bleak.exc import BleakBluetoothNotAvailableReason as Reason
from board_doubles import assert_only_gaps_differ

import pulsewire
from pulsewire.beats import Beat
from pulsewire.beats.updates import Connection, Restart
from pulsewire.cli import main
from pulsewire.errors import LinkError
from pulsewire.link import ble
from pulsewire.link.adapter import Adapter
from pulsewire.link.codec import encode
from pulsewire.targets.doctor import doctor
from pulsewire.views.live import open_view
from pulsewire_fw import protocol


@pytest.fixture
def air(monkeypatch):
    """Put boards in range. Afterwards no connection, scan or thread may be left."""
    made = []

    def make(*boards):
        made.append(AirDouble(*boards))
        monkeypatch.setattr(ble, "new_adapter", lambda: made[-1])
        return made[-1]

    yield make
    for one in made:
        assert not one.scanners
        assert all(board.client in (None, "phone") for board in one.boards)
    assert "bleak" not in [thread.name for thread in threading.enumerate()]


def listen(port="ble", seconds=20, **how):
    with pulsewire.stream(port, seconds, **how) as live:
        updates = list(live.updates())
    return live, updates, [one for one in updates if isinstance(one, Beat)]


def unavailable(reason):
    return BleakBluetoothNotAvailableError("unavailable", reason)


def ctrl_c():
    raise KeyboardInterrupt


def test_stream_prints_the_beats(air, capsys):
    air(BoardDouble(), BoardDouble("ffff", name="Headphones"))
    assert main(["stream", "ble", "--seconds", "15"]) == 0
    out, err = capsys.readouterr()
    times = [float(r["time_s"]) for r in csv.DictReader(io.StringIO(out)) if r["kind"] == "r"]
    assert len(times) == pytest.approx(18, abs=2) and 0 <= min(times) < max(times) <= 15
    assert "lost: none" in err and "note" not in err


@pytest.mark.parametrize("name", ["pulsewire-3c4d", "3C4D", "28:cd:c1:00:3c:4d"])
def test_a_name_chooses_the_board(air, name):
    air(BoardDouble(), BoardDouble("00003c4d"))
    with ble.open_ble(f"ble:{name}") as session:
        assert (session.name, session.identify().uid) == ("ble:pulsewire-3C4D", "00003c4d")


def test_several_boards_are_listed_and_their_names_stay_text(air, capsys):
    late = BoardDouble("3c4d")
    late.leave()
    air(BoardDouble(), late, BoardDouble("5e6f", name="pulsewire-\x1b[2J;x")).at(2, late.come_back)
    assert main(["stream", "ble"]) == 2
    assert (
        "ble:28:CD:C1:00:5E:6F ('pulsewire-?[2J;x'), ble:pulsewire-1A2B, ble:pulsewire-3C4D"
        in capsys.readouterr().err
    )


def test_an_absent_or_taken_board_says_what_to_do(air, capsys):
    taken = BoardDouble("3c4d")
    taken.client, taken.step = "phone", lambda: None
    air(BoardDouble(), taken)
    assert main(["stream", "ble:3c4d"]) == 1
    said = capsys.readouterr().err
    assert "no board called 3c4d" in said and "phone" in said and "ble:pulsewire-1A2B" in said


def test_a_failed_connection_says_what_to_do(air):
    async def fail():
        raise BleakError("aborted")

    air(BoardDouble()).on_connect = fail
    with pytest.raises(LinkError, match=r"cannot connect to pulsewire-1A2B \(aborted\).*phone"):
        listen()
    air(board := BoardDouble())
    board.has_service = False
    with pytest.raises(LinkError, match="has no pulsewire service"):
        listen()


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        (unavailable(Reason.NO_BLUETOOTH), "plug one in"),
        (unavailable(Reason.POWERED_OFF), "turn it on"),
        (unavailable(Reason.DENIED_BY_USER), "not permitted"),
        (BleakDBusError("org.freedesktop.DBus.Error.AccessDenied", []), "not permitted"),
        (BleakDBusError("org.freedesktop.DBus.Error.ServiceUnknown", []), "start bluetooth"),
        (FileNotFoundError(2, "No such file"), "start bluetooth"),
        (RuntimeError("odd"), "cannot be used (odd)"),
    ],
)
def test_unusable_bluetooth_says_what_to_do(air, capsys, error, advice):
    air().scan_error = error
    assert main(["stream", "ble"]) == 1
    assert advice in capsys.readouterr().err
    assert [finding.code for finding in doctor("ble").findings] == ["no_bluetooth"]


def test_without_bleak_the_extra_is_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "bleak", None)
    assert main(["stream", "ble"]) == 2
    assert "pulsewire[ble]" in capsys.readouterr().err


def test_tests_have_no_adapter():
    import bleak

    assert bleak.get_platform_scanner_backend_type.__module__.endswith("conftest")
    with pytest.raises(ble.NoBluetoothError, match="no Bluetooth LE adapter"):
        ble.open_ble()


@pytest.mark.parametrize(
    "line",
    [
        "calibrate ble",
        "calibrate ble:1a2b --reset",
        "calibrate w.csv --port ble --apply",
        "flash --port ble",
        "flash --board pico --port ble:1a2b",
        "replay w.csv --target ble",
        "verify w.csv --target ble:1a2b",
    ],
)
def test_a_radio_client_can_only_listen(line, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["simulate", "-o", "w.csv", "--seconds", "3"])
    assert main(line.split()) == 2
    assert "can only listen" in capsys.readouterr().err


def test_it_returns_to_the_same_board_and_counts_the_lost_beats(air):
    air(BoardDouble())
    _, _, expected = listen("ble:1a2b", 60)
    ours, other, namesake = BoardDouble(), BoardDouble("3c4d"), BoardDouble("ff1a2b", "AA:BB")
    namesake.leave()
    sky = air(ours, other, namesake)
    sky.at(8, ours.leave)
    sky.at(9, namesake.come_back)
    sky.at(45, ours.come_back)
    live, updates, beats = listen("ble:1a2b", 60)
    assert_only_gaps_differ(beats, expected)
    losses = live.losses
    assert (losses.events, losses.disconnections) == (len(expected) - len(beats), 1)
    assert not losses.restarts and not losses.sample_frames and not other.written
    assert sum("another board" in u.text for u in updates if isinstance(u, Connection)) == 1


def test_it_follows_a_board_through_a_reset_and_bluetooth_going_off(air):
    sky = air(board := BoardDouble())
    sky.at(8, lambda: setattr(sky, "scan_error", unavailable(Reason.POWERED_OFF)))
    sky.at(8, board.reboot)
    sky.at(11, lambda: setattr(sky, "scan_error", None))
    live, updates, beats = listen("ble:1a2b", 25, raw=True)
    assert live.losses.restarts == sum(isinstance(one, Restart) for one in updates) == 1
    assert any("Bluetooth is off" in str(one) for one in updates if isinstance(one, Connection))
    assert sum(beat.kind == "r" and beat.time_s > 15 for beat in beats) == pytest.approx(12, abs=1)
    assert max(one.time_s for one in updates if hasattr(one, "frames")) > 24


def test_without_reconnecting_a_lost_board_is_an_error(air):
    air(board := BoardDouble()).at(6, board.leave)
    with pytest.raises(LinkError, match="on and in range"):
        listen(reconnect=False)


@pytest.mark.parametrize(("at_s", "status"), [(1, 130), (5, 0), (8, 0)])
def test_ctrl_c_while_scanning_streaming_or_waiting(air, at_s, status):
    sky = air(board := BoardDouble())
    for time_s, action in sorted([(6, board.leave), (at_s, ctrl_c)]):
        sky.at(time_s, action)
    assert main(["stream", "ble"]) == status


def test_ctrl_c_while_connecting(air):
    async def hang():
        _thread.interrupt_main()
        await asyncio.Event().wait()

    air(BoardDouble()).on_connect = hang
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        assert main(["stream", "ble"]) == 130
    finally:
        signal.signal(signal.SIGINT, before)


def test_work_that_hangs_is_cancelled_and_may_tidy_up():
    tidied = []

    async def hang():
        try:
            await asyncio.Event().wait()
        finally:
            await asyncio.sleep(0.05)
            tidied.append(True)

    adapter = Adapter()
    with pytest.raises(TimeoutError):
        adapter.run(hang(), 0.2)
    adapter.close()
    assert tidied


def test_a_recording_opens_and_replays(air, tmp_path):
    air(BoardDouble())
    _, _, beats = listen(seconds=30, record=tmp_path / "a.pwr")
    result = pulsewire.replay(tmp_path / "a.pwr")
    assert any("already running" in note for note in result.recording.notes)
    assert len(result.recording.board.beats) == len(beats)
    given, again = (
        [beat.time_s for beat in some if beat.kind == "r" and beat.time_s > 10]
        for some in (beats, result.beats)
    )
    assert len(given) > 20 and again == pytest.approx(given, abs=0.004)


def test_view_takes_ble(air):
    air(BoardDouble())
    with open_view("ble", seconds=6) as shown:
        assert shown.scene.caption.title == "double on ble:pulsewire-1A2B"
        assert len(list(shown.live)) > 5


def test_doctor_finds_a_sound_board_sound(air):
    air(BoardDouble())
    result = doctor("ble")
    assert (result.findings, result.notes) == ([], [])
    assert result.rate_hz == pytest.approx(250, abs=2)


def test_doctor_never_tries_the_prompt(air):
    air(board := BoardDouble())
    board.step = lambda: None
    assert [finding.code for finding in doctor("ble").findings] == ["radio"]
    assert board.written and not set(board.written) & set(b"\r\x04")


def test_when_samples_do_not_fit_the_beats_come_and_it_is_said_once(air, tmp_path, capsys):
    air(BoardDouble())
    _, _, expected = listen(seconds=40)
    air(BoardDouble(mtu=23, packet_ms=30))
    notes = []
    live, _, beats = listen(seconds=40, record=tmp_path / "a.pwr", on_note=notes.append)
    assert live.losses.dropped_by_board and not live.losses.events
    assert len(beats) == pytest.approx(len(expected), abs=2)
    assert len(notes) == 1 and "do not all fit" in notes[0]
    assert any("did not reach" in n for n in pulsewire.replay(tmp_path / "a.pwr").recording.notes)


def test_time_out_of_range_is_not_blamed_on_a_slow_link(air):
    sky = air(board := BoardDouble())
    for start_s in (5, 20, 35):
        sky.at(start_s, board.leave)
        sky.at(start_s + 8, board.come_back)
    notes = []
    live, _, _ = listen(seconds=50, raw=True, on_note=notes.append)
    assert live.losses.disconnections == 3 and live.losses.dropped_by_board and not notes


def test_a_stream_waits_while_usb_feeds_the_board(air):
    def usb(code, number, **fields):
        return lambda: board.cable.to_board.extend(encode(code, number, options=0, **fields))

    sky = air(board := BoardDouble())
    for second in range(6, 24):  # a hosted run that is left alone ends by itself
        sky.at(second, usb(protocol.MSG_HOSTED, second, has_ecg=1, ppg_count=0))
    sky.at(24, usb(protocol.MSG_LIVE, 99))
    _, updates, beats = listen(seconds=40)
    assert any("not reading its sensors" in u.text for u in updates if isinstance(u, Connection))
    assert not [beat for beat in beats if 4 < beat.time_s < 20] and beats[-1].time_s > 38
    usb(protocol.MSG_HOSTED, 100, has_ecg=1, ppg_count=0)()
    with pytest.raises(LinkError, match="not reading its sensors"):
        listen("ble:1a2b")


@pytest.mark.parametrize("packet_ms", [10, 20, 30, 40])
def test_doctor_does_not_blame_the_board_for_a_slow_link(air, packet_ms):
    air(BoardDouble(mtu=23, packet_ms=packet_ms))
    result = doctor("ble")
    assert result.findings == [] and (result.notes or packet_ms == 10)


@pytest.mark.parametrize(("pace", "codes"), [(1, []), (0.9, ["wrong_rate"]), (1.1, ["wrong_rate"])])
def test_doctor_tells_a_wrong_clock_from_bursts(air, pace, codes):
    air(board := BoardDouble(packet_ms=100))
    board.burst, board.pace = 8, pace
    assert [finding.code for finding in doctor("ble").findings] == codes


def test_windows_is_told_not_to_use_the_services_that_it_remembers(air):
    air(board := BoardDouble())
    with ble.open_ble("ble"):
        assert board.client.options["winrt"] == {"use_cached_services": False}

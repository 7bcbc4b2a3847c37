"""Cables pulled from the real firmware, which runs under CPython behind pseudo-terminals."""

import csv
import threading
import time

import pytest
from board_doubles import PtyBoard, assert_only_gaps_differ

from pulsewire import Beat, LinkError, stream
from pulsewire.beats.updates import Connection, Gap, Restart, Samples
from pulsewire.cli import main
from pulsewire.link import reconnect
from pulsewire.link.ports import find_port
from pulsewire.recordings.feed import Setup
from pulsewire.reference.target import ReferenceTarget


def disturbed(live, leave, come_back, at_s=5):
    """The updates, with ``leave`` called at ``at_s`` and ``come_back`` while the board is away."""
    updates = []
    for update in live.updates():
        updates.append(update)
        if live.time_s > at_s:
            at_s = float("inf")
            leave()
        if isinstance(update, Connection) and not update.connected:
            come_back(update)
    return updates


def only(kind, updates):
    return [update for update in updates if isinstance(update, kind)]


@pytest.mark.parametrize("name", ["ttyACM0", "ttyACM1"])
def test_a_board_that_ran_on_while_unplugged_has_its_losses_counted(attach, name):
    board = attach(PtyBoard())
    with stream(None, 50, raw=True) as live:
        updates = disturbed(live, lambda: board.pull(away_s=35), lambda _: attach(board, name))
    reference = ReferenceTarget().updates(Setup(True, 2), [board.front_end.samples], live.names)
    expected = [beat for beat in only(Beat, reference) if beat.time_s <= 50]
    beats = only(Beat, updates)
    assert_only_gaps_differ(beats, expected)
    assert live.losses.events == len(expected) - len(beats)
    assert (live.losses.disconnections, live.losses.restarts) == (1, 0)
    assert only(Connection, updates)[-1].text.endswith(name)
    assert only(Gap, updates)[-1].to_s > 40
    assert not live.session.port.is_open


def test_a_board_that_lost_its_power_gives_one_gap_and_its_samples_again(attach):
    board = attach(PtyBoard())

    def power_up(_):
        board.reset()
        attach(board, "ttyACM1")

    with stream(board.path, 25, raw=True) as live:
        updates = disturbed(live, board.pull, power_up)
    (gap,) = only(Gap, updates)
    assert isinstance(gap, Restart)
    marked = [beat for beat in only(Beat, updates) if beat.after_gap]
    assert sorted((beat.channel, beat.interval_ms) for beat in marked) == [
        (name, None) for name in live.names
    ]
    assert only(Beat, updates)[-1].time_s > 24 < only(Samples, updates)[-1].time_s


def test_another_board_is_never_taken_and_a_bystander_is_never_opened(attach):
    ours, other, bystander = attach(PtyBoard()), PtyBoard(uid="b2"), PtyBoard(uid="c3", speed=1)
    attach(bystander, "ttyACM7")
    unasked = bystander.port.device.requests.last

    def come_back(notice):
        attach(ours, "ttyACM1") if "another board (b2)" in notice.text else attach(other)

    with stream(ours.path, 25) as live:
        notices = only(Connection, disturbed(live, ours.pull, come_back))
    assert [notice.connected for notice in notices] == [False, False, True]
    assert (live.hello.uid, live.session.name) == ("a1", ours.path)
    assert bystander.port.device.requests.last == unasked


def test_after_a_long_absence_the_run_begins_afresh(attach, monkeypatch):
    monkeypatch.setattr("pulsewire.link.stream._LONGEST_AWAY_S", 0)
    board = attach(PtyBoard())
    with stream(board.path, 20) as live:
        updates = disturbed(live, board.pull, lambda _: attach(board))
    assert [type(gap) for gap in only(Gap, updates)] == [Restart]
    assert only(Beat, updates)[-1].time_s > 19


def test_a_firmware_that_crashes_is_started_again(board):
    session = board()
    cable = session.port.cable

    def crash():
        cable.outward = lambda data: b""
        cable.to_host += b'  File "main.py", line 9\r\nOSError: 5\r\n>>> '

    def soft_reset(notice):
        assert "OSError: 5" in notice.text
        assert cable.to_board == reconnect.SOFT_RESET
        del cable.outward
        session.port.reboot()

    with stream(session, 20) as live:
        assert len(only(Restart, disturbed(live, crash, soft_reset))) == 1


def test_seconds_end_while_the_cable_is_out(attach):
    board = attach(PtyBoard(speed=1))
    with stream(board.path, 1.5) as live:
        board.pull()
        *_, last = live.updates()
    assert (last.to_s, last.reason) == (1.5, "the board did not come back")


def test_without_reconnecting_a_pulled_cable_is_an_error(attach):
    board = attach(PtyBoard())
    with stream(board.path, reconnect=False) as live, pytest.raises(LinkError, match="pulled"):
        board.pull()
        list(live)


def test_the_command_marks_the_gap_on_stderr_and_in_the_table(attach, tmp_path, capsys):
    board, table = attach(PtyBoard()), tmp_path / "beats.csv"

    def replug():
        deadline = time.monotonic() + 30
        while time.monotonic() < deadline and not (table.exists() and table.stat().st_size > 1500):
            time.sleep(0.01)
        board.pull()
        board.reset()
        attach(board, "ttyACM1")

    hand = threading.Thread(target=replug)
    hand.start()
    status = main(["stream", "--seconds", "25", "-o", str(table)])
    hand.join()
    err = capsys.readouterr().err
    assert status == 0
    assert "waiting for the board" in err and "the board restarted: gap from" in err
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert {row["kind"] for row in rows} == {"r", "pulse"}
    assert [row["interval_ms"] for row in rows if row["after_gap"] == "1"] == ["", ""]


def test_of_one_boards_two_ports_the_second_is_found(attach):
    attach(PtyBoard(), "ttyACM9", "E6614C311B7A2F35")
    data = attach(PtyBoard(), "ttyACM10", "E6614C311B7A2F35")
    assert find_port() == data.path

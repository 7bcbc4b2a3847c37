"""A timed stream counts the losses up to its end, and no others. The front end is a double."""

import json

import pytest

from pulsewire import Beat, LinkError, open_recording, stream
from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Connection, Gap, Restart

END_S = 10


def follow(session, seconds=END_S, at_s=0, disturb=lambda: None, **options):
    updates = []
    with stream(session, seconds, **options) as live:
        for update in live.updates():
            updates.append(update)
            if live.time_s >= at_s:
                at_s = float("inf")
                disturb()
    return live, updates


def only(kind, updates):
    return [update for update in updates if isinstance(update, kind)]


def lose(session, from_s, to_s, rest=lambda data: b""):
    cable = session.port.cable
    cable.outward = lambda data: rest(data) if from_s <= cable.time_ms / 1000 < to_s else data


def at(session, time_s, action):
    """Act on the board at this time, whatever the stream yields."""
    cable, actions = session.port.cable, [action]

    def outward(data):
        if cable.time_ms >= 1000 * time_s and actions:
            actions.pop()()
        return data

    cable.outward = outward


@pytest.fixture
def beats(board):
    return only(Beat, follow(board(), 20)[1])


@pytest.fixture
def quiet_s(beats):
    """An end by which every beat before it has been reported."""
    return next(b.reported_s for b in beats if b.kind == "pulse" and b.time_s > END_S) + 0.01


@pytest.mark.parametrize("rest", [lambda data: b"", lambda data: data[:9] + data[10:]])
@pytest.mark.parametrize("raw", [False, True])
def test_what_is_lost_after_the_end_is_not_counted(board, quiet_s, raw, rest):
    session = board()
    lose(session, quiet_s + 0.2, quiet_s + 1.3, rest)
    live, updates = follow(session, quiet_s, raw=raw)
    assert session.decoder.losses.lost_messages >= 2
    assert not only(Gap, updates)
    assert live.losses.events == 0
    # Without samples, no message may come between the end and the loss to tell them apart.
    assert str(live.losses) == "none" or not raw


@pytest.mark.parametrize("kind", ["r", "pulse"])
@pytest.mark.parametrize("lost_s", [0.1, 1.0, 3.0])
def test_a_beat_from_before_the_end_that_is_lost_after_it_is_counted(board, beats, kind, lost_s):
    last = next(b for b in beats if b.kind == kind and b.time_s > END_S)
    session, end_s = board(), last.time_s + 0.01
    lose(session, last.reported_s - 0.05, last.reported_s + lost_s)
    live, updates = follow(session, end_s, raw=True)
    missing = sum(b.time_s <= end_s for b in beats) - len(only(Beat, updates))
    assert live.losses.messages >= live.losses.events == missing > 0
    (gap,) = only(Gap, updates)
    assert gap.from_s <= gap.to_s == end_s


def test_a_stall_across_the_end_is_counted_up_to_the_end(board, tmp_path):
    expected, path = only(Beat, follow(board(), 40)[1]), tmp_path / "session.pwr"
    session = board(capacity=256)
    live, updates = follow(session, 40, 5, lambda: session.port.run(200), record=path)
    missing = len(expected) - len(only(Beat, updates))
    assert live.losses.events == pytest.approx(missing, abs=1) and missing > 40
    assert live.losses.dropped_by_board == live.losses.messages < 35 * 12
    assert max(gap.to_s for gap in only(Gap, updates)) == 40
    assert open_recording(path).duration_s < 43
    assert json.loads(path.read_text().splitlines()[-1][1:])["losses"] == vars(live.losses)


@pytest.mark.parametrize(("at_s", "missed"), [(9.5, 20), (10.12, 0), (10.5, 0)])
def test_missed_samples_count_only_before_the_end(board, at_s, missed):
    session = board()
    at(session, at_s, lambda: session.port.device.run.ring.skip(20))
    live, updates = follow(session, raw=True)
    assert live.losses.sample_frames == missed
    assert [gap.to_s for gap in only(Gap, updates)] == [END_S] * bool(missed)


def test_a_board_may_go_or_reset_once_it_has_given_everything(board, quiet_s):
    silent, reset = board(), board()
    lose(silent, quiet_s + 0.3, 99)
    at(reset, quiet_s + 0.3, reset.port.reboot)
    for session in silent, reset:
        live, updates = follow(session, quiet_s, raw=True, reconnect=False)
        assert (str(live.losses), only(Gap | Connection, updates)) == ("none", [])


def test_a_board_that_goes_with_a_beat_untold_is_not_excused(board, beats):
    last = next(b for b in beats if b.kind == "pulse" and b.time_s > END_S)
    first, second, end_s = board(), board(), last.time_s + 0.001
    for session in first, second:
        lose(session, last.reported_s - 0.05, 99)
    live, updates = follow(first, end_s, raw=True)
    assert (live.losses.disconnections, only(Gap, updates)[-1].to_s) == (1, end_s)
    with pytest.raises(LinkError, match="stopped answering"):
        follow(second, end_s, raw=True, reconnect=False)


def test_a_restart_across_the_end_stops_at_the_end(board):
    session = board()

    def reset():
        session.port.cable.time_ms += 60_000
        session.port.reboot()

    live, updates = follow(session, at_s=8, disturb=reset)
    assert (type(updates[-1]), updates[-1].to_s, live.time_s) == (Restart, END_S, END_S)
    assert str(live.losses) == "restarts 1"
    assert max(status.time_s for status in only(Status, updates)) < 9

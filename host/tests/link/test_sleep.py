"""A computer that sleeps while its board runs on. The board is the endurance tool's double."""

from importlib import import_module
from itertools import islice
from pathlib import Path

import pytest

from pulsewire import stream
from pulsewire.link.session import Session
from pulsewire_fw import protocol
from pulsewire_fw.framing import SEND_SEQUENCE


@pytest.fixture
def sleeper(monkeypatch):
    """Stream through the script ``fault``; give the stream, and how many beats never came."""
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[3] / "tools")
    doubles = import_module("endurance_board")

    def run(fault):
        def script():
            yield from fault(board)
            yield float("inf")

        board = doubles.BoardDouble(1e9, 0)
        board._script = script()
        with stream(Session(board, "double"), reconnect=False) as live:
            *_, last = islice(live, 200)
        serial, error_s = doubles.identity(last)
        assert abs(error_s) < 0.3
        return live, serial + 1 - 200

    return run


@pytest.mark.parametrize("asleep_s", [10, 600, 2 * 3600])
def test_the_run_is_followed_on_and_counted_exactly(sleeper, asleep_s):
    live, missing = sleeper(lambda board: board._suspend(asleep_s))
    assert live.losses.events == missing and (missing > 0) == (asleep_s > 10)
    assert live.losses.messages == live.losses.dropped_by_board
    assert live.losses.restarts == live.losses.disconnections == 0


def test_a_sequence_that_went_more_than_half_round_is_no_restart(sleeper):
    def fault(board):
        yield from board._suspend(4000)
        board._device.run.sender.state[SEND_SEQUENCE] += 600_000  # as 15 hours of samples would

    live, missing = sleeper(fault)
    assert (live.losses.events, live.losses.restarts) == (missing, 0)
    assert live.losses.messages == live.losses.dropped_by_board + 600_000 < protocol.SEQUENCE_MASK


def test_after_too_long_a_sleep_the_run_begins_afresh(sleeper, monkeypatch):
    monkeypatch.setattr("pulsewire.link.stream._LONGEST_AWAY_S", 300)
    live, missing = sleeper(lambda board: board._suspend(600))
    assert live.losses.restarts == 1 and live.losses.events < missing

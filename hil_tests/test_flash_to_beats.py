"""From stock MicroPython to live beats, and through a bad cable, on the emulated Picos."""

import numpy as np
import pytest
from runtimes import open_runtime

from pulsewire import Beat, open_recording, replay, simulate, stream
from pulsewire.beats.events import HOP_S
from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Connection, Gap, Restart, Samples
from pulsewire.board.bundle import Bundle
from pulsewire.board.flashing.repl import Repl
from pulsewire.cli import main
from pulsewire.targets.emulator import wear
from pulsewire_fw.protocol import MSG_RATES, STATUS_EVERY

USERS_MAIN = b"import time\nwhile True:\n    time.sleep(1)\n"
SECONDS, WARM_UP_S, SUSPEND_S, RESET_S = 21, 3, 4, 16


@pytest.fixture
def recording(request):
    try:
        folder = request.getfixturevalue("data_dir")
    except pytest.skip.Exception:
        return simulate(SECONDS + 5).recording
    return open_recording(folder / "capnobase" / "0009.hea", seconds=SECONDS + 5)


@pytest.mark.parametrize(
    ("emulated", "board", "flags"),
    [("rp2040", "pico", []), ("rp2040", "pico", ["--bytecode"]), ("pico-w", "pico-w", [])],
    ids=["native", "bytecode", "pico-w"],
)
def test_flash_then_a_recording_streams_its_beats_through_a_suspend_and_a_reset(
    pytestconfig, skip_slow, recording, capsys, emulated, board, flags
):
    skip_slow(flags or board != "pico")
    session = open_runtime(pytestconfig, emulated, bundle=Bundle({"main.py": USERS_MAIN}))
    pico = session.port.pico
    with session.port.served() as url:
        status = main(["flash", "--board", board, "--port", url, "--wait", "300", *flags])
    out, err = capsys.readouterr()
    assert status == 0, err
    assert "kept your main.py as pulsewire_kept/1/main.py" in out
    assert "slower bytecode" not in out
    if pico.image.path.name == pico.image.name:  # unless its variable names another
        title = "Pico W" if board == "pico-w" else "Pico"
        assert f"MicroPython 1.28 on Raspberry Pi {title} with" in out and "untried" not in out
    pico.reset()

    def sleep():
        pico.usb.suspend()
        pico.run(10)
        pico.usb.resume()

    updates, script = [], {SUSPEND_S: sleep, RESET_S: pico.reset}
    with stream(session, SECONDS) as live:
        wear(pico, board, recording)
        for update in live.updates():
            updates.append(update)
            if script and live.time_s > min(script):
                script.pop(min(script))()
    (gap,) = [u for u in updates if isinstance(u, Gap | Connection)]
    assert isinstance(gap, Restart)
    assert live.losses.sample_frames == live.losses.events == 0

    truth = replay(recording, "reference").beats
    for kind in ("r", "pulse"):
        beats = [u for u in updates if isinstance(u, Beat) and u.kind == kind]
        found, expected = (
            [b for b in source if b.kind == kind and WARM_UP_S < b.time_s < RESET_S - 1]
            for source in (beats, truth)
        )
        assert len(expected) >= 6
        assert [b.time_s for b in found] == pytest.approx([b.time_s for b in expected], abs=0.02)
        after = [beat for beat in beats if beat.reported_s > gap.to_s]
        assert (after[0].after_gap, after[0].interval_ms) == (True, None)
        true_s = np.array([b.time_s for b in truth if b.kind == kind])
        assert np.abs(true_s - after[-1].time_s).min() < 0.2  # the host's clock spans the gap
    assert all(beat.pat_ms for beat in expected)
    assert [b.pat_ms for b in found] == pytest.approx([b.pat_ms for b in expected], abs=4)

    with session.port.served() as url:
        repl = Repl(url, 300)
        repl.enter()
        kept = repl.read("pulsewire_kept/1/main.py")
        repl.close()
    assert kept == USERS_MAIN


def test_an_outage_and_damaged_bytes_cost_messages_that_are_counted_exactly(
    target, wearer, monkeypatch
):
    if target.name != "rp2040":
        pytest.skip("needs the emulator's hold on the cable")
    pico = target.session.port.pico
    deliver, rng = pico.usb.on_serial_data, np.random.default_rng(0)

    def cable(data):
        since_s = pico.time_s - worn.start_s
        if since_s < 1.5 and rng.random() < 0.1:
            deliver(bytes([data[0] ^ 1, *data[1:]]) if data else data)
        elif not 2 < since_s < 6.5:
            deliver(data)

    def noting_rates(timeout_s):
        """Count them here, since rates whose status was lost show in no update."""
        message = receive(timeout_s)
        if message and message.code == MSG_RATES:
            rates.append(message)
        return message

    receive, rates = target.session.receive, []
    with stream(target.session, 9, raw=True) as live:
        monkeypatch.setattr(target.session, "receive", noting_rates)
        worn = wear(pico, "pico", wearer(11))
        pico.usb.on_serial_data = cable
        try:
            updates = []
            for update in live.updates():
                updates.append(update)
                if isinstance(update, Status) and update.time_s > 8:
                    break
        finally:
            pico.usb.on_serial_data = deliver
    hops = round(live.time_s / HOP_S)
    periodic = sum(isinstance(update, Samples | Status) for update in updates)
    losses = live.losses
    statuses = hops // STATUS_EVERY  # each is led by a message of rates
    assert losses.messages == hops + 2 * statuses - periodic - len(rates) + losses.events
    assert losses.events >= 6 and losses.damaged_frames > 0
    assert (losses.disconnections, losses.restarts, losses.sample_frames) == (1, 0, 0)
    after = [u for u in updates if isinstance(u, Beat) and u.reported_s > 6.5]
    assert after[0].after_gap and after[-1].trusted


def test_a_recording_replays_to_the_beats_that_the_board_gave(target, recording, tmp_path):
    if target.name != "rp2040":
        pytest.skip("needs the emulator's hold on the pins")
    with stream(target.session, 8, record=tmp_path / "session.pwr") as live:
        wear(target.session.port.pico, "pico", recording)
        beats = list(live)
    assert sum(beat.pat_ms is not None for beat in beats) >= 5
    assert replay(tmp_path / "session.pwr").beats == beats

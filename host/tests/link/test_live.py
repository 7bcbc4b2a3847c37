"""The device loop and the stream, with a double in place of the front end."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from board_doubles import assert_only_gaps_differ

from pulsewire import Beat, LinkError, stream
from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Connection, Gap, Restart, Samples
from pulsewire.link.ports import BAUD
from pulsewire.recordings.feed import Setup
from pulsewire.reference.target import ReferenceTarget
from pulsewire_fw import framing, protocol
from pulsewire_fw.constants import HOP, MAX_PPG, RATE_HZ
from pulsewire_fw.interfaces import CLOCK_MASK, FAULT_LEADS_OFF
from pulsewire_fw.reporter import RUN_BEATS, RUN_HOPS


def expected_beats(session, seconds, **settings):
    front_end = session.port.front_end
    setup = Setup(True, len(front_end.names), **settings)
    updates = ReferenceTarget().updates(setup, [front_end.samples], front_end.names)
    beats = [u for u in updates if isinstance(u, Beat) and u.time_s <= seconds]
    assert len(beats) > seconds
    return beats


def test_live_beats_and_samples_are_those_of_the_reference(board):
    session = board()
    session.port.run(3)
    with stream(session, 20, raw=True) as live:
        updates = list(live.updates())
    assert live.names == ("chest", "site1")
    assert live.hello.channels[1].rails == (-5, 4095)
    assert [u for u in updates if isinstance(u, Beat)] == expected_beats(session, 20)
    frames = np.concatenate([u.frames for u in updates if isinstance(u, Samples)])
    assert np.array_equal(frames[: 20 * RATE_HZ], session.port.front_end.samples[: 20 * RATE_HZ])
    assert str(live.losses) == "none"


def test_raw_samples_of_nine_channels_fit_a_uart(board):
    session = board(sites=MAX_PPG, capacity=1 << 30)
    session.begin_live(protocol.OPTION_SAMPLES)
    session.port.run(10)
    assert 10 * RATE_HZ * 27 < len(session.port.cable.to_host) < 0.75 * 10 * BAUD / 10


def test_detection_goes_on_while_the_host_does_not_read(board):
    session = board(capacity=256)
    with stream(session, 50, raw=True) as live:
        session.port.run(40)
        beats = list(live)
    expected = expected_beats(session, 50)
    assert [b for b in beats if b.time_s > 42] == [b for b in expected if b.time_s > 42]
    assert_only_gaps_differ(beats, expected)
    assert live.losses.events == len(expected) - len(beats)
    assert live.losses.messages == live.losses.dropped_by_board > live.losses.events
    assert live.losses.sample_frames == live.losses.damaged_frames == 0


def test_a_port_that_takes_a_few_bytes_at_a_time_loses_nothing(board):
    session = board(sites=3, capacity=7)
    with stream(session, 10, raw=True) as live:
        assert list(live) == expected_beats(session, 10)
    assert str(live.losses) == "none"


def test_corrupted_bytes_are_counted_and_never_become_beats(board):
    session, writes = board(), count(1)
    with stream(session, 30) as live:
        session.port.cable.outward = lambda data: (
            data[:9] + data[10:] if next(writes) % 5 == 0 and live.time_s < 25 else data
        )
        beats = list(live)
    expected = expected_beats(session, 30)
    assert_only_gaps_differ(beats, expected)
    assert live.losses.events == len(expected) - len(beats)
    assert live.losses.messages == live.losses.damaged_frames > 0


def test_missed_samples_and_faults_are_reported(board):
    session = board()
    with stream(session, 6) as live:
        session.port.front_end.faults[0] = FAULT_LEADS_OFF
        session.port.device.run.ring.skip(70)
        status = [u for u in live.updates() if isinstance(u, Status)][-1]
    assert live.losses.sample_frames == 70
    assert status.faults == (("leads_off",), ())
    assert status.describe(live.names).startswith("chest leads off; site1 ")


def test_a_timed_stream_ends_even_if_the_sensor_stalls(board):
    session = board()
    with stream(session, 5) as live:
        session.port.front_end.stalled = True
        assert list(live) == []
    assert 5 < session.now() < 9


def test_a_reboot_is_marked_and_time_goes_on(board):
    session, updates = board(), []
    with stream(session, 20, raw=True) as live:
        for update in live.updates():
            updates.append(update)
            if isinstance(update, Status) and 8 < update.time_s < 9:
                session.port.cable.time_ms += 2000
                session.port.reboot()
    (restart,) = [u for u in updates if isinstance(u, Restart)]
    assert restart.to_s - restart.from_s == pytest.approx(2, abs=0.2)
    times = [u.time_s for u in updates if isinstance(u, Beat) and u.kind == "r"]
    assert times == sorted(times)
    assert times[-1] > 18
    assert max(u.time_s for u in updates if isinstance(u, Samples)) > 19
    assert str(live.losses) == "restarts 1"


def test_every_counter_may_wrap(board):
    session = board(start_ms=CLOCK_MASK - 3000)
    near = protocol.SEQUENCE_MASK - 7
    with stream(session) as live:
        device = session.port.device
        run = device.run.reporter.state
        # Both ends as they would be after 37 hours.
        run[RUN_HOPS] = run[RUN_BEATS] = live._hops = live._events = near
        device.run.sender.state[framing.SEND_SEQUENCE] = near
        session.decoder._last = (device.run.sender.state[framing.SEND_EPOCH], near - 1)
        beats = [beat for _, beat in zip(range(20), live, strict=False)]
    assert run[RUN_HOPS] < near
    for beat, expected in zip(beats, expected_beats(session, 20), strict=False):
        assert beat.time_s == pytest.approx(expected.time_s + near * HOP / RATE_HZ, abs=1e-6)
    assert str(live.losses) == "none"


def test_an_abandoned_hosted_run_gives_way_to_live_sampling(board):
    session = board(start_ms=CLOCK_MASK - 3000)
    session.begin_hosted(False, 3)
    session.port.run(protocol.HOSTED_TIMEOUT_MS / 1000 - 1)
    assert not session.port.front_end.running
    session.port.run(2)
    assert session.port.front_end.running
    assert [channel.name for channel in session.identify().channels] == ["chest", "site1"]


def test_live_settings_outlast_a_hosted_run(board):
    session, taps = board(), [0, 0, 0, 16, 96, 240, 320]
    session.set_delay(0, 24)
    session.set_lowpass(1, taps)
    session.begin_hosted(True, 2)
    session.set_delay(0, 99)
    with stream(session, 10) as live:
        assert list(live) == expected_beats(session, 10, delays={0: 24}, lowpass={1: taps})
    assert live.hello.channels[0] == replace(live.hello.channels[0], delay_ms=6.0)


def test_a_board_that_falls_silent_can_be_an_error(board):
    session = board()
    with (
        stream(session, reconnect=False) as live,
        pytest.raises(LinkError, match="stopped answering"),
    ):
        session.port.cable.outward = lambda data: b""
        list(live)


def test_a_silent_board_is_waited_for_and_its_losses_are_one_gap(board):
    session, updates = board(), []
    cable = session.port.cable
    with stream(session, 30) as live:
        cable.outward = lambda data: b"" if 8000 < cable.time_ms < 20_000 else data
        updates = list(live.updates())
    assert [u.connected for u in updates if isinstance(u, Connection)] == [False, True]
    (gap,) = [u for u in updates if isinstance(u, Gap)]
    assert (gap.from_s, gap.to_s) == pytest.approx((8, 20), abs=1)
    beats, expected = [u for u in updates if isinstance(u, Beat)], expected_beats(session, 30)
    assert_only_gaps_differ(beats, expected)
    assert live.losses.events == len(expected) - len(beats)


def test_a_timed_stream_ends_while_the_board_is_silent(board):
    session = board()
    with stream(session, 100) as live:
        session.port.cable.outward = lambda data: b""
        *_, last = live.updates()
    assert last == Gap(0, 100, "the board did not come back")
    assert 100 <= session.now() < 102


@pytest.mark.parametrize("seed", range(4))
def test_random_damage_is_counted_exactly(board, seed):
    session, rng = board(), np.random.default_rng(seed)

    def damage(data):
        data = np.frombuffer(data, np.uint8).copy()
        hit = rng.random(len(data)) < 0.002
        data[hit] = rng.integers(0, 256, hit.sum())
        return data[rng.random(len(data)) > 0.002].tobytes()

    with stream(session, 40, raw=True) as live:
        session.port.cable.outward = lambda data: damage(data) if live.time_s < 35 else data
        beats = list(live)
    expected = expected_beats(session, 40)
    assert_only_gaps_differ(beats, expected)
    assert live.losses.events == len(expected) - len(beats)


def test_resets_while_the_host_is_not_reading_keep_the_time_true(board):
    session = board()
    with stream(session, 30) as live:
        for _ in range(2):
            session.port.run(6)
            session.port.reboot()
        session.port.run(6)
        beats = list(live)
    assert live.time_s == pytest.approx(session.now(), abs=0.3)
    for name in live.names:
        times = [beat.time_s for beat in beats if beat.channel == name]
        assert times == sorted(times)
    assert beats[-1].time_s > 29


def test_memory_stays_bounded_through_resets_and_junk(board):
    session, sizes = board(), []
    with stream(session) as live:
        for update in live.updates():
            if isinstance(update, Status):
                session.port.cable.to_host += b"junk" * 1000
                session.port.reboot()
                sizes.append(len(repr([vars(part) for part in (live, session, session.decoder)])))
            if len(sizes) == 100:
                break
    assert live.losses.restarts == 99
    assert max(sizes[50:]) < max(sizes[:10]) + 200

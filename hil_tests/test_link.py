"""The wire protocol, against the firmware itself."""

import numpy as np
import pytest

from pulsewire.beats.updates import Samples
from pulsewire.errors import InputError
from pulsewire.link.codec import encode
from pulsewire.link.hosted import run_hosted
from pulsewire.recordings.feed import Setup
from pulsewire.targets.streaming import stream
from pulsewire_fw import VERSION, protocol
from pulsewire_fw.constants import GAP, HOP, RATE_HZ, SAMPLE_MAX


def echo(session, samples):
    run = run_hosted(session, Setup(True, samples.shape[1]), [samples], protocol.OPTION_SAMPLES)
    tails = [message.tail for _, message in run if message.code == protocol.MSG_SAMPLES]
    return np.concatenate(tails).reshape(samples.shape)


def test_the_board_announces_itself(target):
    hello = target.session.identify()
    assert (hello.protocol_version, hello.firmware_version) == (protocol.PROTOCOL_VERSION, VERSION)
    assert (hello.rate_hz, hello.hop_frames) == (RATE_HZ, HOP)
    assert hello.board
    assert target.session.identify().boot == hello.boot


def test_control_bytes_are_carried_both_ways(target):
    controls = [0x01, 0x03, 0x04, 0x0A, 0x0D, 0x11, 0x13, protocol.FRAME_START, protocol.FRAME_END]
    values = [byte << shift for byte in controls for shift in (0, 7, 8, 14)]
    values += [0x030303, 0x040404, 0x0D0A, 0x0A0D, -1, 0, GAP, SAMPLE_MAX, -SAMPLE_MAX]
    samples = np.resize(np.array(values, np.int32), (2 * HOP, 2))
    assert np.array_equal(echo(target.session, samples), samples)


def test_the_widest_frames_are_carried(target):
    samples = np.random.default_rng(0).integers(GAP, SAMPLE_MAX, (HOP, 9), np.int32)
    assert np.array_equal(echo(target.session, samples), samples)


def test_junk_and_half_a_frame_before_a_request_are_skipped(target):
    session = target.session
    boot = session.identify().boot
    session.port.write(b"AT+GMR\r\n\xff\xfe" + encode(protocol.MSG_LIVE, 5, options=0)[:7])
    assert session.identify().boot == boot


def test_a_request_of_another_version_gets_a_hello(target):
    session = target.session
    session.identify()
    session.inbox.clear()
    session.port.write(encode(protocol.MSG_SET, 77, [0], version=99, key=1, channel=0))
    session.identify()
    assert [m.code for m in session.inbox if m.fields.get("request") == 77] == [protocol.MSG_HELLO]


def test_the_board_leaves_a_hosted_run_that_the_host_breaks_off(target, wearer):
    session = target.session
    usual = session.identify().source
    run = run_hosted(session, Setup(True, 2), [wearer(2)], protocol.OPTION_SAMPLES)
    next(run)
    assert session.identify().source == "host"
    run.close()
    assert session.identify().source == usual != "host"


def test_bad_requests_are_refused_and_harm_nothing(target):
    session = target.session
    session.begin_hosted(True, 1)

    def result(code, tail=(), **fields):
        return session.request(code, tail, **fields).fields["result"]

    assert result(protocol.MSG_FEED, [1, 2, 3], position=0) == protocol.RESULT_REFUSED
    assert result(protocol.MSG_FEED, [1, 2], position=9) == protocol.RESULT_OUT_OF_ORDER
    assert result(protocol.MSG_SET, [1], key=99, channel=0) == protocol.RESULT_UNKNOWN
    for has_ecg, ppg_count in [(0, 0), (1, 9), (2, 1), (-1, 3), (1, -1)]:
        layout = {"has_ecg": has_ecg, "ppg_count": ppg_count}
        assert result(protocol.MSG_HOSTED, options=0, **layout) == protocol.RESULT_REFUSED
    with pytest.raises(InputError, match="delay for channel 2"):
        session.set_delay(2, 10)
    with pytest.raises(InputError, match="low-pass"):
        session.set_lowpass(1, [100_000] * 7)
    assert result(protocol.MSG_FEED, [1, 2], position=0) == protocol.RESULT_OK
    session.begin_live()
    assert result(protocol.MSG_FEED, [1, 2], position=0) == protocol.RESULT_NOT_HOSTED


def test_live_samples_arrive_without_loss(target, scaled):
    if target.session.begin_live().source != "live":
        pytest.skip("this target has no sensors")
    seconds = scaled(5, 1)
    with stream(target.session, seconds, raw=True) as live:
        hops = [update for update in live.updates() if isinstance(update, Samples)]
    target.session.begin_live()
    assert sum(len(hop.frames) for hop in hops) >= seconds * RATE_HZ
    assert str(live.losses) == "none"

"""A hosted run gives the whole result or an error, whatever the cable does."""

from itertools import count

import pytest

from pulsewire import LinkError, replay, simulate, verify
from pulsewire.link.codec import encode
from pulsewire.targets import BoardTarget
from pulsewire_fw import protocol

RECORDING = simulate(12, sites=2).recording


def test_damaged_requests_are_sent_again(board):
    session, reads = board(), count(1)
    session.port.cable.inward = lambda data: data[1:] if next(reads) % 11 == 0 else data
    assert verify(RECORDING, BoardTarget(session))
    assert next(reads) > 50


def test_a_request_that_arrives_twice_counts_once(board):
    session = board()
    write = session.port.write
    session.port.write = lambda data: write(data + data)
    assert verify(RECORDING, BoardTarget(session))


def test_a_slow_port_holds_the_board_back_and_loses_nothing(board):
    assert verify(simulate(3, sites=8).recording, BoardTarget(board(capacity=100)))


def test_a_small_input_buffer_is_respected(board):
    session, sizes = board(), []
    session.port.device.run.reporter.feed_words = 72
    write = session.port.write
    session.port.write = lambda data: sizes.append(len(data)) or write(data)
    assert verify(RECORDING, BoardTarget(session))
    assert max(sizes) == 3 * 72 + 14


def test_the_position_may_wrap(board):
    session, near = board(), protocol.SEQUENCE_MASK - 1
    session.begin_hosted(True, 0)
    session.port.device.run.position = near
    for position in (near, 3):
        answer = session.request(protocol.MSG_FEED, [0] * 5, position=position)
        assert answer.fields["result"] == protocol.RESULT_OK


def test_lost_output_is_an_error_and_leaves_the_old_table(board, tmp_path):
    session, writes = board(), count()
    session.port.cable.outward = lambda data: data[1:] if next(writes) == 20 else data
    table = tmp_path / "beats.csv"
    table.write_text("earlier")
    with pytest.raises(LinkError, match=r"1 message\(s\) .* lost"):
        replay(RECORDING, BoardTarget(session), output=table)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_reboot_is_an_error(board):
    session = board()
    with pytest.raises(LinkError, match="reset"):
        replay(RECORDING, BoardTarget(session), on_beat=lambda beat: session.port.reboot())


def test_boot_text_before_the_first_frame_is_skipped(board):
    session = board()
    session.port.cable.to_host += b"MicroPython v1.25.0\r\n>>> \x1e\x81\x83"
    assert replay(RECORDING, BoardTarget(session)).beats == replay(RECORDING, "reference").beats


def test_another_protocol_version_is_named(board):
    session = board()
    session.port.cable.to_host += encode(protocol.MSG_REPLY, 0, version=7, request=0, result=0)
    with pytest.raises(LinkError, match="protocol version 7"):
        session.identify()


def test_a_crash_on_the_board_is_quoted(board):
    session = board()
    session.port.cable.outward = lambda data: b""
    session.port.cable.to_host += (
        b'Traceback (most recent call last):\r\n  File "main.py", line 3, in <module>\r\n'
        b'  File "fir.py", line 9, in step\r\nMemoryError: heap is locked\r\nMicroPython\r\n>>> '
    )
    with pytest.raises(LinkError, match=r'MemoryError: heap is locked \(File "fir.py", line 9'):
        session.identify()

from array import array
from importlib.metadata import version
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pulsewire.link.codec import Decoder, encode
from pulsewire.link.table import markdown_table
from pulsewire.targets.python_port import Cable
from pulsewire_fw import VERSION, framing, protocol

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
narrow = st.lists(st.integers(-(1 << 20), (1 << 20) - 1), max_size=protocol.MAX_TAIL_WORDS)
wide = st.lists(st.integers(-(1 << 30), (1 << 30) - 1), max_size=32)


def frame(sequence, epoch=0):
    return encode(protocol.MSG_SAMPLES, sequence, [3, -4, 10], epoch=epoch, hops=sequence)


def test_the_documented_table_and_example_are_current():
    page = (Path(__file__).parents[3] / "docs/reference/protocol.md").read_text(encoding="utf-8")
    assert markdown_table() in page
    assert encode(protocol.MSG_LIVE, 3, options=1).hex(" ").upper() in page


def test_the_firmware_has_the_version_of_the_package():
    assert version("pulsewire") == VERSION


@seeded
@given(narrow, st.integers(0, protocol.SEQUENCE_MASK))
def test_the_firmware_reads_what_the_host_writes(words, sequence):
    cable = Cable()
    cable.to_board += encode(protocol.MSG_FEED, sequence, words, position=3)
    assert min(cable.to_board[1:-1]) >= 0x80
    receiver = framing.Receiver(cable)
    while (result := receiver.receive()) < 0:
        pass
    assert result == 1
    assert receiver.state[framing.RECEIVE_SEQUENCE] == sequence
    assert list(receiver.words[: receiver.state[framing.RECEIVE_COUNT]]) == [3, *words]


@seeded
@given(narrow, wide, st.integers(1, 50))
def test_the_host_reads_what_the_firmware_writes_however_it_is_cut(samples, probe, size):
    cable = Cable()
    sender = framing.Sender(cable)
    sender.send(protocol.MSG_SAMPLES, protocol.SAMPLES_WORDS, array("i", samples), 0, len(samples))
    sender.send(protocol.MSG_PROBE, protocol.PROBE_WORDS, array("i", [9, *probe]), 1, len(probe))
    sender.flush()
    data, decoder = bytes(cable.to_host), Decoder()
    messages = [m for at in range(0, len(data), size) for m in decoder.feed(data[at : at + size])]
    assert [message.tail.tolist() for message in messages] == [samples, probe]
    assert not any(vars(decoder.losses).values())


def test_boot_text_and_half_a_frame_are_skipped():
    decoder = Decoder()
    text = b"ets Jun  8 2016\r\nMicroPython \xff\xfe"
    messages = decoder.feed(frame(5)[9:] + text + frame(6)[:9] + frame(7) + frame(8))
    assert [message.sequence for message in messages] == [7, 8]
    assert vars(decoder.losses) == {
        "junk_bytes": len(frame(5)) - 9 + len(text),
        "damaged_frames": 1,
        "lost_messages": 0,
    }


def single_faults(data):
    for at in range(len(data)):
        yield data[:at] + data[at + 1 :]
        for bit in range(8):
            yield data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :]


def test_any_flipped_bit_or_dropped_byte_costs_the_host_that_frame_alone():
    for broken in single_faults(frame(1)):
        decoder = Decoder()
        messages = decoder.feed(frame(0) + broken + frame(2))
        assert [(m.sequence, m.lost_before) for m in messages] == [(0, 0), (2, 1)]


def test_any_flipped_bit_or_dropped_byte_costs_the_firmware_that_frame_alone():
    for broken in single_faults(frame(1)):
        cable, sequences = Cable(), []
        cable.to_board += frame(0) + broken + frame(2)
        receiver = framing.Receiver(cable)
        while result := receiver.receive():
            sequences += [receiver.state[framing.RECEIVE_SEQUENCE]] * (result > 0)
        assert sequences == [0, 2]


def test_an_endless_frame_is_given_up_at_both_ends():
    data = bytes([protocol.FRAME_START]) + b"\x80" * 5000 + frame(1)
    decoder = Decoder()
    assert len([m for byte in data for m in decoder.feed(bytes([byte]))]) == 1
    assert decoder.losses.damaged_frames == 1
    cable = Cable()
    cable.to_board += data
    receiver = framing.Receiver(cable)
    assert list(iter(receiver.receive, 0)).count(1) == 1
    assert receiver.state[framing.RECEIVE_DAMAGED] == 1


def test_a_wrap_is_no_loss_and_a_restart_is_no_wrap():
    last = protocol.SEQUENCE_MASK
    frames = [frame(last), frame(0), frame(400), frame(0), frame(2, epoch=1)]
    seen = [(m.lost_before, m.restarted) for m in Decoder().feed(b"".join(frames))]
    assert seen == [(0, False), (0, False), (399, False), (0, True), (2, True)]


def test_what_does_not_fit_is_refused_not_truncated():
    with pytest.raises(ValueError, match="does not fit"):
        encode(protocol.MSG_FEED, 0, [1 << 20], position=0)
    with pytest.raises(ValueError, match="too many"):
        encode(protocol.MSG_FEED, 0, [0] * 300, position=0)

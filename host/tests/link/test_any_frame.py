"""Any bytes, and any frame that passes its check, are survived at both ends of the link.

The firmware runs under CPython, where a word read or written outside its array raises an error.
"""

import pytest
from board_doubles import FaultyCable, FrontEndDouble, wearer_samples
from fuzzing import damaged, fuzz

from pulsewire import replay, simulate, stream, verify
from pulsewire.beats.reports import Status
from pulsewire.link.codec import Decoder, _check, encode
from pulsewire.link.session import Session
from pulsewire.link.settings import read_settings
from pulsewire.link.table import MESSAGE_TYPES
from pulsewire.targets.board import BoardTarget
from pulsewire.targets.python_port import PythonPort
from pulsewire_fw import protocol

SAMPLES = wearer_samples(5)
WEARER = simulate(2.5).recording
WORDS = [0, 0, 0, 1, 1, 1, 2, 3, 8, 9, -1, 1000, (1 << 20) - 1, -(1 << 20)]


def session_with_double():
    cable = FaultyCable()
    return Session(PythonPort(FrontEndDouble(cable, SAMPLES), cable), "double")


def test_the_firmware_answers_after_any_requests():
    def case(rng):
        session = session_with_double()
        session.port.device.run.storage = bytearray(b"\xff" * 256)
        for sequence in range(12):
            kind = rng.choice([kind for kind in MESSAGE_TYPES.values() if kind.to_board])
            fields = {name: rng.choice(WORDS) for name in kind.fields}
            tail = rng.choices(WORDS, k=rng.choice([0, 0, 0, 1, 7, 64, 192, 288]))
            frame = encode(kind.code, sequence, tail, **fields)
            if rng.random() < 0.2:  # the words of one request under the code of another
                body = frame[1:2] + bytes([rng.randrange(0xC0, 0xC9)]) + frame[3:-4]
                body = body[: rng.randint(6, len(body))]
                frame = frame[:1] + body + _check(body) + frame[-1:]
            session.port.write(damaged(frame, rng) if rng.random() < 0.2 else frame)
            session.port.run(0.02)
            session.port.cable.to_host.clear()
        assert [channel.name for channel in session.begin_live().channels] == ["chest", "site1"]

    assert fuzz(case, 40) >= 40


def test_the_decoder_gives_the_same_however_any_bytes_are_cut():
    session = session_with_double()
    session.begin_live(protocol.OPTION_SAMPLES)
    session.port.run(2)
    good = bytes(session.port.cable.to_host)

    def case(rng):
        data, size, whole, parts = damaged(good, rng), rng.randint(1, 300), Decoder(), Decoder()
        found = [m for at in range(0, len(data), size) for m in parts.feed(data[at : at + size])]
        assert [m.sequence for m in found] == [m.sequence for m in whole.feed(data)]
        assert parts.losses == whole.losses

    assert fuzz(case, 100) >= 100


def altering(rng):
    """Changes some messages of one kind and seals them again, as 1 in 65,536 faults does."""
    decoder, code = Decoder(), rng.choice([c for c, k in MESSAGE_TYPES.items() if not k.to_board])

    def outward(data):
        frames = b""
        for message in decoder.feed(data):
            fields, tail = dict(message.fields), message.tail.tolist()
            if message.code == code and rng.random() < 0.5:
                if (kind := rng.random()) < 0.3:
                    fields[rng.choice(list(fields))] = rng.choice(WORDS)
                elif kind < 0.6 and tail:
                    tail[rng.randrange(min(len(tail), 15))] = rng.choice(WORDS)
                else:
                    tail = (tail + [0] * 3)[: rng.randrange(len(tail) + 4)]
            frames += encode(message.code, message.sequence, tail, epoch=message.epoch, **fields)
        return frames

    return outward


def watch(session, path):
    with stream(session, 3, record=path, force=True, reconnect=False) as live:
        for update in live.updates():
            if isinstance(update, Status):
                update.describe(live.names)
        str(live.summary)


@pytest.mark.parametrize(
    "use",
    [
        watch,
        lambda session, path: read_settings(session),
        lambda session, path: replay(WEARER, BoardTarget(session)),
        lambda session, path: verify(WEARER, BoardTarget(session)),
    ],
    ids=["stream", "settings", "replay", "verify"],
)
def test_the_host_gives_a_result_or_an_error_for_any_message(tmp_path, use):
    def case(rng):
        session = session_with_double()
        session.port.device.run.storage = bytearray(b"\xff" * 256)
        session.port.cable.outward = altering(rng)
        use(session, tmp_path / "a.pwr")

    assert fuzz(case, 15)

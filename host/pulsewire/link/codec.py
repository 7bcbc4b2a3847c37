"""Messages to and from bytes. The decoder skips junk, resynchronises and counts what was lost."""

import re
from binascii import crc_hqx
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsewire.link.table import MESSAGE_TYPES, is_well_formed
from pulsewire_fw import protocol
from pulsewire_fw.protocol import CHECK_BYTES, HEADER_BYTES, MAX_BODY_BYTES, SEQUENCE_MASK

_START, _END = bytes([protocol.FRAME_START]), bytes([protocol.FRAME_END])
_FRAME = re.compile(_START + rb"([\x80-\xff]{0,%d})(%s)?" % (MAX_BODY_BYTES, _END))
_CONSOLE_BYTES = 2048
_SHIFTS = 7 * np.arange(protocol.WIDE_BYTES, dtype=np.int64)


@dataclass(frozen=True)
class Message:
    """One decoded frame. A version or code that this host lacks has no fields and no tail."""

    version: int
    code: int
    epoch: int
    sequence: int
    fields: dict[str, int] = field(default_factory=dict)
    tail: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    lost_before: int = 0  # messages missing between the previous one and this
    restarted: bool = False  # the sender began numbering afresh
    damaged_before: int = field(default=0, compare=False)  # frames, since the previous message


@dataclass
class WireLosses:
    """What the decoder could not deliver."""

    junk_bytes: int = 0  # outside any frame
    damaged_frames: int = 0  # cut short, or failed their check
    lost_messages: int = 0  # missing from the numbering, for whatever reason


def counted_since(now: int, before: int, mask: int = SEQUENCE_MASK) -> int:
    """How far a wrapping counter has advanced."""
    return (now - before) & mask


def _pack_number(value: int) -> bytes:
    return bytes(0x80 | (value >> shift) & 0x7F for shift in (0, 7, 14))


def _check(body: bytes) -> bytes:
    return _pack_number(crc_hqx(body, 0xFFFF))


def encode(
    code: int,
    sequence: int,
    tail: ArrayLike = (),
    *,
    epoch: int = 0,
    version: int = protocol.PROTOCOL_VERSION,
    **fields: int,
) -> bytes:
    """One frame, with the message's fields given by name. A word out of range is a ValueError."""
    kind = MESSAGE_TYPES[code]
    head = np.array([fields[name] for name in kind.fields], np.int64)
    words = np.concatenate([head, np.asarray(tail, np.int64).ravel()])
    limit = 1 << (7 * kind.word_bytes - 1)
    if words.size and not -limit <= words.min() <= words.max() < limit:
        raise ValueError(f"a word of a {kind.name} message does not fit {kind.word_bytes} bytes")
    groups = (words[:, None] >> _SHIFTS[: kind.word_bytes]) & 0x7F | 0x80
    header = bytes([0x80 | version, 0x80 | code, 0x80 | epoch]) + _pack_number(sequence)
    body = header + groups.astype(np.uint8).tobytes()
    if len(body) + CHECK_BYTES > MAX_BODY_BYTES:
        raise ValueError(f"{words.size} words are too many for one {kind.name} message")
    return _START + body + _check(body) + _END


def _unpack_words(data: bytes, width: int) -> NDArray[np.int64]:
    groups = np.frombuffer(data, np.uint8).reshape(-1, width) & 0x7F
    sign = 1 << (7 * width - 1)
    words: NDArray[np.int64] = ((groups @ (1 << _SHIFTS[:width])) ^ sign) - sign
    return words


class Decoder:
    """Turns a byte stream, cut anywhere, into messages."""

    def __init__(self) -> None:
        self.losses = WireLosses()
        self.console = b""  # the latest bytes outside any frame: boot text, or a traceback
        self._partial = b""
        self._damaged = 0  # since the last message
        self._last: tuple[int, int] | None = None  # epoch and sequence number
        self._channels: int | None = None  # of the present run, once its hello has come

    def feed(self, data: bytes) -> list[Message]:
        """The messages that these bytes complete."""
        data, self._partial = self._partial + data, b""
        messages = []
        framed = 0
        for match in _FRAME.finditer(data):
            framed += len(match[0])
            if match[2] is None and match.end() == len(data):
                self._partial = match[0]
            elif match[2] and (message := self._decode(match[1])):
                messages.append(message)
            else:
                self.losses.damaged_frames += 1
                self._damaged += 1
        if framed < len(data):
            self.losses.junk_bytes += len(data) - framed
            self.console = (self.console + _FRAME.sub(b"", data))[-_CONSOLE_BYTES:]
        return messages

    def _decode(self, frame: bytes) -> Message | None:
        body = frame[:-CHECK_BYTES]
        if len(body) < HEADER_BYTES or frame[-CHECK_BYTES:] != _check(body):
            return None
        version, code, epoch, low, middle, high = (byte & 0x7F for byte in body[:HEADER_BYTES])
        sequence = low | middle << 7 | high << 14
        kind = MESSAGE_TYPES.get(code) if version == protocol.PROTOCOL_VERSION else None
        fields: dict[str, int] = {}
        tail = np.empty(0, np.int64)
        if kind is not None:
            count, spare = divmod(len(body) - HEADER_BYTES, kind.word_bytes)
            if spare or count < len(kind.fields):
                return None
            words = _unpack_words(body[HEADER_BYTES:], kind.word_bytes)
            fields = dict(zip(kind.fields, words[: len(kind.fields)].tolist(), strict=True))
            tail = words[len(kind.fields) :]
        lost, restarted = self._since_last(epoch, sequence)
        channels = None if restarted else self._channels
        if kind is not None and not is_well_formed(code, fields, tail, channels):
            return None
        if kind is not None and code == protocol.MSG_HELLO:
            channels = fields["has_ecg"] + fields["ppg_count"]
        self._last, self._channels = (epoch, sequence), channels
        self.losses.lost_messages += lost
        damaged, self._damaged = self._damaged, 0
        return Message(version, code, epoch, sequence, fields, tail, lost, restarted, damaged)

    def _since_last(self, epoch: int, sequence: int) -> tuple[int, bool]:
        """Messages lost before this one, and whether the numbering began again."""
        if (last := self._last) is None:
            return 0, False
        lost = counted_since(sequence, last[1] + 1)
        restarted = epoch != last[0] or lost > SEQUENCE_MASK // 2
        return sequence if restarted else lost, restarted

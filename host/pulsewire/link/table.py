"""The message table, read from the firmware's own constants."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsewire.beats.events import names_by_value
from pulsewire_fw import protocol
from pulsewire_fw.constants import AXES, EVENT_CHANNEL, EVENT_WORDS, HOP, OXYGEN_WORDS, STAGE_NAMES
from pulsewire_fw.settings import ROW_WORDS

_CHANNEL_WORDS = {  # in the tail, for each channel
    protocol.MSG_SAMPLES: HOP,
    protocol.MSG_STATUS: 2,
    protocol.MSG_RATES: 2,
    protocol.MSG_STORED: ROW_WORDS,
}


@dataclass(frozen=True)
class MessageType:
    """One row of the table."""

    code: int
    name: str
    fields: tuple[str, ...]

    @property
    def to_board(self) -> bool:
        """Whether the host sends it."""
        return bool(self.code & protocol.TO_BOARD)

    @property
    def word_bytes(self) -> int:
        """The size on the wire of each of its words."""
        return protocol.WIDE_BYTES if self.code & protocol.WIDE else protocol.NARROW_BYTES


def _message_type(code: int, name: str) -> MessageType:
    prefix = name.upper() + "_"
    names = names_by_value(protocol, prefix)
    count = getattr(protocol, prefix + "WORDS")
    return MessageType(code, name, tuple(names[index] for index in range(count)))


MESSAGE_TYPES = {
    code: _message_type(code, name) for code, name in names_by_value(protocol, "MSG_").items()
}


def is_well_formed(
    code: int, fields: Mapping[str, int], tail: NDArray[np.int64], channels: int | None
) -> bool:
    """Whether a board's message has the tail that a run of so many channels gives it.

    One damaged frame in 65,536 passes its check.
    """
    if code == protocol.MSG_HELLO:
        count = fields["has_ecg"] + fields["ppg_count"]
        is_counted = fields["has_ecg"] in (0, 1) and fields["ppg_count"] >= 0
        return is_counted and len(tail) >= 3 * count and fields["feed_words"] >= count + AXES
    if channels is None:
        return True
    if code == protocol.MSG_BEAT:
        return len(tail) >= EVENT_WORDS and 0 <= tail[EVENT_CHANNEL] < channels
    if code == protocol.MSG_PROBE:
        return 0 <= fields["stage"] < len(STAGE_NAMES) and 0 <= fields["channel"] < channels
    if code == protocol.MSG_OXYGEN:
        return len(tail) >= OXYGEN_WORDS
    if code == protocol.MSG_MOTION:
        return len(tail) == HOP * AXES
    return code not in _CHANNEL_WORDS or len(tail) == _CHANNEL_WORDS[code] * channels


def markdown_table() -> str:
    """The table as docs/reference/protocol.md shows it."""
    lines = ["| Code | Message | Sent by | Word bytes | Fields |", "|---|---|---|---|---|"]
    for kind in MESSAGE_TYPES.values():
        fields = ", ".join(f"`{field}`" for field in kind.fields) or "none"
        sender = "host" if kind.to_board else "board"
        lines.append(
            f"| 0x{kind.code:02X} | `{kind.name}` | {sender} | {kind.word_bytes} | {fields} |"
        )
    return "\n".join(lines) + "\n"

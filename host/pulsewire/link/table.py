"""The message table, read from the firmware's own constants."""

from dataclasses import dataclass

from pulsewire.beats.events import names_by_value
from pulsewire_fw import protocol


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

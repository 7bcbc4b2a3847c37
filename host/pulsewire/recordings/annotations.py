"""What the files call channels and beats."""

import re
import unicodedata
from collections.abc import Sequence

from pulsewire.beats import Beat
from pulsewire.recordings import Channel
from pulsewire.recordings.names import kind_of
from pulsewire.recordings.vitals import breathing_rank, is_pressure


def ascii_text(text: str) -> str:
    """The nearest printable ASCII, which is all that WFDB and EDF headers may hold."""
    letters = unicodedata.normalize("NFKD", re.sub("[µμ]", "u", text))
    return re.sub("[^ -~]", "?", "".join(c for c in letters if not unicodedata.combining(c)))


def one_line(text: str) -> str:
    """With a single space for any run of blanks, line ends and control characters."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _stands_for(name: str, channel: Channel) -> bool:
    if channel.kind == "breathing":
        return breathing_rank(name) is not None
    return is_pressure(name, channel.unit) if channel.is_pressure else kind_of(name) == channel.kind


def fit_names(channels: Sequence[Channel], width: int, only_ascii: bool) -> list[str]:
    """Distinct names that fit the format, and by which each channel's kind is recognised."""
    names: list[str] = []
    for channel in channels:
        own = one_line(ascii_text(one_line(channel.name)) if only_ascii else channel.name)
        kind = "RESP" if channel.kind == "breathing" else channel.kind.upper()
        kind = "ABP" if channel.is_pressure else kind
        choices = [own, f"{kind} {own}", *(f"{kind} {n + 1}" for n in range(len(channels)))]
        fitting = (choice[:width].strip() for choice in choices)
        names.append(next(n for n in fitting if _stands_for(n, channel) and n not in names))
    return names


def remark_on(beat: Beat) -> str:
    """What sets a beat apart from a normal, trusted one; often nothing."""
    words = [beat.rhythm] if beat.rhythm in ("early", "late") else []
    return " ".join(words if beat.trusted else [*words, "untrusted"])

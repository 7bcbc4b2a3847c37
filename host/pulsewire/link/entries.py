"""A stream's updates as JSON objects, for ``stream --json`` and for recordings."""

from dataclasses import asdict
from typing import Any

from pulsewire.beats.updates import Samples
from pulsewire.link.stream import Update

FORMAT_VERSION = 1
Entry = dict[str, Any]


def entry(update: Update) -> Entry:
    """The update's fields, after a ``type`` that is its class's name in lower case."""
    kind = type(update).__name__.lower()
    if isinstance(update, Samples):
        return {"type": kind, "time_s": round(update.time_s, 6), "frames": update.frames.tolist()}
    fields = asdict(update).items()
    return {"type": kind} | {k: round(v, 6) if isinstance(v, float) else v for k, v in fields}

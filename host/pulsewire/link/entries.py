"""A stream's updates as JSON objects, for ``stream --json`` and for recordings."""

from dataclasses import asdict
from typing import Any

from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Samples
from pulsewire.link.stream import Update

FORMAT_VERSION = 1
Entry = dict[str, Any]


def entry(update: Update) -> Entry:
    """The update's fields, after a ``type`` that is its class's name in lower case."""
    kind = type(update).__name__.lower()
    if isinstance(update, Samples):
        fields = {"time_s": update.time_s, "frames": update.frames.tolist()}
        if update.motion is not None:
            fields["motion"] = update.motion.tolist()
    else:
        fields = asdict(update)
    if isinstance(update, Status):
        fields["rates"] = [{"rate_bpm": bpm, "quality": quality} for bpm, quality in update.rates]
        if update.oxygen is None:
            del fields["oxygen"]
    rounded = {k: round(v, 6) if isinstance(v, float) else v for k, v in fields.items()}
    return {"type": kind} | rounded

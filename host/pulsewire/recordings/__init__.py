"""Recordings: reading, writing and simulating them, and turning them into firmware samples."""

from pulsewire.recordings.feed import Feed, to_feed
from pulsewire.recordings.opening import as_recording, open_recording, recording_files
from pulsewire.recordings.recording import Annotation, Channel, Recording

__all__ = [
    "Annotation",
    "Channel",
    "Feed",
    "Recording",
    "as_recording",
    "open_recording",
    "recording_files",
    "to_feed",
]

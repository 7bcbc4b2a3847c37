"""Recordings from files and arrays, and their conversion to the firmware's samples."""

from pulsewire.inputs.feed import Feed, to_feed
from pulsewire.inputs.formats import open_recording, recording_files
from pulsewire.inputs.recording import Channel, Recording

__all__ = ["Channel", "Feed", "Recording", "open_recording", "recording_files", "to_feed"]

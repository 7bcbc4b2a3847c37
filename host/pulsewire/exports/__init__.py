"""Recordings and their beats, written in the formats of other tools."""

from pulsewire.exports.saving import Saved, check_destination, save_recording

__all__ = ["Saved", "check_destination", "save_recording"]

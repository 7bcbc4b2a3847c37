"""Text files as people save them: lines, then a layout, then numbers, then an even time grid."""

from pulsewire.recordings.text.reader import read_text

__all__ = ["read_text"]

"""A live stream, with its present figures, JSON lines, recording and playback."""

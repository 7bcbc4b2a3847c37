"""Files that list beats or the intervals between them, and hold no waveform."""

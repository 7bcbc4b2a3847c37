"""A board's own recordings, which ``link.recorder`` writes."""

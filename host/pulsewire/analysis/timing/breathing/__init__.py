"""The breathing rate, from the heartbeats or from a breathing channel."""

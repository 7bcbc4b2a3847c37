"""Bluetooth LE: the Heart Rate service, and the ordinary protocol for a client that listens."""

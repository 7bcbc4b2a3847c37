"""pulsewire firmware: everything that runs on the board."""

VERSION = "0.1.0"

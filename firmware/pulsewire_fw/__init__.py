"""pulsewire firmware: everything that runs on the board."""

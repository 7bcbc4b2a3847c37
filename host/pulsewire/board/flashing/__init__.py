"""Putting the firmware, or only its stages, on a board."""

from pulsewire.board.flashing.boards import Flashed, flash

__all__ = ["Flashed", "flash"]

"""Board profiles: compose or read one, check it, and write the ``main.py`` that it stands for."""

from pulsewire.board.profiles.loading import load_profile, profile_names, profile_text
from pulsewire.board.profiles.model import Accelerometer, Channel, Max30102, Mcp3208, Profile
from pulsewire.board.profiles.parsing import FORMAT

__all__ = [
    "FORMAT",
    "Accelerometer",
    "Channel",
    "Max30102",
    "Mcp3208",
    "Profile",
    "load_profile",
    "profile_names",
    "profile_text",
]

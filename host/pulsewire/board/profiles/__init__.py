"""Board profiles: compose or read one, check it, and write the ``main.py`` that it stands for."""

from pulsewire.board.profiles.loading import load_profile, profile_names, profile_text
from pulsewire.board.profiles.model import (
    Accelerometer,
    Mcp3208,
    OpticalSensor,
    Profile,
    ProfileChannel,
)
from pulsewire.board.profiles.parsing import FORMAT

Channel, Max30102 = ProfileChannel, OpticalSensor  # their released names

__all__ = [
    "FORMAT",
    "Accelerometer",
    "Channel",
    "Max30102",
    "Mcp3208",
    "OpticalSensor",
    "Profile",
    "ProfileChannel",
    "load_profile",
    "profile_names",
    "profile_text",
]

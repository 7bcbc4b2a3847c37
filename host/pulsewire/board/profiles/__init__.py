"""Board profiles: read and check the TOML, and write the ``main.py`` that it stands for."""

from pulsewire.board.profiles.model import Channel, Max30102, Mcp3208, Profile
from pulsewire.board.profiles.parsing import FORMAT, load_profile, profile_names

__all__ = ["FORMAT", "Channel", "Max30102", "Mcp3208", "Profile", "load_profile", "profile_names"]

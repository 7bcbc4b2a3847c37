"""``pulsewire boards``."""

import argparse

from pulsewire.cli import options

_WARNING = """\
SAFETY: electrodes must have no conductive path to mains, and USB shares the computer's ground.
Use an unplugged laptop with nothing mains-powered attached, or medical-grade isolation of both
data and power. Keep the breakout's series resistors. This is not a medical device.
"""


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands, "boards", "list the board profiles, or show one's wiring", "boards", "boards pico"
    )
    parser.add_argument("name", metavar="NAME|FILE", nargs="?", help="the profile to show")
    return parser


def run(arguments: argparse.Namespace) -> int:
    """The safety warning comes before any wiring."""
    from pulsewire.beats.summary import printable
    from pulsewire.board.profiles import load_profile, profile_names
    from pulsewire.board.profiles.wiring import wiring_table

    if arguments.name is None:
        names = profile_names()
        for name in names:
            print(f"{name:{max(map(len, names))}}  {load_profile(name).description}")
        return 0
    profile = load_profile(arguments.name)
    print(printable(f"{profile.name}: {profile.description}"), end="\n\n")
    print(_WARNING, wiring_table(profile), sep="\n", end="")
    return 0

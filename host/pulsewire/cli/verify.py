"""``pulsewire verify``."""

import argparse

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "verify",
        "check that a target equals the numpy reference bit for bit",
        "verify wearer.csv",
        "verify wearer.csv --target rp2040 --seconds 20",
        "verify wearer.csv --target /dev/ttyACM0",
    )
    options.add_input(parser)
    options.add_target(parser)
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Say what was compared, or where the first difference is."""
    from pulsewire.targets.verification import verify

    recording = options.read_input(arguments)
    with progress_bar("verifying") as progress:
        result = verify(recording, arguments.target, progress=progress)
    if not result:
        print(f"FAILED: target {arguments.target} first differs at {result.difference}")
        return 1
    print(
        f"OK: target {arguments.target} is bit-exact with the reference on {recording.name}: "
        f"{result.frames:,} frames, {result.values:,} stage values, {result.events:,} events"
    )
    if arguments.target == "reference":
        print("That compared the reference with itself; choose another target to test firmware.")
    return 0

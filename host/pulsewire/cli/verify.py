"""``pulsewire verify``."""

import argparse
from dataclasses import asdict

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar, show, tell
from pulsewire.cli.folders import Figures, Job, run_each


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "verify",
        "check that a target equals the numpy reference bit for bit",
        "verify wearer.csv",
        "verify study --json",
        "verify wearer.csv --target rp2040 --seconds 20",
        "verify wearer.csv --target /dev/ttyACM0",
    )
    options.add_input(parser)
    options.add_target(parser)
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Say what was compared, or where the first difference is."""
    return run_each(arguments, _run_one, {})


def _run_one(arguments: Job) -> Figures:
    from pulsewire.targets.verification import verify

    recording = options.read_input(arguments)
    with progress_bar("verifying") as progress:
        result = verify(recording, arguments.target, progress=progress)
    target = f"target {arguments.target}"
    if result:
        show(
            arguments,
            f"OK: {target} is bit-exact with the reference on {arguments.title or recording.name}: "
            f"{result.frames:,} frames, {result.values:,} stage values, {result.events:,} events",
        )
    else:
        show(arguments, f"FAILED: {arguments.prefix}{target} first differs at {result.difference}")
    if arguments.target == "reference":
        tell(
            arguments,
            "That compared the reference with itself; choose another target to test firmware.",
        )
    verdict = {"status": 0 if result else 1, "target": arguments.target, "bit_exact": bool(result)}
    return verdict | asdict(result)

"""``pulsewire doctor``."""

import argparse
import sys

from pulsewire.cli import options


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "doctor",
        "find out why a board gives no beats",
        "doctor",
        "doctor ble",
        "doctor /dev/ttyACM0 --seconds 30",
    )
    parser.add_argument(
        "port", metavar="PORT", nargs="?", help=f"{options.PORT_HELP}; default: find it"
    )
    parser.add_argument("--seconds", metavar="N", type=options.positive, help="listen for N s")
    return parser


def run(arguments: argparse.Namespace) -> int:
    """The exit status is 1 if anything is wrong."""
    from pulsewire.beats.summary import printable
    from pulsewire.targets.doctor import LISTEN_S, doctor

    seconds = arguments.seconds or LISTEN_S
    print(f"Wear the sensors and keep still for {seconds:g} s.", file=sys.stderr)
    result = doctor(arguments.port, seconds)
    if hello := result.hello:
        rate = f", {result.rate_hz:.0f} samples a second" if result.rate_hz else ""
        print(printable(f"{result.port}: {hello.board}, firmware {hello.firmware_version}{rate}"))
    for finding in result.findings:
        print(f"Problem: {printable(str(finding))}\n Remedy: {finding.remedy}")
    for note in result.notes:
        print(f"Note: {note}")
    if result.healthy:
        print(f"{result.summary}\nNothing is wrong.")
    return 0 if result.healthy else 1

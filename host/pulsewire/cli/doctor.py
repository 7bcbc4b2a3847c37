"""``pulsewire doctor``."""

import argparse
from dataclasses import asdict

from pulsewire.cli import options
from pulsewire.cli.display import print_json, say, show, tell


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
    options.add_json(parser)
    return parser


def run(arguments: argparse.Namespace) -> int:
    """The exit status is 1 if anything is wrong."""
    from pulsewire.beats.summary import printable
    from pulsewire.targets.doctor import LISTEN_S, doctor

    seconds = arguments.seconds or LISTEN_S
    say(f"Wear the sensors and keep still for {seconds:g} s.")
    result = doctor(arguments.port, seconds)
    if hello := result.hello:
        rate = f", {result.rate_hz:.0f} samples a second" if result.rate_hz else ""
        show(arguments, f"{result.port}: {hello.board}, firmware {hello.firmware_version}{rate}")
    for finding in result.findings:
        show(arguments, f"Problem: {printable(str(finding))}", f" Remedy: {finding.remedy}")
    for note in result.notes:
        tell(arguments, f"Note: {printable(note)}")
    if result.healthy:
        show(arguments, result.summary, "Nothing is wrong.")
    if arguments.json:
        findings = [asdict(one) | {"remedy": one.remedy} for one in result.findings]
        board = {"port": result.port, "board": hello, "rate_hz": result.rate_hz}
        figures = result.summary.as_dict() if result.summary else {"channels": [], "remarks": []}
        print_json({"healthy": result.healthy, "findings": findings, **board, **figures})
    return 0 if result.healthy else 1

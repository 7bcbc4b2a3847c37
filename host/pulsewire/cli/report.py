"""``pulsewire report``."""

import argparse
import os
import sys

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar, tell
from pulsewire.cli.folders import Figures, Job, is_batch, run_each


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "report",
        "draw a recording's beats, PAT, pulse shape and model on one HTML page",
        "report wearer.csv",
        "report sites.hea --ppg PPG2 --seconds 20 -o site.html",
        "report study --offline -o pages",
    )
    options.add_input(parser)
    options.add_target(parser)
    parser.add_argument(
        "--offline", action="store_true", help="show the beats of analyze, not the firmware's"
    )
    parser.add_argument(
        "-o", "--output", metavar="REPORT.html", help="default: NAME.report.html, in this folder"
    )
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Write each recording's page, and name it."""
    if arguments.output is None and is_batch(arguments):
        arguments.output = os.curdir
    return run_each(arguments, _run_one, {"output": ".report.html"})


def _run_one(arguments: Job) -> Figures:
    from pulsewire.outputs import check_result
    from pulsewire.views.report import report

    recording = options.read_input(arguments)
    output = arguments.output or f"{recording.name}.report.html"
    check_result(output, arguments.file)
    with progress_bar("replaying") as progress:
        saved = None if output == "-" else output
        html = report(
            recording, saved, target=arguments.target, progress=progress, offline=arguments.offline
        )
    if saved:
        tell(arguments, f"Wrote {saved}; open it in a browser.")
    else:
        sys.stdout.buffer.write(html.encode())
    return {"duration_s": recording.duration_s, "files": [output]}

"""``pulsewire report``."""

import argparse
import os
import sys

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar, say, tell
from pulsewire.cli.edits import say_edits
from pulsewire.cli.folders import Figures, Job, is_batch, run_each


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "report",
        "draw a recording's beats, PAT, pulse shape and model on one HTML page",
        "report wearer.csv",
        "report sites.hea --ppg PPG2 --seconds 20 -o site.html",
        "report study -o pages",
        "report session.pwr --offline",
    )
    options.add_beats_input(parser)
    whose = parser.add_mutually_exclusive_group()
    whose.add_argument(
        "--offline",
        action="store_const",
        const=True,
        help="show the beats of analyze (the default, except for a board's unedited recording)",
    )
    whose.add_argument(
        "--firmware",
        dest="offline",
        action="store_const",
        const=False,
        help="show the firmware's beats: a board's own as stored, or else those of a replay",
    )
    parser.add_argument(
        "--target", metavar="T", help="show the beats of a replay on this target, as in replay"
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
    from pulsewire.views.report import page_of

    recording = options.read_input(arguments)
    output = arguments.output or f"{recording.name}.report.html"
    check_result(output, arguments.file)
    with progress_bar("finding beats") as progress:
        saved = None if output == "-" else output
        html, evidence = page_of(
            recording, recording, saved, arguments.target, arguments.offline, progress
        )
    edits = say_edits(evidence.edits)
    if evidence.edits.applied and (whose := evidence.shown.whose) in ("board", "firmware"):
        say(f"note: The {whose}'s beats are shown without edits; only the pulse shape has them.")
    if saved:
        tell(arguments, f"Wrote {saved}; open it in a browser.")
    else:
        sys.stdout.buffer.write(html.encode())
    return {"duration_s": recording.known_s, "files": [output]} | edits

"""``pulsewire review``."""

import argparse
from contextlib import ExitStack
from typing import TYPE_CHECKING

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar, say
from pulsewire.cli.edits import add_edits, say_edits
from pulsewire.cli.stopping import until_stopped

if TYPE_CHECKING:
    from pulsewire.views.review.session import Session


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "review",
        "look at any beat in a browser and correct it, until Ctrl-C",
        "review wearer.csv",
        "review wearer.csv --edits second-reader.csv",
        "review wearer.csv --edits none --no-browser --http-port 8000",
    )
    text = f"{options.FILE_HELP}; a list of intervals or a BEATS.csv"
    parser.add_argument("file", metavar="RECORDING", help=text)
    options.add_input_flags(parser)
    options.add_oxygen_curve(parser)
    options.add_rr(parser)
    add_edits(parser, "keep the edits here, or none only to look")
    options.add_page(parser)
    return parser


def run(arguments: argparse.Namespace) -> int:
    """The page's address goes to standard output, and the rest to standard error."""
    from pulsewire.views.review import open_review
    from pulsewire.views.server import open_browser

    # The review reads the edits itself, since their file need not exist yet.
    unedited = argparse.Namespace(**vars(arguments) | {"edits": "none"})
    with ExitStack() as stack:
        with progress_bar("analyzing") as progress:
            opening = open_review(
                lambda: options.read_input(unedited),
                edits=arguments.edits,
                http_port=arguments.http_port,
                progress=progress,
            )
            shown = stack.enter_context(opening)
        with until_stopped():
            print(shown.url, flush=True)
            say_edits(shown.session.current().heartbeats.edits)
            ledger = shown.session.ledger
            say(ledger.problem or f"Each edit is saved at once in {ledger.path}.")
            say("Ctrl-C stops.")
            if not arguments.no_browser:
                open_browser(shown.url)
            shown.hold()
    _sum_up(shown.session, arguments.edits is not None)
    return 0


def _sum_up(session: "Session", is_named: bool) -> None:
    count, ledger = len(session.current().rows), session.ledger
    if ledger.unreadable:
        say(ledger.unreadable)
    elif ledger.path is not None:
        counted = "1 edit is" if count == 1 else f"{count or 'No'} edits are"
        advice = " Give other commands the same --edits." * (is_named and count > 0)
        say(f"{counted} in {ledger.path}.{advice}")

"""``pulsewire review``."""

import argparse
from contextlib import ExitStack

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar, say
from pulsewire.cli.edits import add_edits
from pulsewire.cli.stopping import until_stopped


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
    options.add_rr(parser)
    add_edits(parser, "keep the edits here, or none only to look")
    text = "the page's port on 127.0.0.1 (default: any free one)"
    parser.add_argument("--http-port", metavar="N", type=int, default=0, help=text)
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")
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
        session, path = shown.session, shown.session.ledger.path
        with until_stopped():
            print(shown.url, flush=True)
            for line in session.current().heartbeats.edits.lines():
                say(line)
            say(session.ledger.problem or f"Each edit is saved at once in {path}.")
            say("Ctrl-C stops.")
            if not arguments.no_browser:
                open_browser(shown.url)
            shown.hold()
    if path is not None:
        count = len(session.current().rows)
        say(
            f"{count:,} edit{' is' if count == 1 else 's are'} in {path}." if count else "No edits."
        )
    return 0

"""The ``pulsewire`` command. Each subcommand is a module with ``add_parser`` and ``run``."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from pulsewire.cli import (
    analyze,
    bench,
    boards,
    calibrate,
    convert,
    demo,
    denoise,
    doctor,
    ensemble,
    flash,
    identify,
    mask,
    replay,
    report,
    score,
    segment,
    simulate,
    stream,
    verify,
    view,
)
from pulsewire.cli.formats import check_outputs
from pulsewire.cli.stopping import tidy_exit
from pulsewire.errors import PulsewireError
from pulsewire_fw import VERSION

_COMMANDS = (
    demo,
    replay,
    verify,
    score,
    analyze,
    segment,
    identify,
    ensemble,
    denoise,
    mask,
    report,
    convert,
    simulate,
    boards,
    flash,
    stream,
    view,
    doctor,
    calibrate,
    bench,
)
_INTERRUPTED = 130  # as a shell reports Ctrl-C


def build_parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    parser = argparse.ArgumentParser(
        prog="pulsewire",
        description="Heartbeats and pulse arrival time from ECG and PPG. Not a medical device.",
        epilog="Start with `pulsewire demo`. Each command has its own --help, with examples.",
    )
    parser.add_argument("--version", action="version", version=f"pulsewire {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.add_parser(commands).set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A table is UTF-8 wherever it goes, but a console may be unable to show a name.
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    try:
        check_outputs(arguments)
        with tidy_exit():
            status: int = arguments.run(arguments)
        sys.stdout.flush()
    except PulsewireError as error:
        print(f"pulsewire: {error}", file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        print("pulsewire: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader has what it wanted. Python would complain when it flushes again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status

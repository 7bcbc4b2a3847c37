"""``pulsewire stream``."""

import argparse
import sys
from contextlib import ExitStack, suppress

from pulsewire.cli import options
from pulsewire.cli.display import print_beat


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "stream",
        "read live beats from a board, until Ctrl-C",
        "stream",
        "stream /dev/ttyACM0 --seconds 60 -o beats.csv",
        "stream COM3 > beats.csv",
    )
    parser.add_argument(
        "port", metavar="PORT", nargs="?", help="a serial port or pyserial URL; default: find it"
    )
    parser.add_argument("--seconds", metavar="N", type=options.positive, help="stop after N s")
    parser.add_argument(
        "--no-reconnect",
        dest="reconnect",
        action="store_false",
        help="fail when the board goes away, instead of waiting for it",
    )
    options.add_output(parser)
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Beats go to standard output, as a table when it is piped; the rest to standard error."""
    from pulsewire.beats import Beat, BeatWriter, open_table
    from pulsewire.beats.summary import printable
    from pulsewire.link.reports import Status
    from pulsewire.streaming import Connection, Gap, stream

    with ExitStack() as stack:
        live = stack.enter_context(
            stream(arguments.port, arguments.seconds, reconnect=arguments.reconnect)
        )
        takers = []
        if arguments.output not in (None, "-"):
            takers.append(stack.enter_context(open_table(arguments.output, live=True)).write)
        readable = sys.stdout.isatty() and arguments.output != "-"
        show = print_beat if readable else BeatWriter(sys.stdout, live=True).write
        hello = live.hello
        _say(
            printable(
                f"{hello.board}, firmware {hello.firmware_version}, {hello.rate_hz} Hz: "
                + ", ".join(live.names)
            )
        )
        stack.callback(lambda: _say(f"{live.summary}\n{live.time_s:.1f} s; lost: {live.losses}"))
        states = ""
        with suppress(KeyboardInterrupt):
            for update in live.updates():
                if isinstance(update, Beat):
                    for take in (*takers, show):
                        take(update)
                elif isinstance(update, Gap | Connection):
                    _say(printable(str(update)))
                elif isinstance(update, Status) and states != update.describe(live.names):
                    states = update.describe(live.names)
                    _say(printable(f"{update.time_s:9.3f} s  {states}"))
    return 0


def _say(text: str) -> None:
    print(text, file=sys.stderr)

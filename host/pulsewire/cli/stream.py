"""``pulsewire stream``."""

import argparse
import os
import stat
import sys
from contextlib import ExitStack, suppress
from typing import TextIO

from pulsewire.cli import options
from pulsewire.cli.display import print_beat, print_json, say
from pulsewire.cli.stopping import until_stopped
from pulsewire.errors import InputError
from pulsewire.outputs import check_distinct, check_result, set_aside


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "stream",
        "read live beats from a board, until Ctrl-C",
        "stream",
        "stream /dev/ttyACM0 --seconds 60 -o beats.csv --record session.pwr",
        "stream --rates rates.csv",
        "stream COM3 > beats.csv",
        "stream ble",
        "stream demo --json",
    )
    parser.add_argument(
        "port",
        metavar="PORT",
        nargs="?",
        help=f"{options.PORT_HELP}, or demo for a simulated wearer; default: find it",
    )
    parser.add_argument("--seconds", metavar="N", type=options.positive, help="stop after N s")
    options.add_output(parser)
    options.add_rates(parser)
    options.add_oxygen(parser)
    parser.add_argument(
        "--record", metavar="FILE", help="save the samples, beats, gaps and the board's identity"
    )
    parser.add_argument("--force", action="store_true", help="let an output replace a file")
    shown = parser.add_mutually_exclusive_group()
    shown.add_argument(
        "--json", action="store_true", help="print each update, and the summary, as JSON lines"
    )
    shown.add_argument("--beats", action="store_true", help="print a readable line for each beat")
    parser.add_argument("--raw", action="store_true", help="add the samples to --json")
    parser.add_argument(
        "--no-reconnect",
        dest="reconnect",
        action="store_false",
        help="fail when the board goes away, instead of waiting for it",
    )
    return parser


def run(arguments: argparse.Namespace) -> int:
    """A terminal gets the live status, and a pipe the beats. The rest goes to standard error."""
    from pulsewire.beats import BeatWriter, open_table
    from pulsewire.cli import listeners
    from pulsewire.targets.streaming import stream

    _check(arguments)
    saving = {"record": arguments.record, "force": arguments.force}
    with ExitStack() as stack:
        live = stack.enter_context(
            stream(
                arguments.port,
                arguments.seconds,
                raw=arguments.raw,
                reconnect=arguments.reconnect,
                rates=arguments.rates,
                oxygen=arguments.oxygen,
                oxygen_curve=arguments.oxygen_curve,
                on_note=lambda text: say(f"note: {text}"),
                **saving,
            )
        )
        if arguments.output not in (None, "-"):
            # Unlike other results, an earlier session's beats cannot be made again.
            if not arguments.force and (kept := set_aside(arguments.output)):
                say(f"note: the earlier {arguments.output} is kept as {kept}")
            table = stack.enter_context(open_table(arguments.output, live=True))
            live.listeners.append(listeners.for_beats(table.write))
        hello = live.hello
        identity = f"{hello.board}, firmware {hello.firmware_version}, {hello.rate_hz} Hz"
        say(f"{identity}: {', '.join(live.names)}{', and an accelerometer' * hello.has_motion}")

        def sum_up() -> None:
            time_s = listeners.sum_up(live, arguments.record)
            if arguments.json:
                end = {"type": "summary", "time_s": time_s, "losses": live.losses}
                print_json(end | live.summary.as_dict(), indent=None)

        stack.callback(sum_up)

        terminal = sys.stderr if sys.stderr.isatty() and _is_file(sys.stdout) else None
        if arguments.json:
            live.listeners.append(listeners.json_lines(live))
        elif arguments.beats:
            live.listeners.append(listeners.for_beats(print_beat))
        elif arguments.output == "-" or not sys.stdout.isatty():
            live.listeners.append(listeners.for_beats(BeatWriter(sys.stdout, live=True).write))
        else:
            terminal = sys.stdout
        live.listeners.append(
            listeners.status_line(live, terminal, stack) if terminal else listeners.state_log(live)
        )
        with until_stopped():
            for _ in live.updates():
                pass
    return 0


def _check(arguments: argparse.Namespace) -> None:
    """Before the board is opened, so that a slip costs no recording."""
    if arguments.raw and not arguments.json:
        raise InputError("--raw adds the samples to --json; to save them, use --record FILE")
    if arguments.output == "-" and arguments.beats:
        raise InputError("-o - cannot share standard output with --beats")
    if arguments.output not in (None, "-"):
        check_result(arguments.output)
    tables = {"-o": arguments.output, "--rates": arguments.rates, "--oxygen": arguments.oxygen}
    check_distinct(tables | {"--record": arguments.record})


def _is_file(output: TextIO) -> bool:
    with suppress(OSError):
        return stat.S_ISREG(os.fstat(output.fileno()).st_mode)
    return False

"""``pulsewire view``."""

import argparse
from typing import TYPE_CHECKING

from pulsewire.cli import options
from pulsewire.cli.display import say
from pulsewire.cli.stopping import until_stopped
from pulsewire.errors import InputError

if TYPE_CHECKING:
    from pulsewire.link.stream import Update
    from pulsewire.recordings import Recording


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "view",
        "watch ECG, PPG and beats scroll by in a browser, until Ctrl-C",
        "view demo",
        "view",
        "view /dev/ttyACM0 --record session.pwr",
        "view ble",
        "view wearer.csv --start 5 --speed 4",
        "view wearer.csv --no-browser --http-port 8000",
    )
    parser.add_argument(
        "file",
        metavar="SOURCE",
        nargs="?",
        help=f"a recording, {options.PORT_HELP}, or demo; default: find the board",
    )
    parser.add_argument("--demo", action="store_true", help="show a simulated wearer")
    parser.add_argument(
        "--speed",
        metavar="X",
        type=options.positive,
        help="play a recording or the demo X times as fast as life, from 0.1 to 100",
    )
    options.add_page(parser)
    parser.add_argument("--record", metavar="FILE", help="also save the board, as stream does")
    parser.add_argument("--force", action="store_true", help="let --record replace a file")
    options.add_input_flags(parser)
    options.add_oxygen_curve(parser)
    return parser


def run(arguments: argparse.Namespace) -> int:
    """The page's address goes to standard output, and the rest to standard error."""
    from pulsewire.cli.listeners import sum_up
    from pulsewire.views.live import open_view

    with (
        until_stopped(),
        open_view(
            _source(arguments),
            speed=arguments.speed,
            seconds=arguments.seconds,
            start=arguments.start,
            http_port=arguments.http_port,
            record=arguments.record,
            force=arguments.force,
            read=lambda _: _read(arguments),
            on_note=lambda text: say(f"note: {text}"),
        ) as shown,
    ):
        print(shown.url, flush=True)
        saving = f", and saving {arguments.record}" if arguments.record else ""
        say(f"Showing {shown.scene.caption.title}{saving}. Ctrl-C stops.")
        if not arguments.no_browser:
            shown.open_browser()
        shown.live.listeners.append(_say_trouble)
        try:
            shown.play()
        finally:
            if arguments.record:
                sum_up(shown.live, arguments.record)
        say("Ended. The last picture stays until Ctrl-C.")
        shown.hold()
    return 0


def _read(arguments: argparse.Namespace) -> "Recording":
    """With --start, the whole file: its beats depend on what came before, and on its gain."""
    whole = {"start": None, "seconds": None} if arguments.start else {}
    return options.read_input(argparse.Namespace(**vars(arguments) | whole))


def _source(arguments: argparse.Namespace) -> str | None:
    from pulsewire.targets.playback import DEMO
    from pulsewire.views.live.sources import is_file

    if arguments.demo and arguments.file not in (None, DEMO):
        raise InputError(f"give either --demo or {arguments.file}, not both")
    name: str | None = DEMO if arguments.demo else arguments.file
    for flag, value in options.input_flags(arguments).items():
        if value and flag != "seconds" and not is_file(name):
            flag = flag.replace("_", "-")
            raise InputError(f"--{flag} is for reading a recording, not a board or the demo")
    return name


def _say_trouble(update: "Update") -> None:
    from pulsewire.beats.updates import Connection, Gap

    if isinstance(update, Gap | Connection):
        say(update)

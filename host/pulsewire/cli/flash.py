"""``pulsewire flash``."""

import argparse

from pulsewire.cli import options
from pulsewire.cli.boards import add_sensor_options
from pulsewire.cli.display import progress_bar


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "flash",
        "install the firmware on a board, and confirm that it answers",
        "flash",
        "flash --board pico-w --sensors ad8232,max30102",
        "flash --board pico --runtime circuitpython",
        "flash --board my-board.toml --port COM3",
        "flash --library",
    )
    parser.add_argument(
        "--board", metavar="NAME|FILE", help="a board or a profile; default: recognise the board"
    )
    add_sensor_options(parser)
    parser.add_argument("--port", help="a serial port or pyserial URL; default: find it")
    parser.add_argument("--drive", metavar="FOLDER", help="the CIRCUITPY drive; default: find it")
    parser.add_argument(
        "--library", action="store_true", help="install only the stages, for your own program"
    )
    parser.add_argument(
        "--bytecode", action="store_true", help="no native code: slower, but needs less memory"
    )
    parser.add_argument(
        "--wait", metavar="N", type=options.positive, help="give the board N s for each step"
    )
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Tell each step as it happens."""
    from pulsewire.beats.summary import printable
    from pulsewire.board.flashing.boards import WAIT_S, flash

    def say(text: str) -> None:
        print(printable(text), flush=True)

    with progress_bar("writing") as progress:
        done = flash(
            arguments.board,
            arguments.port,
            sensors=arguments.sensors,
            runtime=arguments.runtime,
            drive=arguments.drive,
            library=arguments.library,
            bytecode=arguments.bytecode,
            wait_s=arguments.wait or WAIT_S,
            say=say,
            progress=progress,
        )
    changes = done.changes
    say(
        f"files: {len(changes.written)} written and verified, {len(changes.unchanged)} unchanged, "
        f"{len(changes.removed)} stale removed"
    )
    if hello := done.hello:
        names = ", ".join(channel.name for channel in hello.channels)
        say(f"{hello.board}, firmware {hello.firmware_version}, answers on {done.port}: {names}")
        say("Before attaching electrodes, run this computer from its battery, unplugged.")
        say("Next: pulsewire stream")
    else:
        say("Your program can now use: from pulsewire_fw.pipeline import Pipeline")
    return 0

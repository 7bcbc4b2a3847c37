"""``pulsewire bench``."""

import argparse
from dataclasses import asdict

from pulsewire.cli import options
from pulsewire.cli.boards import add_sensor_options
from pulsewire.cli.display import print_json, progress_bar, say


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "bench",
        "measure the firmware's cycles and heap on an emulated board, or a target's speed",
        "bench --target rp2040",
        "bench --target rp2040 --board pico-mcp3208 --json",
        "bench --target circuitpython",
        "bench --target reference --recording wearer.csv",
    )
    add = parser.add_argument
    add(
        "--target",
        metavar="T",
        default="python",
        help="python (default), reference, or the emulated rp2040, pico-w, pico2, circuitpython",
    )
    add("--board", metavar="NAME", help="the profile; by default the target's own, or else pico")
    add_sensor_options(parser)
    add("--recording", metavar="FILE", help="play this in place of a simulated wearer")
    add("--seconds", metavar="N", type=options.positive, help="how much signal to measure")
    add("--bytecode", action="store_true", help="if emulated, build without viper")
    add("--raw", action="store_true", help="if emulated, send the samples too")
    add("--no-stages", action="store_true", help="if emulated, skip the run that times each stage")
    options.add_json(parser)
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Print the figures."""
    from pulsewire.recordings import open_recording
    from pulsewire.targets.benchmark import bench

    with progress_bar("reading") as progress:
        file = arguments.recording
        recording = open_recording(file, progress=progress) if file else None
    for note in recording.notes if recording else ():
        say(f"note: {note}")
    with progress_bar("measuring") as progress:
        cost = bench(
            arguments.target,
            arguments.board,
            sensors=arguments.sensors,
            runtime=arguments.runtime,
            recording=recording,
            seconds=arguments.seconds,
            bytecode=arguments.bytecode,
            raw=arguments.raw,
            stages=not arguments.no_stages,
            progress=progress,
        )
    if arguments.json:
        print_json(asdict(cost))
    else:
        print(cost)
    return 0

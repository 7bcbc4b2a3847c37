"""``pulsewire demo``."""

import argparse

from pulsewire.cli import options
from pulsewire.cli.display import print_beat, print_json, show, tell
from pulsewire.errors import InputError


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "demo",
        "run a simulated wearer through the firmware; needs no board and no data",
        "demo",
        "demo --seconds 60 -o beats.csv",
    )
    parser.add_argument(
        "--seconds", metavar="N", type=options.positive, default=15.0, help="default 15"
    )
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="picks the wearer")
    options.add_target(parser)
    options.add_output(parser)
    options.add_json(parser)
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Print the beats, their summary, and the truth to hold it against."""
    from pulsewire.targets.replaying import demo

    if arguments.output == "-":
        raise InputError("demo prints its beats already; give -o the name of a file")
    tell(
        arguments,
        f"The wearer is simulated: {arguments.seconds:g} s of ECG and PPG go through the "
        f"firmware (target {arguments.target}).\n",
    )
    result, wearer = demo(
        arguments.seconds,
        arguments.seed,
        arguments.target,
        output=arguments.output,
        on_beat=None if arguments.json else print_beat,
    )
    show(arguments, "", result.summary)
    beats, rate_bpm, pat_ms = len(wearer.r_s), None, None
    if beats > 1:
        rate_bpm = 60 * (beats - 1) / (wearer.r_s[-1] - wearer.r_s[0])
        pat_ms = wearer.pulses[0].pat_ms.mean()
        text = f"{beats} heartbeats at {rate_bpm:.1f} bpm, PAT {pat_ms:.1f} ms"
        show(arguments, "", f"The simulated truth: {text}.")
    if arguments.json:
        about = {"target": arguments.target, "duration_s": result.recording.duration_s}
        truth = {"beats": beats, "rate_bpm": rate_bpm, "pat_ms": pat_ms}
        print_json({**about, **result.summary.as_dict(), "truth": truth})
    return 0

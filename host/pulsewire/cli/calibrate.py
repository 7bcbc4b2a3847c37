"""``pulsewire calibrate``."""

import argparse
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pulsewire.cli import options
from pulsewire.errors import InputError

if TYPE_CHECKING:
    from pulsewire.board.calibration import NoiseBand
    from pulsewire.link.settings import Stored

_PORT = re.compile(
    r"^/dev/(?!shm/|fd/|stdin)|^(\\\\\.\\)?COM\d+$|://|^(rp2040|pico-w|pico2|circuitpython)$",
    re.IGNORECASE,
)
_UNUSED = {
    "damaged": "are damaged",
    "newer": "come from newer firmware",
    "other_layout": "are for other channels",
}


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "calibrate",
        "find each PPG channel's noise band, and set the board's low-pass",
        "calibrate",
        "calibrate /dev/ttyACM0 --apply",
        "calibrate wearer.csv --apply --port COM3",
        "calibrate --cutoff 8",
    )
    parser.add_argument(
        "file",
        metavar="PORT | FILE",
        nargs="?",
        help="a board or a recording; default: find a board",
    )
    options.add_input_flags(parser)
    parser.add_argument("--port", help="the board to which a FILE's result is applied")
    change = parser.add_mutually_exclusive_group()
    change.add_argument("--apply", action="store_true", help="store the result on the board")
    change.add_argument(
        "--cutoff", metavar="HZ", type=options.positive, help="store this cut-off, 4 to 25"
    )
    change.add_argument("--reset", action="store_true", help="store the defaults")
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Exit 1 if a board's channel has no noise band, and 2 if a file's has none."""
    from pulsewire.link.ports import refuse_radio
    from pulsewire.targets.calibrating import calibrate

    name, port = arguments.file, arguments.port
    refuse_radio(port)
    if name and not Path(name).is_file():
        refuse_radio(name)
    is_file = name is not None and not (_PORT.search(name) or Path(name).is_char_device())
    if not is_file:
        if name and port:
            raise InputError("name the port once: --port goes with a FILE")
        if any(value for flag, value in options.input_flags(arguments).items() if flag != "ppg"):
            raise InputError("--acc, --ecg, --fs, --polarity and --seconds go with a FILE")
        if arguments.ppg and not arguments.cutoff:
            raise InputError("--ppg goes with a FILE, or with --cutoff")
        port = name or port
    if arguments.cutoff or arguments.reset:
        if is_file:
            raise InputError(f"--cutoff and --reset take a board's port, and {name} is not one")
        _print_stored(_change(arguments, port), True)
        return 0
    if not is_file:
        print("Keep the sensor still for 12 s.", file=sys.stderr)
    result = calibrate(
        options.read_input(arguments) if is_file else None, port, apply=arguments.apply
    )
    for channel, band in result.bands.items():
        _print_band(channel, band)
    if result.stored:
        _print_stored(result.stored, result.applied)
    if not any(band.problem for band in result.bands.values()):
        return 0
    if arguments.apply:
        print("pulsewire: nothing was applied", file=sys.stderr)
    return InputError.exit_status if is_file else 1


def _change(arguments: argparse.Namespace, port: str | None) -> "Stored":
    from pulsewire.link.lowpass import lowpass_taps
    from pulsewire.link.settings import apply_cutoffs, reset_settings
    from pulsewire.targets.calibrating import connected

    if arguments.cutoff:
        lowpass_taps(arguments.cutoff)  # a bad value needs no board to be refused
    with connected(port) as session:
        if arguments.reset:
            return reset_settings(session)
        named = dict.fromkeys(arguments.ppg, arguments.cutoff)
        return apply_cutoffs(session, named or arguments.cutoff)


def _print_band(name: str, band: "NoiseBand") -> None:
    from pulsewire.beats.summary import printable

    if band.problem:
        print(printable(f"pulsewire: {name} cannot be calibrated: {band.problem}"), file=sys.stderr)
        return
    half = f"at {band.half_power_hz:g} Hz" if band.half_power_hz else "nowhere"
    where = "on the board" if band.on_board else "on the host"
    if len(edges := band.stretch_edges_hz) > 1:
        where = f"median of {len(edges)} stretches, {min(edges):g} to {max(edges):g} Hz"
    print(
        printable(
            f"{name}: noise band from {band.edge_hz:g} Hz ({where}); 3 dB down {half}; "
            f"low-pass to apply {band.cutoff_hz:g} Hz"
        )
    )


def _print_stored(stored: "Stored", changed: bool) -> None:
    from pulsewire.beats.summary import printable

    cutoffs = ", ".join(f"{name} {hz:g} Hz" for name, hz in stored.cutoffs_hz.items())
    print(printable(f"{'Stored on the board' if changed else 'The board uses'}: {cutoffs}"))
    if why := _UNUSED.get(stored.state):
        print(f"note: the board's stored settings {why}, so it ignores them", file=sys.stderr)

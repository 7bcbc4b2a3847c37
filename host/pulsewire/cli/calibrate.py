"""``pulsewire calibrate``."""

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING

from pulsewire.cli import options
from pulsewire.cli.display import say, show
from pulsewire.cli.folders import Figures, Job, attempt_each, conclude, failure, is_batch, run_each
from pulsewire.errors import InputError

if TYPE_CHECKING:
    from pulsewire.board.calibration import NoiseBand
    from pulsewire.link.settings import Stored

_PORT = re.compile(
    r"^/dev/(?!shm/|fd/|stdin)|^(\\\\\.\\)?COM\d+$|://|^(rp2040|pico-w|pico2|circuitpython)$",
    re.IGNORECASE,
)
_FIGURES = ("edge_hz", "half_power_hz", "cutoff_hz", "stretch_edges_hz", "on_board")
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
        "calibrate study --json",
        "calibrate --cutoff 8",
    )
    parser.add_argument(
        "paths",
        metavar="PORT | PATH",
        nargs="*",
        help="a board, or recordings and folders of them; default: find a board",
    )
    options.add_input_flags(parser)
    options.add_jobs(parser)
    options.add_json(parser)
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

    name, port = next(iter(arguments.paths), None), arguments.port
    refuse_radio(port)
    if name and not Path(name).exists():
        refuse_radio(name)
    if any(map(_is_port, arguments.paths)) and len(arguments.paths) > 1:
        raise InputError("give either one board, or recordings")
    if name is None or _is_port(name):
        if name and port:
            raise InputError("name the port once: --port goes with a FILE")
        if any(value for flag, value in options.input_flags(arguments).items() if flag != "ppg"):
            raise InputError("--acc, --ecg, --fs, --polarity and --seconds go with a FILE")
        if arguments.ppg and not arguments.cutoff:
            raise InputError("--ppg goes with a FILE, or with --cutoff")
        job = Job(**vars(arguments) | {"file": "", "port": name or port})
        return conclude(arguments, attempt_each([job], _run_one))
    if arguments.cutoff or arguments.reset:
        raise InputError(f"--cutoff and --reset take a board's port, and {name} is not one")
    if arguments.apply and is_batch(arguments):
        raise InputError("a board stores one result, so --apply takes one recording")
    if port:
        arguments.jobs = 1  # a board takes one at a time
    return run_each(arguments, _run_one, {})


def _is_port(name: str) -> bool:
    return bool(_PORT.search(name)) or Path(name).is_char_device()


def _run_one(job: Job) -> Figures:
    from pulsewire.targets.calibrating import Calibration, calibrate

    if job.cutoff or job.reset:
        result = Calibration({}, _change(job), True)
    else:
        if not job.file:
            say("Keep the sensor still for 12 s.")
        result = calibrate(options.read_input(job) if job.file else None, job.port, apply=job.apply)
    channels, problems = [], []
    for name, band in result.bands.items():
        channels.append({"name": name} | {key: getattr(band, key) for key in _FIGURES})
        if band.problem:
            problems.append(f"{name} cannot be calibrated: {band.problem}")
        else:
            show(job, f"{job.prefix}{name}: {_describe(band)}")
    if problems and job.apply:
        problems.append("nothing was applied")
    if stored := result.stored:
        cutoffs = ", ".join(f"{name} {hz:g} Hz" for name, hz in stored.cutoffs_hz.items())
        show(job, f"{'Stored on the board' if result.applied else 'The board uses'}: {cutoffs}")
        if why := _UNUSED.get(stored.state):
            say(f"note: the board's stored settings {why}, so it ignores them")
    return {
        "channels": channels,
        "applied": result.applied,
        "stored_cutoffs_hz": stored.cutoffs_hz if stored else None,
        **failure(job, problems, InputError.exit_status if job.file else 1),
    }


def _change(arguments: Job) -> "Stored":
    from pulsewire.link.lowpass import lowpass_taps
    from pulsewire.link.settings import apply_cutoffs, reset_settings
    from pulsewire.targets.calibrating import connected

    if arguments.cutoff:
        lowpass_taps(arguments.cutoff)  # a bad value needs no board to be refused
    with connected(arguments.port) as session:
        if arguments.reset:
            return reset_settings(session)
        named = dict.fromkeys(arguments.ppg, arguments.cutoff)
        return apply_cutoffs(session, named or arguments.cutoff)


def _describe(band: "NoiseBand") -> str:
    half = f"at {band.half_power_hz:g} Hz" if band.half_power_hz else "nowhere"
    where = "on the board" if band.on_board else "on the host"
    if len(edges := band.stretch_edges_hz) > 1:
        where = f"median of {len(edges)} stretches, {min(edges):g} to {max(edges):g} Hz"
    return (
        f"noise band from {band.edge_hz:g} Hz ({where}); 3 dB down {half}; "
        f"low-pass to apply {band.cutoff_hz:g} Hz"
    )

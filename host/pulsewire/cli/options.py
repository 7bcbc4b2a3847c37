"""Arguments that several commands share."""

import argparse
import math
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from pulsewire.cli.display import progress_bar
from pulsewire.cli.edits import add_edits, edits_file, say_not_applied
from pulsewire.cli.examples import epilog
from pulsewire.errors import InputError

if TYPE_CHECKING:
    from pulsewire.beats.oxygen import Curve
    from pulsewire.recordings import Recording
    from pulsewire.recordings.conditions import Condition

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

FILE_HELP = "a recording: WFDB (.hea), EDF or BDF, CSV or other text, .mat, .xlsx or .pwr"
PORT_HELP = "a serial port, a pyserial URL, ble or ble:NAME for Bluetooth"
_WRITTEN = ("hea", "edf", "bdf", "csv")
_SIGNS = {"up": 1, "1": 1, "+1": 1, "down": -1, "-1": -1, "auto": None}


def add_command(
    commands: Commands, name: str, text: str, *examples: str
) -> argparse.ArgumentParser:
    """Add a subcommand whose help ends with examples, and with how to make their files."""
    parser = commands.add_parser(
        name,
        help=text,
        description=f"{text[0].upper()}{text[1:]}.",
        epilog=epilog(examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(command=parser.prog.partition(" ")[2])
    return parser


def positive(text: str) -> float:
    """A finite number above zero."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return value


def _from_zero(text: str) -> float:
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds from 0")


def _polarity(text: str) -> int | list[int | None] | None:
    words = [word.strip() for word in text.lower().split(",")]
    if not set(words) <= set(_SIGNS):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not up, down, auto or a list such as up,down"
        )
    return [_SIGNS[word] for word in words] if len(words) > 1 else _SIGNS[words[0]]


def _oxygen_curve(text: str) -> "Curve":
    from pulsewire.beats.oxygen import Curve
    from pulsewire.board.profiles import load_profile

    try:
        if "," in text and not os.path.isfile(text):
            return Curve.of(text)
        optical = load_profile(text).optical
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error
    if not (optical and optical.oxygen_curve):
        raise argparse.ArgumentTypeError(f"the profile {text} has no oxygen_curve")
    return optical.oxygen_curve


def add_input(parser: argparse.ArgumentParser, text: str = FILE_HELP) -> None:
    """What each command that reads recordings takes: paths, how to read them, --jobs, --json."""
    parser.add_argument("paths", metavar="PATH", nargs="+", help=f"{text}; or a folder of them")
    add_input_flags(parser)
    add_jobs(parser)
    add_json(parser)


def add_beats_input(parser: argparse.ArgumentParser) -> None:
    """``add_input`` for a command that needs no waveform, with --rr and --edits."""
    add_input(parser, f"{FILE_HELP}; a list of intervals or a BEATS.csv")
    add_rr(parser)
    add_edits(parser)
    add_oxygen_curve(parser)


def add_rr(parser: argparse.ArgumentParser) -> None:
    """--rr."""
    text = "read this column, by name or number from 1, as intervals between beats in ms or s"
    parser.add_argument("--rr", metavar="NAME", help=text)


def add_page(parser: argparse.ArgumentParser) -> None:
    """--http-port and --no-browser."""
    text = "the page's port on 127.0.0.1 (default: any free one)"
    parser.add_argument("--http-port", metavar="N", type=int, default=0, help=text)
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")


def add_json(parser: argparse.ArgumentParser) -> None:
    """--json."""
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    """The flags that say how to read a file."""
    group = parser.add_argument_group(
        "input",
        "Naming any ECG or PPG selects only the named ones; otherwise names are recognised.",
    )
    group.add_argument("--ecg", metavar="NAME", help="the ECG's name, or its column from 1")
    group.add_argument(
        "--ppg", metavar="NAME", action="append", default=[], help="a PPG channel; repeatable"
    )
    group.add_argument(
        "--acc", metavar="X,Y,Z", help="the accelerometer's three axes, or none to leave it out"
    )
    text = "an arterial pressure, repeatable; or none to leave it out"
    group.add_argument("--pressure", metavar="NAME", action="append", help=text)
    text = "the breathing wave, or none to leave it out"
    group.add_argument("--breathing", metavar="NAME", help=text)
    group.add_argument("--fs", metavar="HZ", type=positive, help="the sampling rate")
    group.add_argument("--seconds", metavar="N", type=positive, help="read only N s")
    group.add_argument(
        "--start",
        metavar="S",
        type=_from_zero,
        help="begin S seconds into the file; times in results still count from its first sample",
    )
    group.add_argument(
        "--polarity",
        metavar="WAY",
        type=_polarity,
        help="where PPG pulses point in the file: up, down or auto (default), or one for each "
        "channel, as in up,down",
    )


def add_oxygen_curve(parser: argparse.ArgumentParser) -> None:
    """--oxygen-curve."""
    parser.add_argument(
        "--oxygen-curve",
        metavar="CURVE",
        type=_oxygen_curve,
        help="A,B,C of SpO2 = A*R^2 + B*R + C, or a profile that has one (default: the "
        "board's own, or else the MAX30102's maker's)",
    )


def input_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    """The values of ``add_input_flags`` and any --edits, as the arguments of ``open_recording``."""
    names = ("ecg", "ppg", "acc", "fs", "seconds", "polarity", "start", "edits")
    return {
        name: getattr(arguments, name)
        for name in (*names, "pressure", "breathing", "oxygen_curve")
        if name in arguments
    }


def read_input(arguments: argparse.Namespace) -> "Recording":
    """Open the file of one job, as the input flags say, and print every guess made."""
    from pulsewire.recordings import open_recording
    from pulsewire.recordings.either import as_beats_or_recording

    flags = input_flags(arguments)
    with progress_bar("reading") as progress:
        if "rr" in arguments:
            recording = as_beats_or_recording(arguments.file, progress, rr=arguments.rr, **flags)
        else:
            recording = open_recording(arguments.file, **flags, progress=progress)
    for note in recording.notes:
        print(f"note: {note}", file=sys.stderr)
    say_not_applied(arguments.command, [arguments.file])
    return recording


def add_conditions(parser: argparse.ArgumentParser, default: str = "none") -> None:
    """--events, --window and --step."""
    add = parser.add_argument_group("conditions", "Each gets a result of its own.").add_argument
    add(
        "--events",
        metavar="EVENTS.csv",
        help=f"a table of start, end, label and perhaps record; or none (default: {default})",
    )
    add(
        "--window",
        metavar="S",
        type=positive,
        help="cut each event, or else the whole recording, into windows of S seconds",
    )
    add(
        "--step",
        metavar="S",
        type=positive,
        help="start a window every S seconds, so that they overlap (default: the window's length)",
    )


def side_files(arguments: argparse.Namespace) -> list[str]:
    """The files of --events and --edits, which are no recordings, and no output may replace."""
    events = [file for file in [vars(arguments).get("events")] if file not in (None, "none")]
    return events + edits_file(arguments)


def read_conditions(arguments: argparse.Namespace) -> "list[Condition] | None":
    """The events, once they and the window have been checked."""
    from pulsewire.recordings.conditions import checked_events

    events = [] if arguments.events == "none" else arguments.events
    return checked_events(events, arguments.window, arguments.step)


def add_target(parser: argparse.ArgumentParser, default: str = "python") -> None:
    """--target."""
    parser.add_argument(
        "--target",
        metavar="T",
        default=default,
        help="python, reference, an emulated board (rp2040, pico-w, pico2 or circuitpython), "
        "a serial port or a pyserial URL (default: %(default)s)",
    )


def add_output(parser: argparse.ArgumentParser) -> None:
    """-o."""
    parser.add_argument("-o", "--output", metavar="BEATS.csv", help="write the beats table here")


def add_rates(parser: argparse.ArgumentParser) -> None:
    """--rates."""
    parser.add_argument(
        "--rates", metavar="RATES.csv", help="write each channel's heart rate here, once a second"
    )


def add_oxygen(parser: argparse.ArgumentParser) -> None:
    """--oxygen and --oxygen-curve."""
    text = "write the ratio, perfusion and SpO2 (an uncalibrated estimate) here, once a second"
    parser.add_argument("--oxygen", metavar="OXYGEN.csv", help=text)
    add_oxygen_curve(parser)


def add_recording_output(parser: argparse.ArgumentParser) -> None:
    """-o for a command that writes a recording, and --force."""
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        required=True,
        help="NAME.hea for WFDB, NAME.edf for EDF+, NAME.bdf for 24-bit BDF+, or NAME.csv",
    )
    parser.add_argument("--force", action="store_true", help="replace files that exist")


def add_format(parser: argparse.ArgumentParser) -> None:
    """--format, for a command that writes a recording for each that it reads."""
    parser.add_argument(
        "--format",
        choices=_WRITTEN,
        help="of the files in OUT, which is a folder with this flag or several recordings "
        "(default: each recording's own, or else csv)",
    )


def recording_suffix(arguments: argparse.Namespace, source: Path) -> str:
    """The suffix of the file that a recording gets in an output folder."""
    own = source.suffix.lower()[1:]
    return f".{arguments.format or (own if own in _WRITTEN else 'csv')}"


def _job_count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 61:  # the most that Windows allows
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 61")
    return int(text)


def add_jobs(parser: argparse.ArgumentParser) -> None:
    """--jobs."""
    text = "the number of processes that share the work (default: %(default)s)"
    default = min(os.cpu_count() or 1, 8)
    parser.add_argument("--jobs", metavar="N", type=_job_count, default=default, help=text)

"""``pulsewire analyze``."""

import argparse
import sys

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar, show, tell
from pulsewire.cli.folders import Figures, Job, run_each
from pulsewire.errors import InputError
from pulsewire.outputs import check_result


def _distance(text: str) -> tuple[str, float]:
    name, _, metres = text.rpartition("=")
    try:
        return name, float(metres)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not METRES or SITE=METRES") from None


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "analyze",
        "time every beat offline, and tabulate PAT, PTT and pulse wave velocity",
        "analyze wearer.csv -o beats.csv",
        "analyze sites.hea --ppg PPG1 --ppg PPG3 --distance PPG1=0.8 --distance PPG3=1.6",
        "analyze study -o results",
        "analyze wearer.csv --landmark foot --table - | head",
    )
    options.add_input(parser)
    options.add_output(parser)
    add = parser.add_argument
    add("--table", metavar="TABLE.csv", help="write a row per R peak, with columns per PPG site")
    add(
        "--distance",
        metavar="[SITE=]METRES",
        type=_distance,
        action="append",
        default=[],
        help="a site's path length from the heart, or from the first site if that one has none; "
        "repeatable",
    )
    add(
        "--landmark",
        choices=("upslope", "foot", "accel", "peak"),
        default="upslope",
        help="the point of each pulse for --table and the velocity (default: %(default)s)",
    )
    return parser


def _distances(given: list[tuple[str, float]]) -> dict[str, float] | list[float] | None:
    names = [name.casefold() for name, _ in given]
    if not any(names):
        return [metres for _, metres in given] or None
    if not all(names) or len(set(names)) < len(names):
        raise InputError("either every --distance names a different site, or none names any")
    return dict(given)


def run(arguments: argparse.Namespace) -> int:
    """Print each recording's summary, and write the tables if asked."""
    return run_each(arguments, _run_one, {"output": ".beats.csv", "table": ".table.csv"})


def _run_one(arguments: Job) -> Figures:
    from pulsewire.analysis.timing import analyze
    from pulsewire.beats import BeatWriter
    from pulsewire.beats.summary import printable

    places = (arguments.output, arguments.table)
    if places == ("-", "-"):
        raise InputError("the beats and the timing table cannot both go to standard output")
    output, table = (None if place == "-" else place for place in places)
    for place in (output, table):
        if place is not None:
            check_result(place, arguments.file)
    distances_m = _distances(arguments.distance)
    recording = options.read_input(arguments)
    with progress_bar("analyzing") as progress:
        result = analyze(
            recording,
            distances_m=distances_m,
            landmark=arguments.landmark,
            output=output,
            table=table,
            progress=progress,
        )
    if arguments.output == "-":
        writer = BeatWriter(sys.stdout)
        for beat in result.iter_beats():
            writer.write(beat)
    if arguments.table == "-":
        result.table.write(sys.stdout)
    show(arguments, f"{printable(recording.name)}: {recording.duration_s:.1f} s, offline", result)
    if output is not None:
        count = sum(channel.beats for channel in result.summary.channels.values())
        tell(arguments, f"Wrote {count} beats to {output}")
    if table is not None:
        tell(arguments, f"Wrote {len(result.table)} rows to {table}")
    return {"duration_s": recording.duration_s, **result.summary.as_dict()}

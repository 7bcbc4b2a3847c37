"""``pulsewire download``."""

import argparse
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from pulsewire.cli import options
from pulsewire.cli.display import print_json, progress_bar, say, show, tell

if TYPE_CHECKING:
    from pulsewire.link.log.runs import Run

_MOST_GAPS = 5  # that are listed for each run


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "download",
        "save the beats that a board has logged in its flash",
        "download -o night.csv",
        "download /dev/ttyACM0 -o night.csv --erase",
    )
    add = parser.add_argument
    text = "a serial port, a pyserial URL, or a NAME.log.bin saved earlier; default: find the board"
    add("port", metavar="PORT", nargs="?", help=text)
    text = "write the beats here, and the rest to NAME.status.csv; - prints only the beats"
    add("-o", "--output", metavar="BEATS.csv", required=True, help=text)
    add("--erase", action="store_true", help="then erase from the board what is saved and checked")
    add("--force", action="store_true", help="replace files that exist")
    options.add_oxygen_curve(parser)
    options.add_json(parser)
    return parser


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _describe(run: "Run") -> Iterator[str]:
    began = "it has no time of day, as the board has restarted since or the log is a copy"
    if run.time_of_day:
        began = f"began {run.time_of_day:%Y-%m-%d %H:%M:%S} by this computer's clock"
    gaps = f"{len(run.gaps) or 'no'} gap{'s' * (len(run.gaps) != 1)}"
    beats = f"{run.beats:,} beats of {', '.join(run.channels)}"
    yield f"Run {run.number}: {_clock(run.duration_s)}, {beats}, {gaps}; {began}"
    for gap in run.gaps[:_MOST_GAPS]:
        length = f" for {gap.to_s - gap.from_s:.1f} s" * (gap.to_s > gap.from_s)
        yield f"  gap at {_clock(gap.from_s - run.start_s)}{length}: {gap.reason}"
    if len(run.gaps) > _MOST_GAPS:
        yield f"  and {len(run.gaps) - _MOST_GAPS} more"
    if run.filled:
        yield "  it ends here since the log was full"


def run(arguments: argparse.Namespace) -> int:
    """List the runs, and say what was saved and erased."""
    from pulsewire.recordings.lists.night import write_beats
    from pulsewire.targets.downloading import download

    to_file = arguments.output != "-"
    with progress_bar("downloading") as progress:
        result = download(
            arguments.port,
            arguments.output if to_file else None,
            erase=arguments.erase,
            force=arguments.force,
            oxygen_curve=arguments.oxygen_curve,
            progress=progress,
        )
    for one in result.runs:
        show(arguments, *_describe(one))
    for note in result.notes:
        say(f"note: {note}")
    if not to_file:
        say("note: -o - gives only the beats; a file gets the rates, states and gaps beside it.")
        write_beats(result.beats, result.status, sys.stdout, "standard output")
        return 0
    tell(arguments, f"Wrote and checked {', '.join(map(str, result.files))}")
    tell(arguments, "Erased that from the board." if result.erased else "Nothing was erased.")
    if arguments.json:
        runs = [
            vars(one) | {"time_of_day": one.time_of_day and one.time_of_day.isoformat()}
            for one in result.runs
        ]
        saved = {"log_bytes": result.log_bytes, "files": result.files, "erased": result.erased}
        print_json({"runs": runs, **saved, "notes": result.notes})
    return 0

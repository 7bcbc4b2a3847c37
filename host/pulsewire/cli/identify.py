"""``pulsewire identify``."""

import argparse
import sys
import warnings
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar, say, show, tell
from pulsewire.cli.edits import add_edits, check_edits
from pulsewire.cli.folders import conclude, find, say_passed_over
from pulsewire.errors import InputError

if TYPE_CHECKING:
    from pulsewire.analysis.model import Identification


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "identify",
        "model each pulse as two exponentials and a damped oscillation",
        "identify wearer.csv -o model.json",
        "identify study wearer.csv --jobs 2 --table pulses.csv --summary records.csv",
        "identify wearer.csv --window 15 --summary records.csv",
        "identify sites.hea --ppg PPG2 --seconds 20 --order 6 --test-orders",
    )
    options.add_input(parser)
    add_edits(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="MODEL.json", help="write every model here; - for stdout")
    add("--table", metavar="PULSES.csv", help="write a row for each beat here")
    add("--summary", metavar="RECORDS.csv", help="write a row for each record's PPG here")
    add("--order", metavar="N", type=int, help="also fit G(z) of this order, from 1 to 24")
    add("--test-orders", action="store_true", help="compare orders 1 to 16 on each averaged pulse")
    options.add_conditions(parser)
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Print the summary. A recording that has no model is named, and makes the status 2."""
    from pulsewire.analysis.model import identify, tables
    from pulsewire.analysis.model.results import summarise
    from pulsewire.analysis.model.text import describe
    from pulsewire.outputs import check_distinct, check_result, dump_table, open_result
    from pulsewire.recordings.conditions import event_notes

    output = arguments.output
    events = options.read_conditions(arguments)
    skipped = [Path(file).resolve() for file in options.side_files(arguments)]
    paths = [path for path in find(arguments.paths) if path.resolve() not in skipped]
    check_edits(arguments, paths)
    say_passed_over(arguments.paths, [*paths, *skipped])
    passed = ("order", "test_orders", "jobs")
    flags = {name: getattr(arguments, name) for name in passed} | options.input_flags(arguments)
    check_distinct({"-o": output, "--table": arguments.table, "--summary": arguments.summary})
    for place in (None if output == "-" else output, arguments.table, arguments.summary):
        if place is not None:
            check_result(place, [*paths, *skipped])
    with progress_bar("identifying") as progress, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The events name|Events labelled")  # they are notes here
        result = identify(
            paths,
            progress=progress,
            events=events,
            window_s=arguments.window,
            step_s=arguments.step,
            **flags,
        )
    read = {(record.name, record.path) for record in result.records}
    for note in (*event_notes(events or [], read), *_notes(result)):
        say(f"note: {note}")
    for error in result.errors:
        say(f"pulsewire: {error}")
    if beats := result.beats:  # otherwise earlier results are kept
        show(arguments, describe(result))
        if bad := {record.path for record in result.records if record.error}:
            show(arguments, "", f"No model for {len(bad)} of {len(paths)} recordings")
        if output == "-":
            result.write(sys.stdout)
        elif output is not None:
            result.save(output)
            tell(arguments, "", f"Wrote the models of {len(beats)} pulses to {output}")
        for place, columns, rows in (
            (arguments.table, tables.BEAT_COLUMNS, tables.beat_rows),
            (arguments.summary, tables.RECORD_COLUMNS, tables.record_rows),
        ):
            if place is not None:
                with open_result(place, paths) as file:
                    dump_table(columns, rows(result), file, place)
                tell(arguments, f"Wrote {place}")
    records = [
        record.heading() | {"status": InputError.exit_status if record.error else 0}
        for record in result.records
    ]
    return conclude(arguments, records, summary=summarise(beats))


def _notes(result: "Identification") -> list[str]:
    """Each note once, behind the recordings that it is about."""
    from pulsewire.recordings.selection import some

    noted = defaultdict[str, dict[object, str]](dict)
    for record in result.records:
        notes = [*record.notes, *record.edits.lines()]
        for channel in record.channels:
            name = repr(channel.name) + f", {record.condition_title}" * bool(record.condition)
            notes += [f"{name}: {note}" for note in channel.notes]
            if channel.error and not record.error:
                notes.append(f"{name} has no model: {channel.error}.")
        for note in notes:
            noted[note][record.path] = record.name
    return [f"{some([*names.values()])}: {note}" for note, names in noted.items()]

"""``pulsewire identify``."""

import argparse
import os
import sys
from collections import defaultdict
from contextlib import ExitStack
from typing import TYPE_CHECKING

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar, some_names
from pulsewire.errors import InputError

if TYPE_CHECKING:
    from pulsewire.analysis.model import Identification

_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "identify",
        "model each pulse as two exponentials and a damped oscillation",
        "identify wearer.csv -o model.json",
        "identify study wearer.csv --jobs 2 --table pulses.csv --summary records.csv",
        "identify sites.hea --ppg PPG2 --seconds 20 --order 6 --test-orders",
    )
    add = parser.add_argument
    add("paths", metavar="FILE", nargs="+", help=f"{options.FILE_HELP}; or a folder of them")
    add("-o", "--output", metavar="MODEL.json", help="write every model here; - for stdout")
    add("--table", metavar="PULSES.csv", help="write a row for each beat here")
    add("--summary", metavar="RECORDS.csv", help="write a row for each record's PPG here")
    add("--order", metavar="N", type=int, help="also fit G(z) of this order, from 1 to 24")
    add("--test-orders", action="store_true", help="compare orders 1 to 16 on each averaged pulse")
    options.add_jobs(parser, "processes to use (default: %(default)s)")
    options.add_input_flags(parser)
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Print the summary. A recording that has no model is named, and makes the status 2."""
    if "numpy" not in sys.modules:  # the matrices are small: BLAS threads would only fight --jobs
        for name in _BLAS_THREADS:
            os.environ.setdefault(name, "1")
    from pulsewire.analysis.model import identify, tables
    from pulsewire.analysis.model.running import gather
    from pulsewire.analysis.model.text import describe
    from pulsewire.beats.summary import printable
    from pulsewire.outputs import check_distinct, dump_table, open_result, writing

    output = arguments.output
    paths = [path for path in gather(arguments.paths) if isinstance(path, os.PathLike)]
    passed = ("order", "test_orders", "jobs")
    flags = {name: getattr(arguments, name) for name in passed} | options.input_flags(arguments)
    check_distinct({"-o": output, "--table": arguments.table, "--summary": arguments.summary})
    wanted = [
        (arguments.table, tables.BEAT_COLUMNS, tables.beat_rows),
        (arguments.summary, tables.RECORD_COLUMNS, tables.record_rows),
    ]
    with ExitStack() as stack:
        sheets = {
            n: stack.enter_context(open_result(n, paths)) for n, *_ in wanted if n is not None
        }
        file = sys.stdout if output == "-" else None
        if output not in (None, "-"):
            file = stack.enter_context(open_result(output, paths))
        with progress_bar("identifying") as progress:
            result = identify(paths, progress=progress, **flags)
        errors = [printable(error) for error in result.errors]
        for note in _notes(result):
            print(f"note: {printable(note)}", file=sys.stderr)
        if not result.beats:  # raised here, so that an earlier MODEL.json is kept
            raise InputError("\npulsewire: ".join(errors))
        for error in errors:
            print(f"pulsewire: {error}", file=sys.stderr)
        if file:
            with writing(output):
                result.write(file)
        for name, columns, rows in wanted:
            if name in sheets:
                dump_table(columns, rows(result), sheets[name], name)
    lines = [describe(result)]
    if errors:
        lines.append(f"No model for {len(errors)} of {len(result.records)} recordings")
    if output not in (None, "-"):
        lines.append(f"Wrote the models of {len(result.beats)} pulses to {output}")
    if sheets:
        lines.append(f"Wrote {' and '.join(sheets)}")
    print("\n\n".join(lines), file=sys.stderr if output == "-" else sys.stdout)
    return InputError.exit_status if errors else 0


def _notes(result: "Identification") -> list[str]:
    """Each note once, behind the recordings that it is about."""
    noted = defaultdict(list)
    for record in result.records:
        notes = list(record.notes)
        for channel in record.channels:
            notes += [f"{channel.name!r}: {note}" for note in channel.notes]
            if channel.error and not record.error:
                notes.append(f"{channel.name!r} has no model: {channel.error}.")
        for note in notes:
            noted[note].append(record.name)
    return [f"{some_names(names)}: {note}" for note, names in noted.items()]

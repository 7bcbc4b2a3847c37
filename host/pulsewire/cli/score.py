"""``pulsewire score``."""

import argparse
from collections import defaultdict

from pulsewire.cli import options
from pulsewire.cli.display import print_json, progress_bar, say
from pulsewire.cli.edits import say_not_applied
from pulsewire.cli.folders import say_passed_over
from pulsewire.errors import InputError


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "score",
        "score the firmware against labelled recordings",
        "score study sites.hea --per-record",
        "score study --peers --cache peers --plot worst",
        "score wearer.csv --labels wearer.ref.csv --json",
    )
    options.add_input(
        parser, "a recording with NAME.ref.csv, NAME.atr or NAME.values.csv beside it"
    )
    add = parser.add_argument
    add("--labels", metavar="FILE", help="one recording's labels: kind,time_s or WFDB annotations")
    add("--peers", action="store_true", help="also score sleepecg, NeuroKit2 and wfdb xqrs")
    add("--cache", metavar="DIR", help="keep the peers' detections here, for a quick rerun")
    add("--plot", metavar="DIR", help="draw each record's worst stretches here")
    add("--per-record", action="store_true", help="a row for each record too")
    options.add_target(parser, "reference")
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Print the scores. A record that could not be scored is named, and makes the status 2."""
    from pulsewire.recordings.selection import some
    from pulsewire.recordings.suffixes import record_name
    from pulsewire.scoring import score

    passed = ("labels", "peers", "cache", "plot", "jobs")
    with progress_bar("scoring") as progress:
        flags = {name: getattr(arguments, name) for name in passed} | options.input_flags(arguments)
        report = score(arguments.paths, arguments.target, progress=progress, **flags)
    say_passed_over(arguments.paths, [*(one.path for one in report.records), *report.unlabelled])
    say_not_applied("score", [one.path for one in report.records])
    noted = defaultdict(list)
    for record in report.records:
        for note in record.notes:
            noted[note].append(record_name(record.path))
    if report.unlabelled:
        noted["No labels, so left out."] = [path.name for path in report.unlabelled]
    lines = [f"note: {some(names)}: {note}" for note, names in noted.items()]
    if arguments.plot:
        count = sum(len(record.plots) for record in report.records)
        lines.append(f"Plots in {arguments.plot}: {count}, one for each channel with errors")
    errors = [f"pulsewire: {record.error}" for record in report.records if record.error]
    for line in lines + errors:
        say(line)
    if arguments.json:
        print_json(report.as_dict())
    elif text := report.text(arguments.per_record):
        print(text)
    return InputError.exit_status if errors else 0

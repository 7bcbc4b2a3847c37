"""``pulsewire replay``."""

import argparse
import sys
from contextlib import ExitStack

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar, say, show, tell
from pulsewire.cli.folders import Figures, Job, run_each
from pulsewire.outputs import check_distinct, check_result


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "replay",
        "run a recording through the firmware, and summarise its beats",
        "replay wearer.csv -o beats.csv --rates rates.csv",
        "replay sites.hea --ecg ECG --ppg PPG1 --ppg PPG3",
        "replay wearer.csv --target /dev/ttyACM0 --seconds 60",
        "replay study wearer.csv -o results --json",
        "replay wearer.csv -o - | head",
    )
    options.add_input(parser)
    options.add_target(parser)
    options.add_output(parser)
    options.add_rates(parser)
    options.add_oxygen(parser)
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Print each recording's summary, and write the tables if asked."""
    suffixes = {"output": ".beats.csv", "rates": ".rates.csv", "oxygen": ".oxygen.csv"}
    return run_each(arguments, _run_one, suffixes)


def _run_one(arguments: Job) -> Figures:
    from pulsewire.beats import BeatWriter, open_table
    from pulsewire.beats.rates import NO_RATES
    from pulsewire.targets.replaying import replay

    tables = {"--rates": arguments.rates, "--oxygen": arguments.oxygen}
    check_distinct({"-o": arguments.output} | tables)
    for place in filter(None, tables.values()):
        check_result(place, arguments.file)
    recording = options.read_input(arguments)
    output = arguments.output
    with ExitStack() as stack:
        table = BeatWriter(sys.stdout) if output == "-" else None
        if output not in (None, "-"):
            table = stack.enter_context(open_table(output, source=arguments.file))
        result = replay(
            recording,
            arguments.target,
            on_beat=table.write if table else lambda beat: None,
            progress=stack.enter_context(progress_bar("replaying")),
            rates=arguments.rates,
            oxygen=arguments.oxygen,
        )
    title = f"{arguments.title or recording.name}: {recording.duration_s:.1f} s"
    show(arguments, f"{title} through target {arguments.target}", result.summary)
    if result.agreement:
        show(arguments, result.agreement)
    if output not in (None, "-"):
        count = sum(channel.beats for channel in result.summary.channels.values())
        tell(arguments, f"Wrote {count} beats to {output}")
    if arguments.rates is not None:
        if lacking := NO_RATES in result.notes:
            say(f"note: {NO_RATES}")
        tell(arguments, f"Wrote {'no' if lacking else 'the'} rates to {arguments.rates}")
    if arguments.oxygen is not None:
        for note in result.notes:
            if note != NO_RATES:
                say(f"note: {note}")
        tell(arguments, f"Wrote the oxygen readings to {arguments.oxygen}")
    figures = {"target": arguments.target, "duration_s": recording.duration_s}
    return {**figures, **result.summary.as_dict(), "agreement": result.agreement}

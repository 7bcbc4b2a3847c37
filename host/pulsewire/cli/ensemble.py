"""``pulsewire ensemble``."""

import argparse
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar, say, show, tell
from pulsewire.cli.edits import add_edits, say_edits
from pulsewire.cli.folders import Figures, Job, attempt_each, conclude, failure, plan

if TYPE_CHECKING:
    from pulsewire.analysis.ensemble import Ensemble
    from pulsewire.recordings.conditions import Condition

_FIGURES = ("amplitude", "direct", "reflected", "reflection_index", "reflection_reason", "notes")


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "ensemble",
        "average each PPG's pulses, and measure the direct and reflected waves",
        "ensemble wearer.csv",
        "ensemble study -o ensembles",
        "ensemble wearer.csv --window 15",
        "ensemble sites.hea --ppg PPG2 -o ensemble.json",
        "ensemble wearer.csv --no-rejection -o average.csv",
    )
    options.add_input(parser)
    add_edits(parser)
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="NAME.json for everything, NAME.csv for the averages"
    )
    parser.add_argument(
        "--format",
        choices=("json", "csv"),
        help="of the files that -o gets as a folder, which it is with this flag or several "
        "recordings (default: json)",
    )
    rejection = parser.add_mutually_exclusive_group()
    rejection.add_argument(
        "--ellipse",
        metavar="SIZE",
        type=options.positive,
        help="in standard deviations; a smaller one rejects more pulses (default: 4)",
    )
    rejection.add_argument("--no-rejection", action="store_true", help="average every pulse")
    options.add_conditions(parser)
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Print each channel's figures. One without pulses does not stop the rest."""
    from pulsewire.recordings.conditions import event_notes
    from pulsewire.recordings.sources import origin

    events = options.read_conditions(arguments)
    jobs = plan(arguments, {"output": f".ensemble.{arguments.format or 'json'}"})
    for note in event_notes(events or [], [origin(job.file) for job in jobs]):
        say(f"note: {note}")
    return conclude(arguments, attempt_each(jobs, partial(_run_one, events)))


def _run_one(events: "list[Condition] | None", arguments: Job) -> Figures:
    from pulsewire.analysis.ensemble import ELLIPSE_SIZE, Ensemble, ensembles_of
    from pulsewire.analysis.ensemble_file import describe, save_ensembles
    from pulsewire.analysis.samples import ppg_channels
    from pulsewire.analysis.timing.heartbeats import heartbeats_if_any
    from pulsewire.outputs import check_result
    from pulsewire.recordings.conditions import KEYS, asked_conditions, events_of

    if arguments.output:
        check_result(arguments.output, [arguments.file, *options.side_files(arguments)])
    recording = options.read_input(arguments)
    channels = ppg_channels(recording)
    if events and not events_of(recording, events):
        say("note: The events do not name this record.")
    asked = asked_conditions(recording, events, arguments.window, arguments.step)
    size = None if arguments.no_rejection else arguments.ellipse or ELLIPSE_SIZE
    with progress_bar("averaging") as progress:
        heartbeats = heartbeats_if_any(recording, progress)
    edits = say_edits(heartbeats.edits)
    ensembles, failures, figures = [], [], []
    for channel in channels:
        found = dict(ensembles_of(heartbeats, channel.name, asked or {"": None}, size))
        has_any = any(isinstance(one, Ensemble) for one in found.values())
        for title, one in found.items():
            if isinstance(one, Ensemble):
                name = arguments.prefix + channel.name + f", {title}" * bool(title)
                show(arguments, *_lines(name, channel.unit, one))
                counts = {"pulses": len(one.accepted), "averaged": one.accepted.sum()}
                waves = {k: v for k, v in describe(one).items() if k in (*KEYS, *_FIGURES)}
                figures.append({"name": channel.name, "unit": channel.unit, **counts, **waves})
                ensembles.append((channel.name, one))
            elif has_any:  # as in a last window that is too short
                say(f"note: {one.reason}")
            else:
                failures.append(one.reason)
    if arguments.output and ensembles:
        save_ensembles(ensembles, arguments.output, arguments.file)
        tell(arguments, f"Wrote {arguments.output}")
    return {"channels": figures, **edits, **failure(arguments, failures)}


def _lines(name: str, unit: str, ensemble: "Ensemble") -> Iterator[str]:
    kept, total = ensemble.accepted.sum(), len(ensemble.accepted)
    yield f"{name}: {kept} of {total} pulses averaged, {total - kept} rejected"
    for title, wave in (("direct wave", ensemble.direct), ("reflected wave", ensemble.reflected)):
        if wave:
            height = f"{wave.height:.5g} {unit}".strip()
            when = f"{1000 * wave.time_s:.0f} ms after the foot"
            yield f"  {title:<17} {height}, a {wave.form} {when}"
    index = ensemble.reflection_index
    verdict = f"none: {ensemble.reflection_reason}" if index is None else f"{index:.3f}"
    yield f"  reflection index  {verdict}"
    yield from (f"  {note}" for note in ensemble.notes)

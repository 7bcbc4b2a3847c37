"""``pulsewire ensemble``."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar, show, tell
from pulsewire.cli.folders import Figures, Job, failure, run_each
from pulsewire.errors import InputError

if TYPE_CHECKING:
    from pulsewire.analysis.ensemble import Ensemble

_FIGURES = ("amplitude", "direct", "reflected", "reflection_index", "reflection_reason")


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "ensemble",
        "average each PPG's pulses, and measure the direct and reflected waves",
        "ensemble wearer.csv",
        "ensemble study -o ensembles",
        "ensemble sites.hea --ppg PPG2 -o ensemble.json",
        "ensemble wearer.csv --no-rejection -o average.csv",
    )
    options.add_input(parser)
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
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Print each channel's figures. One without pulses does not stop the rest."""
    return run_each(arguments, _run_one, {"output": f".ensemble.{arguments.format or 'json'}"})


def _run_one(arguments: Job) -> Figures:
    from pulsewire.analysis.ensemble import ELLIPSE_SIZE, ensemble_of
    from pulsewire.analysis.ensemble_file import describe, save_ensembles
    from pulsewire.analysis.samples import ppg_channels
    from pulsewire.analysis.timing.heartbeats import heartbeats_if_any
    from pulsewire.outputs import check_result

    if arguments.output:
        check_result(arguments.output, arguments.file)
    recording = options.read_input(arguments)
    channels = ppg_channels(recording)
    size = None if arguments.no_rejection else arguments.ellipse or ELLIPSE_SIZE
    ensembles, failures, figures = {}, [], []
    with progress_bar("averaging") as progress:
        heartbeats = heartbeats_if_any(recording)
        for done, channel in enumerate(channels, 1):
            try:
                ensembles[channel.name] = ensemble_of(heartbeats, channel.name, ellipse_size=size)
            except InputError as error:
                failures.append(f"channel {channel.name!r}: {error}")
            progress(done / len(channels))
    for channel in channels:
        if (ensemble := ensembles.get(channel.name)) is not None:
            show(arguments, *_lines(arguments.prefix + channel.name, channel.unit, ensemble))
            counts = {"pulses": len(ensemble.accepted), "averaged": ensemble.accepted.sum()}
            waves = {key: value for key, value in describe(ensemble).items() if key in _FIGURES}
            figures.append({"name": channel.name, "unit": channel.unit, **counts, **waves})
    if arguments.output and ensembles:
        save_ensembles(ensembles, arguments.output, arguments.file)
        tell(arguments, f"Wrote {arguments.output}")
    return {"channels": figures, **failure(arguments, failures)}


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

"""``pulsewire convert``."""

import argparse
from functools import partial
from pathlib import Path

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar, report_saved, show
from pulsewire.cli.folders import Figures, Job, attempt_each, conclude, input_files, plan


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "convert",
        "write a recording and its beats as WFDB, EDF+, BDF+ or CSV",
        "convert wearer.csv -o copy.edf",
        "convert study -o copies --format edf",
        "convert session.pwr -o session.hea",
        "convert copy.edf -o start.csv --ecg 1 --ppg 2 --seconds 10 --no-beats",
    )
    options.add_input(parser)
    options.add_recording_output(parser)
    options.add_format(parser)
    parser.add_argument("--no-beats", dest="beats", action="store_false", help="only the samples")
    options.add_target(parser)
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Write the files, and name them."""
    jobs = plan(arguments, {"output": partial(options.recording_suffix, arguments)})
    run_one = partial(_run_one, source=input_files(jobs))
    return conclude(arguments, attempt_each(jobs, run_one))


def _run_one(arguments: Job, source: list[Path]) -> Figures:
    from pulsewire.recordings.saving import check_destination
    from pulsewire.targets.converting import convert

    output, beats, force = arguments.output, arguments.beats, arguments.force
    check_destination(output, beats, source=source, force=force)
    recording = options.read_input(arguments)
    with progress_bar("converting") as progress:
        saved = convert(
            recording, output, arguments.target, beats=beats, force=force, progress=progress
        )
    names = [c.name for c in (*recording.channels, recording.breathing, *recording.motion) if c]
    title = f"{arguments.title or recording.name}: {recording.duration_s:.1f} s"
    show(arguments, f"{title} of {', '.join(names)}" + f", with {saved.beat_count} beats" * beats)
    report_saved(arguments, saved)
    return {
        "duration_s": recording.duration_s,
        "channels": [{"name": name} for name in names],
        "beats": saved.beat_count if beats else None,
        "files": saved.files,
    }

"""``pulsewire convert``."""

import argparse

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar, report_saved


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "convert",
        "write a recording and its beats as WFDB, EDF+, BDF+ or CSV",
        "convert wearer.csv -o copy.edf",
        "convert session.pwr -o session.hea",
        "convert copy.edf -o start.csv --ecg 1 --ppg 2 --seconds 10 --no-beats",
    )
    options.add_input(parser)
    options.add_recording_output(parser)
    parser.add_argument("--no-beats", dest="beats", action="store_false", help="only the samples")
    options.add_target(parser)
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Write the files, and name them."""
    from pulsewire.beats.summary import printable
    from pulsewire.recordings import recording_files
    from pulsewire.recordings.saving import check_destination
    from pulsewire.targets.converting import convert

    output, beats, force = arguments.output, arguments.beats, arguments.force
    check_destination(output, beats, source=recording_files(arguments.file), force=force)
    recording = options.read_input(arguments)
    with progress_bar("converting") as progress:
        saved = convert(
            recording, output, arguments.target, beats=beats, force=force, progress=progress
        )
    names = ", ".join(channel.name for channel in (*recording.channels, *recording.motion))
    count = f", with {saved.beat_count} beats" if beats else ""
    print(printable(f"{recording.name}: {recording.duration_s:.1f} s of {names}{count}"))
    report_saved(saved)
    return 0

"""``pulsewire replay``."""

import argparse
import sys
from contextlib import ExitStack
from typing import TYPE_CHECKING

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar

if TYPE_CHECKING:
    from pulsewire.beats import Beat
    from pulsewire.inputs.board_log import BoardLog


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "replay",
        "run a recording through the firmware, and summarise its beats",
        "replay 0009.hea -o beats.csv",
        "replay walk.csv --fs 125 --ecg II --ppg finger --ppg toe",
        "replay 0009.hea --target /dev/ttyACM0 --seconds 60",
        "replay 0009.hea -o - | head",
    )
    options.add_input(parser)
    options.add_target(parser)
    options.add_output(parser)
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Print the summary, and write the table if asked."""
    from pulsewire.beats import BeatWriter, open_table
    from pulsewire.replaying import replay

    recording = options.read_input(arguments)
    output = arguments.output
    found: set[tuple[str, int]] = set()
    with ExitStack() as stack:
        table = BeatWriter(sys.stdout) if output == "-" else None
        if output not in (None, "-"):
            table = stack.enter_context(open_table(output, source=arguments.file))

        def take(beat: "Beat") -> None:
            if table:
                table.write(beat)
            if recording.board:
                found.add(_key(beat))

        result = replay(
            recording,
            arguments.target,
            on_beat=take,
            progress=stack.enter_context(progress_bar("replaying")),
        )
    lines = [
        f"{recording.name}: {recording.duration_s:.1f} s through target {arguments.target}",
        str(result.summary),
    ]
    if recording.board:
        lines.append(_agreement(recording.board, found))
    if output not in (None, "-"):
        count = sum(channel.beats for channel in result.summary.channels.values())
        lines.append(f"Wrote {count} beats to {output}")
    print("\n".join(lines), file=sys.stderr if output == "-" else sys.stdout)
    return 0


def _key(beat: "Beat") -> tuple[str, int]:
    return beat.channel, round(round(beat.time_s, 6) * 1e6)  # a recording keeps microseconds


def _agreement(board: "BoardLog", found: set[tuple[str, int]]) -> str:
    saved = set(map(_key, board.beats))
    if saved == found:
        return f"These are the {len(saved)} beats that the board gave."
    return (
        f"The board gave {len(saved)} beats; this replay has {len(saved & found)} of them, "
        f"and {len(found - saved)} others."
    )

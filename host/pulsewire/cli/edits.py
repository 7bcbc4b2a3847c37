"""--edits, and what commands say about a recording's edits."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pulsewire.cli.display import say
from pulsewire.cli.formats import places
from pulsewire.errors import InputError

if TYPE_CHECKING:
    from pulsewire.analysis.timing.editing import Outcome

# A command that writes a recording has its own note, from `save_recording`.
_NOT_APPLIED = {
    "replay": "replay shows the firmware's beats",
    "view": "view shows the firmware's beats",
    "score": "score tests the detector as it is",
}


def add_edits(
    parser: argparse.ArgumentParser, text: str = "apply these corrections to one recording, or none"
) -> None:
    """--edits, for each command that reads a recording's offline heartbeats."""
    text += " (default: NAME.edits.csv beside the recording)"
    parser.add_argument("--edits", metavar="FILE", help=text)


def edits_file(arguments: argparse.Namespace) -> list[str]:
    """The file of --edits, if any."""
    from pulsewire.recordings.edit import names_file

    return [arguments.edits] if names_file(vars(arguments).get("edits")) else []


def check_edits(arguments: argparse.Namespace, recordings: Sequence[object]) -> None:
    """Refuse a wrong --edits before any work. It is no failure of a recording."""
    from pulsewire.analysis.many import check_edits_fit

    check_edits_fit(vars(arguments).get("edits"), len(recordings))
    for file in edits_file(arguments):
        if not os.path.exists(file):
            raise InputError(f"--edits {file}: no such file")
        for flag, place in places(arguments).items():
            if os.path.exists(place) and os.path.samefile(file, place):
                raise InputError(f"{flag} would replace {file}, which holds the edits")


def say_edits(outcome: "Outcome") -> dict[str, Any]:
    """Give the count and name each edit that was not applied; return the same for --json."""
    for line in outcome.lines():
        say(f"note: {line}")
    return {"edits": outcome.as_dict()}


def say_not_applied(command: str, recordings: Sequence[str | Path]) -> None:
    """One line, if any of them has edits that a user could take this command to apply."""
    from pulsewire.recordings.edits import edits_path
    from pulsewire.recordings.selection import some

    if command in _NOT_APPLIED:
        files = (edits_path(one) for one in recordings if not os.path.isdir(one))
        if names := [file.name for file in files if os.path.isfile(file)]:
            say(f"note: {some(names)}: Not applied, since {_NOT_APPLIED[command]}.")

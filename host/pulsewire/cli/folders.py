"""Runs a command that takes one recording over each in a folder."""

import argparse
import os
from collections.abc import Callable, Mapping
from pathlib import Path

from pulsewire.cli.display import say
from pulsewire.errors import InputError
from pulsewire.outputs import writing


def run_each(
    arguments: argparse.Namespace,
    run_one: Callable[[argparse.Namespace], None],
    suffixes: Mapping[str, str],
) -> int:
    """One bad recording is named, and makes the status 2; the rest go on.

    ``suffixes`` names the arguments that are outputs. For a folder, each is a folder too, and gets
    a file with that suffix for every recording.
    """
    if not os.path.isdir(arguments.file):
        run_one(arguments)
        return 0
    from pulsewire.recordings.finding import find_recordings

    folders = {name: place for name in suffixes if (place := getattr(arguments, name)) is not None}
    for place in folders.values():
        if place == "-" or (Path(place).suffix and not os.path.isdir(place)):
            raise InputError(
                f"{arguments.file} is a folder, so the output must be one, not {place}"
            )
    paths = find_recordings(Path(arguments.file))
    if not paths:
        raise InputError(f"{arguments.file}: there is no recording in this folder")
    failed = 0
    for number, path in enumerate(paths, 1):
        say(f"[{number}/{len(paths)}] {path}")
        inner = path.relative_to(arguments.file)
        own = {"file": str(path)}
        for name, place in folders.items():
            output = Path(place, inner.with_suffix(suffixes[name]))
            with writing(output):
                output.parent.mkdir(parents=True, exist_ok=True)
            own[name] = str(output)
        try:
            run_one(argparse.Namespace(**vars(arguments) | own))
        except InputError as error:
            failed += 1
            text = str(error).removeprefix(f"{path}: ")
            say(f"pulsewire: {path}: {text}")
    if failed:
        raise InputError(f"{failed} of {len(paths)} recordings failed")
    return 0

"""Runs a command over each recording in the files and folders that it is given.

``run_each`` is ``plan``, ``attempt`` for each job, and ``conclude``. Jobs and records can be
pickled, so a command may also share the attempts out among processes.
"""

import argparse
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pulsewire.cli.display import print_json, say
from pulsewire.errors import InputError, PulsewireError
from pulsewire.outputs import writing

Figures = dict[str, Any]
Suffixes = Mapping[str, str | Callable[[Path], str]]


class Job(argparse.Namespace):
    """A command's arguments for one recording, in which each output is that recording's own."""

    file: str  # empty for a board
    folder: str | None = None  # the input in which it was found
    title: str = ""  # what tells it from the other recordings; empty if it was given alone
    new_files: Sequence[Path] = ()  # its outputs, if their folders may have to be made
    problem: str | None = None  # why it must not run

    @property
    def prefix(self) -> str:
        """The start of a line that would not otherwise say which recording it is about."""
        return f"{self.title}: " if self.title else ""


RunOne = Callable[[Job], Figures]


def is_batch(arguments: argparse.Namespace) -> bool:
    """Whether each output is a folder. That never depends on how much a folder holds."""
    first, *more = arguments.paths
    return bool(more or os.path.isdir(first) or getattr(arguments, "format", None))


def find(paths: Sequence[str]) -> dict[Path, str | None]:
    """Each recording once, with the folder given for it. An empty folder stands for itself."""
    from pulsewire.recordings.finding import find_recordings

    found: dict[str, tuple[Path, str | None]] = {}
    for given in paths:
        for path in find_recordings(Path(given)) or [Path(given)]:
            folder = given if os.path.isdir(given) else None
            found.setdefault(os.path.realpath(path), (path, folder))
    return dict(found.values())


def input_files(paths: Sequence[str]) -> list[Path]:
    """Every file that the recordings consist of, so that no output replaces one."""
    return _files_of(find(paths))


def _files_of(recordings: Iterable[Path]) -> list[Path]:
    from pulsewire.recordings import recording_files

    return [file for path in recordings for file in recording_files(path)]


def _titles(depths: dict[Path, int]) -> Iterator[str]:
    """The end of each path, so many parts long or as long as it takes to differ from the rest.

    Case does not count, since on many disks it does not.
    """
    from pulsewire.recordings.suffixes import record_name

    whole = {path: (*Path(os.path.abspath(path)).parts[1:-1], record_name(path)) for path in depths}
    while True:
        titles = {path: "/".join(whole[path][-depth:]) for path, depth in depths.items()}
        places = defaultdict(set)
        for path, title in titles.items():
            places[title.casefold()].add(whole[path][:-1])
        clashing = [path for path, title in titles.items() if len(places[title.casefold()]) > 1]
        if not (longer := {p: depths[p] + 1 for p in clashing if depths[p] < len(whole[p])}):
            break
        depths = depths | longer
    taken = set()
    for path, title in titles.items():
        while title.casefold() in taken:  # as for a.csv and a.edf in one folder
            title += f"_{path.suffix[1:]}"
        taken.add(title.casefold())
        yield title


def plan(arguments: argparse.Namespace, suffixes: Suffixes) -> list[Job]:
    """A job for each recording in ``arguments.paths``. Nothing is written.

    ``suffixes`` names the arguments that are outputs of one recording. In a batch each is a
    folder, in which every recording gets a file of its own with that suffix.
    """
    paths = arguments.paths
    if not is_batch(arguments):
        return [Job(**vars(arguments) | {"file": paths[0]})]
    folders = {name: place for name in suffixes if (place := getattr(arguments, name)) is not None}
    for place in folders.values():
        like_a_file = place == "-" or Path(place).suffix or os.path.exists(place)
        if like_a_file and not os.path.isdir(place) and not place.endswith(("/", os.sep)):
            raise InputError(
                f"each recording gets a file in a folder, so the output must be one, not {place}"
            )
    found = find(paths)
    inputs = {os.path.realpath(file) for file in _files_of(found)} if folders else set()
    depths = {  # among several inputs, a folder keeps its name
        path: len(path.relative_to(folder).parts) + (len(paths) > 1) if folder else 1
        for path, folder in found.items()
    }
    as_typed = {Path(given): given for given in paths}
    jobs = []
    for (path, folder), title in zip(found.items(), _titles(depths), strict=True):
        file = as_typed.get(path, str(path))
        job = Job(**vars(arguments) | {"file": file, "folder": folder, "title": title})
        for name, place in folders.items():
            suffix = suffixes[name]
            output = Path(place, title + (suffix if isinstance(suffix, str) else suffix(path)))
            setattr(job, name, str(output))
            job.new_files = (*job.new_files, output)
            if os.path.realpath(output) in inputs:
                job.problem = f"{output} is an input; choose another folder for the output"
        if os.path.isdir(path):
            job.problem = "there is no recording in this folder"
        jobs.append(job)
    return jobs


def failure(job: Job, reasons: Sequence[str], status: int = InputError.exit_status) -> Figures:
    """What a record gains if there are reasons why the recording, or a part of it, failed."""
    text = "; ".join(reasons)
    named = f"{job.file}: {text.removeprefix(f'{job.file}: ')}" if job.title else text
    return {"status": status, "error": named} if reasons else {}


def attempt(job: Job, run_one: RunOne) -> Figures:
    """The recording's record: its figures, or its ``error``.

    Its ``status`` is the exit status that it would give alone; ``run_one`` may set both.
    """
    from pulsewire.recordings.suffixes import record_name

    name = record_name(Path(job.file)) or None
    record = {"name": name, "path": job.file or None, "status": 0, "error": None}
    try:
        if job.problem:
            raise InputError(job.problem)
        for output in job.new_files:
            with writing(output):
                output.parent.mkdir(parents=True, exist_ok=True)
        return record | run_one(job)
    except PulsewireError as error:
        return record | failure(job, [str(error)], error.exit_status)


def attempt_each(jobs: Sequence[Job], run_one: RunOne) -> list[Figures]:
    """One after another. A bad recording is named at once, and the rest go on."""
    records = []
    for number, job in enumerate(jobs, 1):
        if job.title:
            say(f"[{number}/{len(jobs)}] {job.file}")
        records.append(attempt(job, run_one))
        if error := records[-1]["error"]:
            say(f"pulsewire: {error}")
    return records


def conclude(arguments: argparse.Namespace, records: Sequence[Figures], **more: object) -> int:
    """Print the JSON document, with ``more`` at its top, if asked; return the worst status."""
    statuses: list[int] = [record["status"] for record in records]
    if len(records) > 1 and any(statuses):
        say(f"pulsewire: {sum(map(bool, statuses))} of {len(records)} recordings failed")
    if arguments.json:
        print_json({**more, "records": records})
    return max(statuses, default=0)


def run_each(arguments: argparse.Namespace, run_one: RunOne, suffixes: Suffixes) -> int:
    """Run a whole command, given the function that does one recording and returns its figures."""
    return conclude(arguments, attempt_each(plan(arguments, suffixes), run_one))

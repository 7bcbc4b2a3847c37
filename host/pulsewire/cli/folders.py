"""A command's side of a batch: each recording's arguments, its printing and its JSON record.

``run_each`` is ``plan``, ``attempt_each`` and ``conclude``. The work is shared out by
``analysis.cohort.run_all``, so a command's function for one recording must be picklable.
"""

import argparse
import io
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pulsewire.cli.display import print_json, progress_bar, say, wipe_bar
from pulsewire.cli.edits import check_edits
from pulsewire.cli.options import side_files
from pulsewire.errors import InputError, PulsewireError
from pulsewire.outputs import EDITS_SUFFIX
from pulsewire.progress import Progress

if TYPE_CHECKING:
    from pulsewire.analysis.many import Suffixes

Figures = dict[str, Any]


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


def find(paths: Sequence[str]) -> list[Path]:
    """Each recording once. An empty folder stands for itself."""
    from pulsewire.recordings.sources import gather

    return [Path(str(entry.source)) for entry in gather(paths)]


def say_passed_over(
    paths: Sequence[str], read: Iterable[str | Path], named: Sequence[str] = ()
) -> None:
    """Name the files in these folders that are not among those read."""
    from pulsewire.recordings.passed_over import folder_notes

    for note in folder_notes(paths, read, named):
        say(f"note: {note}")


def input_files(jobs: Iterable[Job]) -> list[Path]:
    """Every file that the recordings consist of, so that no output replaces one."""
    from pulsewire.recordings.sources import files_of

    return files_of(job.file for job in jobs)


def plan(arguments: argparse.Namespace, suffixes: "Suffixes") -> list[Job]:
    """A job for each recording in ``arguments.paths``. Nothing is written.

    ``suffixes`` names the arguments that are outputs of one recording. In a batch each is a
    folder, in which every recording gets a file of its own with that suffix.
    """
    from pulsewire.analysis.many import outputs_of
    from pulsewire.recordings.selection import some
    from pulsewire.recordings.sources import gather
    from pulsewire.recordings.suffixes import SUFFIXES, record_name

    paths = arguments.paths
    if not is_batch(arguments):
        check_edits(arguments, paths)
        return [Job(**vars(arguments) | {"file": paths[0]})]
    folders = {name: place for name in suffixes if (place := getattr(arguments, name)) is not None}
    beside = set(map(os.path.realpath, side_files(arguments)))
    notes: list[str] = []
    found = gather(paths, notes if "rr" in arguments else None)
    found = [one for one in found if os.path.realpath(str(one.source)) not in beside]
    check_edits(arguments, found)
    planned = list(outputs_of(found, folders, suffixes))
    for note in notes:
        say(f"note: {note}")
    as_typed = {Path(given): given for given in paths}
    jobs = []
    for (source, title, folder), (files, problem) in zip(found, planned, strict=True):
        path = Path(str(source))
        own = {name: str(output) for name, output in files.items()}
        own |= {"file": as_typed.get(path, str(path)), "title": title}
        job = Job(**vars(arguments) | own, folder=folder, problem=problem)
        job.new_files = tuple(files.values())
        if os.path.isdir(path):
            job.problem = "there is no recording in this folder"
        jobs.append(job)
    say_passed_over(paths, [*beside, *(job.file for job in jobs)], SUFFIXES if notes else ())
    names = Counter(
        Path(job.file).with_name(record_name(Path(job.file)))
        for job in jobs
        if job.folder and not job.problem
    )
    if shared := [str(name) for name, count in names.items() if count > 1]:
        say(f"note: {some(shared)}: Several files have this name. Each is read on its own.")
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
    from pulsewire.analysis.many import make_folders
    from pulsewire.recordings.suffixes import record_name

    name = record_name(Path(job.file)) or None
    record = {"name": name, "path": job.file or None, "status": 0, "error": None}
    try:
        if job.file.lower().endswith(EDITS_SUFFIX):
            raise InputError(f"{job.file}: this file holds edits; give their recording instead")
        if job.problem:
            raise InputError(job.problem)
        make_folders(job.new_files)
        return record | run_one(job)
    except PulsewireError as error:
        return record | failure(job, [str(error)], error.exit_status)


def _printed(
    run_one: RunOne, held: bool, item: tuple[Job, str], progress: Progress
) -> tuple[Figures, str, str]:
    """The job's record, and what it printed if that is held back until its turn."""
    job, heading = item
    out, err = io.StringIO(), io.StringIO()
    with ExitStack() as stack:
        if held:
            stack.enter_context(redirect_stdout(out))
            stack.enter_context(redirect_stderr(err))
        say(heading)
        return attempt(job, run_one), out.getvalue(), err.getvalue()


def attempt_each(jobs: Sequence[Job], run_one: RunOne) -> list[Figures]:
    """Each job's record, printed as if they ran in turn. A bad one is named, and the rest go on."""
    if len(jobs) == 1 and not jobs[0].title:
        record = attempt(jobs[0], run_one)
        if record["error"]:
            say(f"pulsewire: {record['error']}")
        return [record]
    from pulsewire.analysis.cohort import PARALLEL_TARGETS, Failure, run_all

    shared = all(vars(job).get("target") in (None, *PARALLEL_TARGETS) for job in jobs)
    count = min(jobs[0].jobs, len(jobs)) if jobs and shared else 1
    work = [(j.file, (j, f"[{n}/{len(jobs)}] {j.file}")) for n, j in enumerate(jobs, 1)]
    records: list[Figures] = []
    with progress_bar("working") as progress:
        # In turn, each recording draws its own bars.
        job = partial(_printed, run_one, count > 1)
        for found in run_all(job, work, count, progress=progress if count > 1 else None):
            wipe_bar()
            if isinstance(found, Failure):
                about = {"name": found.name, "path": jobs[len(records)].file}
                found = about | {"status": InputError.exit_status, "error": found.reason}, "", ""
            record, out, err = found
            print(err, end="", file=sys.stderr)
            print(out, end="", flush=True)
            if record["error"]:
                say(f"pulsewire: {record['error']}")
            records.append(record)
    return records


def conclude(arguments: argparse.Namespace, records: Sequence[Figures], **more: object) -> int:
    """Print the JSON document, with ``more`` at its top, if asked; return the worst status."""
    statuses: list[int] = [record["status"] for record in records]
    if len(records) > 1 and any(statuses):
        say(f"pulsewire: {sum(map(bool, statuses))} of {len(records)} recordings failed")
    if arguments.json:
        print_json({**more, "records": records})
    return max(statuses, default=0)


def run_each(arguments: argparse.Namespace, run_one: RunOne, suffixes: "Suffixes") -> int:
    """Run a whole command, given the function that does one recording and returns its figures."""
    return conclude(arguments, attempt_each(plan(arguments, suffixes), run_one))

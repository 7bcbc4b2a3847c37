"""Lets a function of one recording take a folder or a list of them."""

import inspect
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial, wraps
from pathlib import Path
from typing import Any, ParamSpec, Protocol, TypeVar, cast, overload

from pulsewire.analysis.cohort import PARALLEL_TARGETS, Failure, check_jobs, run_all
from pulsewire.errors import InputError
from pulsewire.outputs import EDITS_SUFFIX, writing
from pulsewire.progress import Progress
from pulsewire.recordings.conditions import Condition, event_notes, read_events
from pulsewire.recordings.edit import Edits, names_file
from pulsewire.recordings.opening import Reading, Source, given_options, held_recording
from pulsewire.recordings.sources import (
    Entry,
    Sources,
    check_folder,
    files_of,
    gather,
    is_many,
    origin,
)

Options = ParamSpec("Options")
Result = TypeVar("Result")
Suffixes = Mapping[str, str | Callable[[Path], str]]

_MOST_TRIED = 100
_MORE = {"jobs": 1, "executor": None, "progress": None}
_HELP = """

    Given a folder or a list, it returns a dict with a result for each recording, whose ``errors``
    say why any is missing. Each output is then a folder. ``jobs`` is the number of processes to
    start, and ``executor`` any executor or Dask client to use instead.
    """


class Results(dict[str, Result]):
    """A result for each recording or condition, by its name. Those that failed are left out."""

    failures: tuple[Failure, ...] = ()
    notes: tuple[str, ...] = ()  # on the files of a folder that were not read

    @property
    def errors(self) -> list[str]:
        """Why each one that is left out has no result."""
        return [failure.reason for failure in self.failures]

    @classmethod
    def of(cls, found: Iterable[tuple[str, Result | Failure]]) -> "Results[Result]":
        """Keep the results, and warn of each failure."""
        results: Results[Result] = cls()
        for name, result in found:
            if isinstance(result, Failure):
                results.failures += (result,)
                warnings.warn(f"left out: {result.reason}", stacklevel=4)
            else:
                results[name] = result
        return results


class ForEach(Protocol[Options, Result]):
    """A function of one recording that also takes several."""

    @overload
    def __call__(self, *args: Options.args, **options: Options.kwargs) -> Result: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, sources: Sources, /, *args: Any, **options: Any) -> Results[Result]: ...


def work_of(
    sources: Sources, reading: Reading, notes: list[str] | None = None
) -> tuple[list[Entry], tuple[Failure, ...]]:
    """The recordings to work on, and those that had failed already if these are earlier results."""
    earlier = sources.failures if isinstance(sources, Results) else ()
    entries = [] if earlier and not sources else gather(sources, notes)
    check_edits_fit(reading.get("edits"), len(entries))
    if (given := given_options(reading)) and all(held_recording(one.source) for one in entries):
        unused = ", ".join(given)
        warnings.warn(
            f"a Recording is taken as it is: give {unused} to open_recording", stacklevel=3
        )
    return entries, earlier


def check_edits_fit(edits: Edits, recordings: int) -> None:
    """Refuse one recording's edits for several."""
    if recordings > 1 and (names_file(edits) or (edits and not isinstance(edits, str))):
        raise InputError(
            f"--edits holds the edits of one recording, but there are {recordings}. Leave it out, "
            f"and put each recording's beside it as NAME{EDITS_SUFFIX}"
        )


def warn_of_events(events: list[Condition], entries: list[Entry]) -> None:
    """Say if the events may not be what was meant for these recordings."""
    for note in event_notes(events, [origin(entry.source) for entry in entries]):
        warnings.warn(note, stacklevel=3)


def reading_for(source: Source, reading: Reading) -> Reading:
    """The options for one entry: only edits if it has been read. An empty folder is refused."""
    if isinstance(source, Path) and source.is_dir():
        raise InputError("there is no recording in this folder")
    return {"edits": reading.get("edits")} if held_recording(source) else reading


def for_each(
    *,
    needs_waveform: bool = True,
    **suffixes: str,
) -> Callable[[Callable[Options, Result]], ForEach[Options, Result]]:
    """Give a function whose first argument is one recording ``jobs``, ``executor`` and folders.

    ``suffixes`` names its arguments that are output files, with the ending that each file gets.
    """

    def decorate(function: Callable[Options, Result]) -> ForEach[Options, Result]:
        signature = inspect.signature(function)
        own = signature.parameters
        first = next(iter(own))

        @wraps(function)
        def call(*args: Any, jobs: int = 1, executor: Executor | None = None, **named: Any) -> Any:
            check_jobs(jobs)
            progress = named.get("progress") if "progress" in own else named.pop("progress", None)
            source = args[0] if args else named.get(first)
            if not is_many(source) or (first == "ppg" and _are_cells(source)):
                return function(*args, **named)
            signature.bind(*args, **named)
            named |= zip(own, args, strict=False)
            named.pop("progress", None)
            if named.get("on_beat") or named.get("target") not in (None, *PARALLEL_TARGETS):
                jobs, executor = 1, None
            sources = named.pop(first)
            folders = {key: at for key in suffixes if (at := named.pop(key, None)) is not None}
            reading = cast(Reading, {k: named.pop(k) for k in list(named) if _reads(k, own)})
            notes: list[str] = []
            entries, earlier = work_of(sources, reading, None if needs_waveform else notes)
            if named.get("events") is not None:
                named["events"] = read_events(named["events"])
                warn_of_events(named["events"], entries)
            work = []
            planned = outputs_of(entries, folders, suffixes)
            for entry, (files, problem) in zip(entries, planned, strict=True):
                if problem:
                    raise InputError(problem)
                work.append((entry.source, (entry.source, files)))
            job = partial(_one, partial(call, **named), reading)
            found = run_all(job, work, jobs, executor, progress)
            results = Results.of(zip((one.title for one in entries), found, strict=True))
            results.failures += earlier
            results.notes = tuple(notes)
            return results

        added = (
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
            for name, default in _MORE.items()
            if name not in own
        )
        parameters = sorted([*own.values(), *added], key=lambda parameter: parameter.kind)
        vars(call)["__signature__"] = signature.replace(parameters=parameters)
        title, _, rest = (function.__doc__ or "").partition("\n")
        call.__doc__ = title + _HELP.rstrip(" ") + rest
        return cast(ForEach[Options, Result], call)

    return decorate


def _are_cells(source: object) -> bool:
    """Whether a list holds samples as text, as ``csv`` reads them, and not the names of files."""
    if not isinstance(source, list | tuple) or not all(isinstance(one, str) for one in source):
        return False
    return not any(map(os.path.exists, files_of(source[:_MOST_TRIED])))


def _reads(name: str, own: Mapping[str, object]) -> bool:
    """Whether an argument is a reading option. An unknown one is too, and is refused as such."""
    return name in Reading.__optional_keys__ or name not in own


def outputs_of(
    entries: Sequence[Entry], folders: Mapping[str, Any], suffixes: Suffixes
) -> Iterator[tuple[dict[str, Path], str | None]]:
    """Each recording's own file in each folder, and the reason if they must not be written."""
    for folder in folders.values():
        check_folder(folder)
    inputs = set(map(os.path.realpath, files_of(one.source for one in entries) if folders else ()))
    for source, title, _ in entries:
        inside = re.sub(r"^[/\\]+|\.\.[/\\]", "", title)  # a dict's key may be a whole path
        files, problem = {}, None
        for key, folder in folders.items():
            suffix = suffixes[key]
            ending = suffix if isinstance(suffix, str) else suffix(Path(str(source)))
            files[key] = Path(folder, inside + ending)
            if os.path.realpath(files[key]) in inputs:
                problem = f"{files[key]} is an input; choose another folder for the output"
        yield files, problem


def make_folders(outputs: Iterable[Path]) -> None:
    """Make the folders that one recording's outputs go to."""
    for output in outputs:
        with writing(output):
            output.parent.mkdir(parents=True, exist_ok=True)


def _one(
    function: Callable[..., Result],
    reading: Reading,
    item: tuple[Source, dict[str, Path]],
    progress: Progress,
) -> Result:
    source, outputs = item
    reading = reading_for(source, reading)
    make_folders(outputs.values())
    return function(source, progress=progress, **outputs, **reading)

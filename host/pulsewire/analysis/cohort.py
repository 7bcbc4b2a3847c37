"""Runs one job over many recordings, in parallel if asked. A bad recording costs only itself."""

import os
import signal
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from pulsewire.errors import InputError, PulsewireError
from pulsewire.outputs import StrPath
from pulsewire.progress import Progress, one_of
from pulsewire.recordings import Recording
from pulsewire.recordings.finding import find_recordings
from pulsewire.recordings.opening import Reading, given_options
from pulsewire.recordings.suffixes import record_name

Source = StrPath | Recording
Result = TypeVar("Result")

_REPORT_S = 0.5


class Failure(NamedTuple):
    """Why a recording gave no result. The reason starts with its path or name."""

    name: str
    path: Path | None
    reason: str


def failed(source: Path | Recording, error: Exception) -> Failure:
    """Put into words whatever went wrong."""
    if isinstance(error, BrokenExecutor | MemoryError):
        text = "memory ran out, or a worker was killed: try --jobs 1 or --seconds N"
    elif isinstance(error, PulsewireError | OSError):
        text = str(error)
    else:
        text = f"failed with {type(error).__name__}: {error}"
    name, path = (record_name(source), source) if isinstance(source, Path) else (source.name, None)
    label = f"{path or name}: "
    return Failure(name, path, label + text.removeprefix(label))


def gather(sources: Source | Iterable[Source]) -> list[Path | Recording]:
    """Each recording that the sources stand for, once. A folder without any stands for itself."""
    single = isinstance(sources, str | os.PathLike) or not isinstance(sources, Iterable)
    given: Iterable[object] = [sources] if single else sources  # type: ignore[assignment]
    found: dict[object, Path | Recording] = {}
    for source in given:
        if isinstance(source, Recording):
            found[len(found)] = source
        elif isinstance(source, str | os.PathLike):
            for path in find_recordings(Path(source)) or [Path(source)]:
                found.setdefault(os.path.realpath(path), path)
        else:
            raise InputError(
                f"a source must be a path or a Recording, not {type(source).__name__}; give arrays "
                "by name, as in fs=250, ppg=samples, or wrap them with Recording.from_arrays"
            )
    if not found:
        raise InputError("there is nothing to read: give a file, a folder or a Recording")
    return list(found.values())


def check_options(work: Sequence[Path | Recording], reading: Reading) -> None:
    """Warn of reading options that no file is there to take."""
    if (given := given_options(reading)) and not any(isinstance(one, Path) for one in work):
        unused = ", ".join(given)
        warnings.warn(
            f"a Recording is taken as it is: give {unused} to open_recording", stacklevel=3
        )


@contextmanager
def pool(
    jobs: int, executor: Executor | None, most: int | None = None
) -> Iterator[Executor | None]:
    """The caller's executor or Dask client, left open; else up to `most` of `jobs` processes."""
    if not isinstance(jobs, int) or jobs < 1:
        raise InputError(f"jobs must be a whole number from 1, not {jobs!r}")
    if get_executor := getattr(executor, "get_executor", None):
        executor = get_executor(pure=False)
    workers = min(jobs, most or jobs)
    if executor is not None or workers == 1:
        yield executor
    else:
        with processes(workers) as started:
            yield started


@contextmanager
def processes(count: int) -> Iterator[Executor]:
    """A pool that drops its waiting work when the block ends."""
    # Ctrl-C reaches the workers too. It should end them at once, and without a traceback.
    quiet = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    executor = ProcessPoolExecutor(count, initializer=quiet)
    try:
        yield executor
    finally:
        executor.shutdown(cancel_futures=True)


def _attempt(
    job: Callable[..., Result], source: Path | Recording, **more: Progress
) -> Result | Failure:
    try:
        if isinstance(source, Path) and source.is_dir():
            raise InputError("there is no recording in this folder")
        return job(source, **more)
    except BrokenPipeError:
        raise
    except Exception as error:  # whatever one file does, the others' results must survive
        return failed(source, error)


def run_all(
    job: Callable[..., Result],
    work: Sequence[Path | Recording],
    executor: Executor | None,
    progress: Progress,
) -> list[Result | Failure]:
    """The job's result for each source, in order. Run here, the job is also given `progress`."""
    if executor is None:
        shares = (one_of(progress, done, len(work)) for done in range(len(work)))
        return [_attempt(job, one, progress=share) for one, share in zip(work, shares, strict=True)]
    futures = [executor.submit(partial(_attempt, job), source) for source in work]
    try:
        waiting = set(futures)
        while waiting:  # report on a timer, as the first long recording can take minutes
            waiting = wait(waiting, _REPORT_S).not_done
            progress(1 - len(waiting) / len(work))
    finally:
        for future in futures:
            future.cancel()
    results: list[Result | Failure] = []
    for source, future in zip(work, futures, strict=True):
        try:
            results.append(future.result())
        except Exception as error:  # the executor's own failure, such as a killed worker
            results.append(failed(source, error))
    return results

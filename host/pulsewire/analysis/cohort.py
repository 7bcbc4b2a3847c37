"""The one batch runner: a job over many recordings, where a bad one costs only itself."""

import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from pulsewire.errors import InputError, LinkError, PulsewireError
from pulsewire.progress import Progress, one_of, unwatched
from pulsewire.recordings.opening import Source
from pulsewire.recordings.sources import origin

Item = TypeVar("Item")
Result = TypeVar("Result")

PARALLEL_TARGETS = ("reference", "python")  # any other is a board, which takes one job at a time
_REPORT_S = 0.5


class Failure(NamedTuple):
    """Why a recording gave no result. The reason starts with its path or name."""

    name: str
    path: Path | None
    reason: str


def failed(source: Source, error: Exception) -> Failure:
    """Put into words whatever went wrong."""
    if isinstance(error, BrokenExecutor | MemoryError):
        text = "memory ran out, or a worker was killed: try --jobs 1 or --seconds N"
    elif isinstance(error, PulsewireError | OSError):
        text = str(error)
    else:
        text = f"failed with {type(error).__name__}: {error}"
    name, path = origin(source)
    label = f"{path or name}: "
    return Failure(name, path, label + text.removeprefix(label))


def check_jobs(jobs: int) -> None:
    """Refuse anything but a number of processes."""
    if not isinstance(jobs, int) or jobs < 1:
        raise InputError(f"jobs must be a whole number from 1, not {jobs!r}")


@contextmanager
def pool(
    jobs: int, executor: Executor | None, most: int | None = None
) -> Iterator[Executor | None]:
    """The caller's executor or Dask client, left open; else up to `most` of `jobs` processes."""
    check_jobs(jobs)
    if get_executor := getattr(executor, "get_executor", None):
        executor = get_executor(pure=False)
    workers = jobs if most is None else min(jobs, most)
    if executor is not None or workers <= 1:
        yield executor
    else:
        with _processes(workers) as started:
            yield started


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    """A pool that drops its waiting work when the block ends."""
    # Ctrl-C reaches the workers too. It should end them at once, and without a traceback.
    quiet = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    started = ProcessPoolExecutor(count, initializer=quiet)
    try:
        yield started
    finally:
        started.shutdown(cancel_futures=True)


def _submit(
    executor: Executor, task: Callable[[], Result], source: Source
) -> Future[Result | Failure]:
    try:
        return executor.submit(partial(_outcome, task), source)
    except BrokenExecutor as error:  # by an earlier task
        future = Future[Result | Failure]()
        future.set_exception(error)
        return future


def _outcome(task: Callable[[], Result], source: Source) -> Result | Failure:
    try:
        return task()
    except (BrokenPipeError, LinkError):  # neither is the recording's fault
        raise
    except Exception as error:  # whatever one file does, the others' results must survive
        return failed(source, error)


def run_all(
    job: Callable[[Item, Progress], Result],
    work: Sequence[tuple[Source, Item]],
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Iterator[Result | Failure]:
    """Yield the job's result for each item, in order, as soon as it is there.

    Each item comes with the source that a failure names. To run in other processes, the job, the
    items and the results must be picklable.
    """
    progress = progress or unwatched
    with pool(jobs, executor, len(work)) as workers:
        if workers is None:
            for done, (source, item) in enumerate(work):
                yield _outcome(partial(job, item, one_of(progress, done, len(work))), source)
                progress((done + 1) / len(work))
            return
        futures = [_submit(workers, partial(job, item, unwatched), source) for source, item in work]
        waiting = set(futures)
        try:
            for (source, item), future in zip(work, futures, strict=True):
                while future in waiting:  # report on a timer, as one recording can take minutes
                    waiting = wait(waiting, _REPORT_S, FIRST_COMPLETED).not_done
                    progress(1 - len(waiting) / len(work))
                if executor is None and isinstance(future.exception(), BrokenExecutor):
                    # One killed worker ends the whole pool, so each recording left gets its own.
                    with _processes(1) as alone:
                        again = _submit(alone, partial(job, item, unwatched), source)
                        yield _outcome(again.result, source)
                else:
                    yield _outcome(future.result, source)
        finally:
            for future in waiting:
                future.cancel()

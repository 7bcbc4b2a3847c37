"""Recordings to models, one or many at a time."""

import os
import signal
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pulsewire.analysis.model.channel import Extras, Mapper, identify_channel
from pulsewire.analysis.model.orders import check_order
from pulsewire.analysis.model.results import Identification, RecordModels
from pulsewire.errors import InputError
from pulsewire.outputs import StrPath
from pulsewire.progress import Progress, one_of, unwatched
from pulsewire.recordings import Recording, open_recording
from pulsewire.recordings.finding import find_recordings
from pulsewire.recordings.recording import Polarity
from pulsewire.recordings.suffixes import record_name

Source = StrPath | Recording

_REPORT_S = 0.5


def _failed(source: Path | Recording, error: Exception) -> RecordModels:
    if isinstance(error, BrokenExecutor | MemoryError):
        text = "memory ran out, or a worker was killed: try --jobs 1 or --seconds N"
    elif isinstance(error, InputError | OSError):
        text = str(error)
    else:
        text = f"failed with {type(error).__name__}: {error}"
    name, path = (record_name(source), source) if isinstance(source, Path) else (source.name, None)
    label = f"{path or name}: "
    return RecordModels(name, path, error=label + text.removeprefix(label))


@dataclass(frozen=True)
class _Job:
    """What to do with each recording."""

    read: Callable[..., Recording]
    extras: Extras

    def __call__(
        self, source: Path | Recording, mapper: Mapper = map, progress: Progress = unwatched
    ) -> RecordModels:
        try:
            return self._identify(source, mapper, progress)
        except Exception as error:  # whatever one file does, the others' results must survive
            return _failed(source, error)

    def _identify(
        self, source: Path | Recording, mapper: Mapper, progress: Progress
    ) -> RecordModels:
        path = source if isinstance(source, Path) else None
        if path and path.is_dir():
            raise InputError("there is no recording in this folder")
        reading = one_of(progress, 0, 100)  # brief beside the fits
        recording = self.read(source, progress=reading) if isinstance(source, Path) else source
        if not recording.ppg:
            raise InputError("there is no PPG channel; name one with --ppg")
        count = len(recording.ppg)
        channels = tuple(
            identify_channel(channel, self.extras, mapper, one_of(progress, done, count))
            for done, channel in enumerate(recording.ppg)
        )
        error = None
        if all(channel.error for channel in channels):
            reasons = "; ".join(f"{channel.name!r}: {channel.error}" for channel in channels)
            error = f"{path or recording.name}: {reasons}"
        return RecordModels(recording.name, path, channels, recording.notes, error)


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
                f"a source must be a path or a Recording, not {type(source).__name__}; "
                "wrap samples with Recording.from_arrays(fs, ppg=samples)"
            )
    if not found:
        raise InputError("there is nothing to identify: give a file, a folder or a Recording")
    return list(found.values())


def identify(
    sources: Source | Iterable[Source],
    *,
    order: int | None = None,
    test_orders: bool = False,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
    ecg: str | int | None = None,
    ppg: str | int | Sequence[str | int] | None = (),
    fs: float | None = None,
    seconds: float | None = None,
    polarity: Polarity = None,
    acc: str | Sequence[str | int] | None = None,
    start: float | None = None,
) -> Identification:
    """Model every pulse of every PPG, and each PPG's averaged pulse.

    A recording that is unreadable, too short, flat or all noise gets an ``error``; the rest go on.

    Parameters
    ----------
    sources
        Files, folders (searched at any depth) and Recordings.
    order
        Also fit G(z) of this order to each pulse.
    test_orders
        Also run the order tests on each averaged pulse.
    jobs, executor
        The number of processes to start, or any executor or Dask client, which is left open.
        They share out the recordings, or the pulses if there is only one recording.
    progress
        Called with the share done, from 0 to 1.
    ecg, ppg, fs, seconds, polarity, acc, start
        As in ``open_recording``, for the files.

    Examples
    --------
    >>> with ThreadPoolExecutor(2) as pool:  # doctest: +SKIP
    ...     result = identify(["rest.csv", "capnobase"], executor=pool)
    >>> result.records[0].channels[0].average.model.f0  # doctest: +SKIP
    """
    if order is not None:
        check_order(order)
    if not isinstance(jobs, int) or jobs < 1:
        raise InputError(f"jobs must be a whole number from 1, not {jobs!r}")
    work = gather(sources)
    read = partial(
        open_recording,
        ecg=ecg,
        ppg=ppg,
        fs=fs,
        seconds=seconds,
        polarity=polarity,
        acc=acc,
        start=start,
    )
    job = _Job(read, Extras(order, test_orders))
    progress = progress or unwatched
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)  # type: ignore[union-attr]
    with ExitStack() as stack:
        if executor is None and jobs > 1:
            # Ctrl-C reaches the workers too. It should end them at once, and without a traceback.
            quiet = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
            workers = min(jobs, len(work)) if len(work) > 1 else jobs
            executor = ProcessPoolExecutor(workers, initializer=quiet)
            stack.callback(executor.shutdown, cancel_futures=True)
        if executor is not None and len(work) > 1:
            records = _shared_out(job, work, executor, progress)
        else:
            mapper: Mapper = map if executor is None else executor.map
            records = [
                job(source, mapper, one_of(progress, done, len(work)))
                for done, source in enumerate(work)
            ]
    progress(1.0)
    return Identification(tuple(records))


def _shared_out(
    job: _Job, work: list[Path | Recording], executor: Executor, progress: Progress
) -> list[RecordModels]:
    futures = [executor.submit(job, source) for source in work]
    try:
        waiting = set(futures)
        while waiting:  # report on a timer, as the first long recording can take minutes
            waiting = wait(waiting, _REPORT_S).not_done
            progress(1 - len(waiting) / len(work))
    finally:
        for future in futures:
            future.cancel()
    records = []
    for source, future in zip(work, futures, strict=True):
        try:
            records.append(future.result())
        except Exception as error:  # the executor's own failure, such as a killed worker
            records.append(_failed(source, error))
    return records

"""Recordings to models, one or many at a time."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

from pulsewire.analysis.cohort import Failure, pool, run_all
from pulsewire.analysis.many import check_found, reading_for, work_of
from pulsewire.analysis.model.channel import Extras, Mapper, identify_channel
from pulsewire.analysis.model.orders import check_order
from pulsewire.analysis.model.results import Identification, RecordModels
from pulsewire.analysis.timing.heartbeats import heartbeats_if_any
from pulsewire.errors import InputError
from pulsewire.progress import Progress, one_of
from pulsewire.recordings import as_recording
from pulsewire.recordings.opening import Reading, Source
from pulsewire.recordings.recording import Polarity
from pulsewire.recordings.sources import Sources, origin


def _identified(
    reading: Reading,
    extras: Extras,
    mapper: Mapper,
    source: Source,
    progress: Progress,
) -> RecordModels:
    check_found(source)
    path = origin(source)[1]
    recording = as_recording(source, **reading_for(source, reading))
    if not recording.ppg:
        raise InputError("there is no PPG channel; name one with --ppg")
    count = len(recording.ppg)
    heartbeats = heartbeats_if_any(recording)
    channels = tuple(
        identify_channel(heartbeats, channel.name, extras, mapper, one_of(progress, n, count))
        for n, channel in enumerate(recording.ppg)
    )
    error = None
    if all(channel.error for channel in channels):
        reasons = "; ".join(f"{channel.name!r}: {channel.error}" for channel in channels)
        error = f"{path or recording.name}: {reasons}"
    return RecordModels(recording.name, path, channels, recording.notes, error)


def identify(
    sources: Sources | None = None,
    *,
    order: int | None = None,
    test_orders: bool = False,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
    ecg: Any = None,
    ppg: Any = (),
    fs: float | None = None,
    seconds: float | None = None,
    polarity: Polarity = None,
    acc: Any = None,
    start: float | None = None,
) -> Identification:
    """Model every pulse of every PPG, and each PPG's averaged pulse.

    A recording that is unreadable, too short, flat or all noise gets an ``error``; the rest go on.

    Parameters
    ----------
    sources
        Files, folders (searched at any depth) and Recordings. Leave it out to give arrays.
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
        For the files, the options of ``open_recording``. Without any, the channels are arrays.

    Examples
    --------
    >>> with ThreadPoolExecutor(2) as pool:  # doctest: +SKIP
    ...     result = identify(["rest.csv", "capnobase"], executor=pool)
    >>> result.records[0].channels[0].average.model.f0  # doctest: +SKIP
    """
    if order is not None:
        check_order(order)
    reading = Reading(
        fs=fs, ecg=ecg, ppg=ppg, acc=acc, seconds=seconds, start=start, polarity=polarity
    )
    if sources is None:
        sources, reading = as_recording(**reading), {}
    entries, earlier = work_of(sources, reading)
    work = [(entry.source, entry.source) for entry in entries]
    alone = len(work) == 1
    with pool(jobs, executor, None if alone else len(work)) as workers:
        mapper: Mapper = workers.map if workers and alone else map
        job = partial(_identified, reading, Extras(order, test_orders), mapper)
        found = [*run_all(job, work, 1, None if alone else workers, progress), *earlier]
    return Identification(
        tuple(
            RecordModels(r.name, r.path, error=r.reason) if isinstance(r, Failure) else r
            for r in found
        )
    )

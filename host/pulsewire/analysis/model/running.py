"""Recordings to models, one or many at a time."""

from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from pulsewire.analysis.cohort import Failure, pool, run_all
from pulsewire.analysis.many import reading_for, warn_of_events, work_of
from pulsewire.analysis.model.channel import Extras, Mapper, identify_channel
from pulsewire.analysis.model.orders import check_order
from pulsewire.analysis.model.results import Identification, RecordModels
from pulsewire.analysis.timing.heartbeats import earlier_or, heartbeats_if_any
from pulsewire.errors import InputError
from pulsewire.progress import Progress, one_of
from pulsewire.recordings import as_recording
from pulsewire.recordings.conditions import (
    Condition,
    Events,
    asked_conditions,
    bounds_s,
    checked_events,
    events_of,
)
from pulsewire.recordings.edit import Edits
from pulsewire.recordings.opening import Reading, Source
from pulsewire.recordings.recording import Polarity
from pulsewire.recordings.sources import Sources, origin


def _identified(
    reading: Reading,
    extras: Extras,
    events: list[Condition] | None,
    window_s: float | None,
    step_s: float | None,
    mapper: Mapper,
    source: Source,
    progress: Progress,
) -> list[RecordModels]:
    """A record for each condition, or one for the whole. It fails only if none has a model."""
    path = origin(source)[1]
    recording = as_recording(source, **reading_for(source, reading))
    if not recording.ppg:
        raise InputError("there is no PPG channel; name one with --ppg")
    heartbeats = heartbeats_if_any(earlier_or(source, recording))
    titled = asked_conditions(recording, events, window_s, step_s)
    asked: dict[str, Condition | None] = {**titled} or {"": None}
    notes = recording.notes
    if events and not events_of(recording, events):
        notes += ("The events do not name this record.",)
    count = len(asked) * len(recording.ppg)
    shares = (one_of(progress, done, count) for done in range(count))
    records = []
    for title, condition in asked.items():
        span_s = bounds_s(recording, condition)
        channels = tuple(
            identify_channel(heartbeats, channel.name, extras, mapper, next(shares), *span_s)
            for channel in recording.ppg
        )
        record = RecordModels(recording.name, path, channels, notes, None, condition, title)
        records.append(replace(record, edits=heartbeats.edits))
    if all(channel.error for record in records for channel in record.channels):
        return [replace(record, error=_why_none(record)) for record in records]
    return records


def _why_none(record: RecordModels) -> str:
    reasons = "; ".join(f"{channel.name!r}: {channel.error}" for channel in record.channels)
    return ": ".join(
        filter(None, [str(record.path or record.name), record.condition_title, reasons])
    )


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
    pressure: Any = None,
    breathing: Any = None,
    start: float | None = None,
    events: Events | None = None,
    window_s: float | None = None,
    step_s: float | None = None,
    edits: Edits = None,
) -> Identification:
    """Model every pulse of every PPG, and each PPG's averaged pulse.

    A recording that is unreadable, too short, flat or all noise gets an ``error``; the rest go on.

    Parameters
    ----------
    sources
        Files, folders (searched at any depth), Recordings, DataFrames and results of ``analyze``.
        Leave it out to give arrays.
    order
        Also fit G(z) of this order to each pulse.
    test_orders
        Also run the order tests on each averaged pulse.
    jobs, executor
        The number of processes to start, or any executor or Dask client, which is left open.
        They share out the recordings, or the pulses if there is only one recording.
    progress
        Called with the share done, from 0 to 1.
    ecg, ppg, fs, seconds, polarity, acc, start, edits
        For the files, the options of ``open_recording``. Without any, the channels are arrays.
    events, window_s, step_s
        Conditions, as for ``summarize``. There is then a record for each recording and condition.

    Examples
    --------
    >>> with ThreadPoolExecutor(2) as pool:  # doctest: +SKIP
    ...     result = identify(["rest.csv", "capnobase"], executor=pool)
    >>> result.records[0].channels[0].average.model.f0  # doctest: +SKIP
    """
    if order is not None:
        check_order(order)
    conditions = checked_events(events, window_s, step_s)
    reading = Reading(
        fs=fs, ecg=ecg, ppg=ppg, acc=acc, seconds=seconds, start=start, polarity=polarity
    )
    reading |= Reading(edits=edits, pressure=pressure, breathing=breathing)
    if sources is None:
        sources, reading = as_recording(**reading), {}
    entries, earlier = work_of(sources, reading)
    warn_of_events(conditions or [], entries)
    work = [(entry.source, entry.source) for entry in entries]
    alone = len(work) == 1
    with pool(jobs, executor) if alone else nullcontext() as workers:
        mapper: Mapper = workers.map if workers else map
        job = partial(
            _identified, reading, Extras(order, test_orders), conditions, window_s, step_s, mapper
        )
        found = [*run_all(job, work, jobs, None if alone else executor, progress), *earlier]
    records: list[RecordModels] = []
    for one in found:
        records += [RecordModels(*one[:2], error=one.reason)] if isinstance(one, Failure) else one
    return Identification(tuple(records))

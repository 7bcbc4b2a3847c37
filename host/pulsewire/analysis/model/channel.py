"""Every pulse of one PPG, and their average, modelled as one train."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pulsewire.analysis.ensemble import sort_pulses
from pulsewire.analysis.model import poles, uncertainty
from pulsewire.analysis.model.batching import MIN_SAMPLES, prepared
from pulsewire.analysis.model.orders import OrderFit, fit_orders, highest_order, order_test
from pulsewire.analysis.model.pulse import PulseModel, with_poles
from pulsewire.analysis.model.results import AverageModel, BeatModel, ChannelModels
from pulsewire.analysis.model.train import Train
from pulsewire.analysis.pulses import Pulses, find_pulses
from pulsewire.errors import InputError
from pulsewire.progress import Progress
from pulsewire.recordings import Channel
from pulsewire.recordings.series import Floats

_CHUNK_PULSES = 256  # to a task
_FLAT_SHARE = 1e-9  # of the level

Fits = list[tuple[PulseModel, OrderFit | None]]
Chunk = list[tuple[Floats, Floats]]  # each pulse, with the mean that gives it its poles
Mapper = Callable[[Callable[[Chunk], Fits], Iterable[Chunk]], Iterator[Fits]]


@dataclass(frozen=True)
class Extras:
    """What to work out besides order 12 and the formula."""

    order: int | None = None
    test_orders: bool = False


def identify_channel(
    channel: Channel, extras: Extras, mapper: Mapper, progress: Progress, start_s: float = 0.0
) -> ChannelModels:
    """Model each pulse, in chunks that `mapper` may run anywhere. A bad channel gets an `error`."""
    described = partial(ChannelModels, channel.name, channel.rate_hz, channel.unit)
    notes: list[str] = []
    try:
        train, unlike = _train(channel)
        pulses = train.pulses
        kept = _usable(pulses, notes)
    except InputError as error:
        return described(error=str(error))
    mean = train.mean(train.weights)
    (shared,) = poles.fit([mean[train.blurred :]], pulses.fs, poles.USUAL)
    means = train.local_means()
    pairs = [(pulses.pulse(index), means[index][train.blurred :]) for index in kept]
    chunks = [pairs[at : at + _CHUNK_PULSES] for at in range(0, len(kept), _CHUNK_PULSES)]
    fits: Fits = []
    for some in mapper(partial(_fit, fs=pulses.fs, start=shared.logs, order=extras.order), chunks):
        fits += some
        progress(len(fits) / len(kept))
    times_s = map(channel.cuts.restored_s, (pulses.upslope_s, pulses.start_s))
    places = (values[kept].tolist() for values in (*times_s, pulses.quality))
    shift_s = start_s - channel.delay_s
    beats = tuple(
        BeatModel(channel.name, time_s + shift_s, foot_s + shift_s, quality, *fit)
        for time_s, foot_s, quality, fit in zip(*places, fits, strict=True)
    )
    if count := sum(model.undersampled for model, _ in fits):
        notes.append(f"Pulses with so few samples that order 12's error means little: {count}.")
    if extras.order and (count := sum(fit is None for _, fit in fits)):
        notes.append(f"Pulses with too few samples for order {extras.order}: {count}.")
    try:
        if unlike:
            raise InputError(unlike)
        average = _average(train, mean, shared, extras)
    except InputError as error:
        average = None
        notes.append(f"There is no averaged pulse: {error}.")
    return described(beats, average, tuple(notes))


def _train(channel: Channel) -> tuple[Train, str | None]:
    """The channel's train, and why it has no average if too few of its pulses are alike."""
    pulses = find_pulses(channel.closed_up().samples * channel.polarity, channel.rate_hz)
    _usable(pulses, [])
    try:
        return Train.of(pulses, sort_pulses(pulses)[0]), None
    except InputError as error:
        return Train.of(pulses, np.ones(len(pulses), bool)), str(error)


def _usable(pulses: Pulses, notes: list[str]) -> list[int]:
    counts = pulses.stop - pulses.start + 1
    least = _FLAT_SHARE * np.abs(pulses.samples[pulses.start])
    heights = np.array([np.ptp(pulse) for pulse in pulses])
    kept: list[int] = np.flatnonzero((counts >= MIN_SAMPLES) & (heights > least)).tolist()
    if np.median(counts) < MIN_SAMPLES or not kept:
        raise InputError(
            f"at {pulses.fs:g} Hz a pulse has about {np.median(counts):.0f} samples, and a model "
            f"needs {MIN_SAMPLES}: record at a higher rate"
        )
    if count := len(pulses) - len(kept):
        notes.append(f"Pulses left out, as flat or under {MIN_SAMPLES} samples long: {count}.")
    return kept


def _fit(chunk: Chunk, fs: float, start: Floats, order: int | None) -> Fits:
    pulses, means = map(list, zip(*chunk, strict=True))
    return _modelled(pulses, fs, poles.fit(means, fs, start), order)


def _modelled(pulses: list[Floats], fs: float, found: list[poles.Poles], order: int | None) -> Fits:
    at_order: dict[int, OrderFit] = {}
    if order:
        able = [index for index, pulse in enumerate(pulses) if highest_order(len(pulse)) >= order]
        at_order = dict(zip(able, fit_orders([pulses[i] for i in able], fs, order), strict=True))
    models = with_poles(prepared(pulses, fs, level=False), fs, found)
    return [(model, at_order.get(index)) for index, model in enumerate(models)]


def _average(train: Train, mean: Floats, shared: poles.Poles, extras: Extras) -> AverageModel:
    fs = train.pulses.fs
    ((model, at_order),) = _modelled([mean], fs, [shared], extras.order)
    test = order_test(mean, fs) if extras.test_orders else None
    spans = uncertainty.intervals(train, shared.logs, model)
    return AverageModel(int(np.sum(train.weights == 1)), model, at_order, test, spans)

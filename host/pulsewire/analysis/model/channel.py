"""Every pulse of one PPG, and their average, modelled as one train."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pulsewire.analysis.ensemble import sort_pulses
from pulsewire.analysis.model import poles, uncertainty
from pulsewire.analysis.model.batching import MIN_SAMPLES, prepared
from pulsewire.analysis.model.forms import POLES
from pulsewire.analysis.model.orders import OrderFit, fit_orders, highest_order, order_test
from pulsewire.analysis.model.pulse import PulseModel, open_parameters, unlike_form, with_poles
from pulsewire.analysis.model.results import AverageModel, BeatModel, ChannelModels
from pulsewire.analysis.model.train import Train
from pulsewire.analysis.pulses import Pulses
from pulsewire.analysis.timing.heartbeats import Heartbeats
from pulsewire.errors import InputError
from pulsewire.progress import Progress, unwatched
from pulsewire.recordings.series import Floats

_CHUNK_PULSES = 256  # to a task
_SORTED_PULSES = 3  # of fewer, none can be told to be the stray one
_FLAT_SHARE = 1e-9  # of the level

Fits = list[tuple[PulseModel, OrderFit | None]]
Chunk = list[
    tuple[Floats, Floats, float]
]  # a pulse, the mean that gives its poles, and of how many
Mapper = Callable[[Callable[[Chunk], Fits], Iterable[Chunk]], Iterator[Fits]]


@dataclass(frozen=True)
class Extras:
    """What to work out besides order 12 and the formula."""

    order: int | None = None
    test_orders: bool = False
    each_beat: bool = True  # or only the averaged pulse


def identify_channel(
    heartbeats: Heartbeats,
    channel_name: str,
    extras: Extras,
    mapper: Mapper = map,
    progress: Progress = unwatched,
    start_s: float = -math.inf,
    end_s: float = math.inf,
) -> ChannelModels:
    """Model each pulse between two times, in chunks that `mapper` may run anywhere.

    A bad channel gets an `error`.
    """
    channel = heartbeats.ppg(channel_name)
    described = partial(ChannelModels, channel.name, channel.rate_hz, channel.unit)
    notes: list[str] = []
    try:
        train, unlike = _train(heartbeats.pulses(channel_name, start_s, end_s))
        pulses = train.pulses
        notes += pulses.notes
        kept = _usable(pulses, notes)
    except InputError as error:
        return described(error=str(error))
    mean, shared = _shared(train)
    counts = train.local_counts
    kept, means = (kept, train.local_means()) if extras.each_beat else ([], [])
    pairs = [(pulses.pulse(at), means[at][train.blurred :], counts[at]) for at in kept]
    chunks = [pairs[at : at + _CHUNK_PULSES] for at in range(0, len(kept), _CHUNK_PULSES)]
    fits: Fits = []
    for some in mapper(partial(_fit, fs=pulses.fs, start=shared.logs, order=extras.order), chunks):
        fits += some
        progress(len(fits) / len(kept))
    columns = (pulses.upslope_s, train.origin_s, pulses.quality, pulses.start_s)
    places = zip(*(values[kept].tolist() for values in columns), strict=True)
    beats = tuple(
        BeatModel(channel.name, time_s, origin_s, quality, *fit, foot_s)
        for (time_s, origin_s, quality, foot_s), fit in zip(places, fits, strict=True)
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


class Oscillation(NamedTuple):
    """f₀ in Hz and ζ. `reason` says why there are none."""

    f0: float | None = None
    zeta: float | None = None
    reason: str | None = None
    undetermined: tuple[str, ...] = ()


def oscillation(
    heartbeats: Heartbeats, channel_name: str, start_s: float = -math.inf, end_s: float = math.inf
) -> Oscillation:
    """The averaged pulse's f₀ and ζ, as `identify_channel` gives them, but without order 12."""
    try:
        train, unlike = _train(heartbeats.pulses(channel_name, start_s, end_s))
        if unlike:
            return Oscillation(reason=unlike)
        fs, (mean, shared) = train.pulses.fs, _shared(train)
        (mean,) = prepared([mean], fs, level=False)
    except InputError as error:
        return Oscillation(reason=str(error))
    formula, offset = poles.formula_for(mean, fs, shared.logs)
    if reason := unlike_form(mean, fs, formula, offset):
        return Oscillation(reason=f"the pulse is not of the model's form: {reason}")
    open_ones = uncertainty.undetermined(uncertainty.intervals(formula, shared.spreads, train))
    flagged = tuple(name for name in ("f0", "zeta") if name in open_ones)
    return Oscillation(formula.f0, formula.zeta, undetermined=flagged)


def beat_poles(
    heartbeats: Heartbeats,
    channel_name: str,
    start_s: float = -math.inf,
    end_s: float = math.inf,
    most: float = math.inf,
) -> dict[str, Floats]:
    """Each pulse's `time_s`, `quality`, `T1`, `T2`, `T3`, `f0` and `zeta`, as in its model.

    It fits no order 12, and a pole that is undetermined is NaN. Of more than `most` pulses it
    takes every second one, or every third, and so on.
    """
    train, _ = _train(heartbeats.pulses(channel_name, start_s, end_s))
    fs, kept, means = train.pulses.fs, _usable(train.pulses, []), train.local_means()
    start, counts = _shared(train)[1].logs, train.local_counts
    kept = kept[:: max(math.ceil(len(kept) / most), 1)]
    rows = []
    for at in range(0, len(kept), _CHUNK_PULSES):
        some = kept[at : at + _CHUNK_PULSES]
        curves = [means[index][train.blurred :] for index in some]
        found = poles.fit(curves, fs, start, counts=counts[some])
        for pulse, one in zip(map(train.pulses.pulse, some), found, strict=True):
            formula, offset = poles.formula_for(pulse, fs, one.logs)
            open_ones = open_parameters(pulse, fs, formula, offset, one.spreads)
            rows.append([math.nan if key in open_ones else getattr(formula, key) for key in POLES])
    time_s, quality = np.array([train.pulses.upslope_s, train.pulses.quality])[:, kept]
    return {"time_s": time_s, "quality": quality} | dict(zip(POLES, np.array(rows).T, strict=True))


def _shared(train: Train) -> tuple[Floats, poles.Poles]:
    """The train's mean pulse, and its poles."""
    mean, fs = train.mean(train.weights), train.pulses.fs
    return mean, poles.fit([mean[train.blurred :]], fs, poles.USUAL, counts=train.count)[0]


def _train(pulses: Pulses) -> tuple[Train, str | None]:
    """The channel's train, and why it has no average if too few of its pulses are alike."""
    _usable(pulses, [])
    if len(pulses) < _SORTED_PULSES:
        return Train.of(pulses, np.ones(len(pulses), bool)), None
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
    pulses, means, counts = map(list, zip(*chunk, strict=True))
    return _modelled(pulses, fs, poles.fit(means, fs, start, counts=counts), order)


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
    spans = uncertainty.intervals(model, shared.spreads, train)
    if model.fits_form:
        model = replace(model, undetermined=tuple(uncertainty.undetermined(spans)))
    return AverageModel(train.count, model, at_order, test, spans)

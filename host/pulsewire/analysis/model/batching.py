"""Checks pulses, and groups them for the solver."""

from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pulsewire.analysis.pulses import levelled
from pulsewire.errors import InputError
from pulsewire.recordings.recording import MAX_RATE_HZ, MIN_RATE_HZ
from pulsewire.recordings.series import Floats

MIN_SAMPLES = 13  # the formula has 8 free parameters, and levelling spends 2 samples
MAX_SAMPLES = 200_000
_HEIGHTS = (1e-100, 1e100)  # so that squares stay in range
_FLAT_SHARE = 1e-12  # of the level; a change below this is rounding
_BATCH_PULSES = 128
_BATCH_SAMPLES = 40_000

Result = TypeVar("Result")


def prepared(pulses: Iterable[ArrayLike], fs: float, level: bool) -> list[Floats]:
    """Copies of the pulses, levelled if asked, unless one cannot be fitted."""
    if not isinstance(fs, Real) or not MIN_RATE_HZ <= fs <= MAX_RATE_HZ:
        raise InputError(f"fs must be a rate from {MIN_RATE_HZ} to {MAX_RATE_HZ:,} Hz, not {fs!r}")
    return [_prepared(pulse, level) for pulse in pulses]


def _prepared(pulse: ArrayLike, level: bool) -> Floats:
    try:
        if np.iscomplexobj(pulse):
            raise TypeError("they are complex")
        values: Floats = np.ma.array(pulse, np.float64, copy=True).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"a pulse must be an array of real numbers: {error}") from error
    if values.ndim != 1:
        raise InputError(f"a pulse must be one-dimensional, not of shape {values.shape}")
    if not MIN_SAMPLES <= len(values) <= MAX_SAMPLES:
        raise InputError(
            f"the pulse is too {'short' if len(values) < MIN_SAMPLES else 'long'}: it has "
            f"{len(values):,} samples, and a model needs {MIN_SAMPLES} to {MAX_SAMPLES:,}"
        )
    if not np.isfinite(values).all():
        raise InputError("the pulse has a gap: some samples are NaN or infinite")
    height = np.abs(values).max()
    if height and not _HEIGHTS[0] < height < _HEIGHTS[1]:
        raise InputError(f"the pulse's largest sample is {height:g}: give it in other units")
    values = levelled(values) if level else values
    if np.ptp(values[1:]) <= _FLAT_SHARE * height:
        raise InputError("the pulse is flat, or a straight line")
    return values


def in_batches(
    fit: Callable[..., list[Result]], pulses: list[Floats], *more: Sequence[object]
) -> list[Result]:
    """Fit pulses of like length together, so that little is padding, and keep their order.

    `fit` takes a list of pulses, and the matching part of each of `more`.
    """
    waiting = sorted(range(len(pulses)), key=lambda index: -len(pulses[index]))
    results: dict[int, Result] = {}
    while len(results) < len(pulses):
        done = len(results)
        size = min(_BATCH_PULSES, _BATCH_SAMPLES // len(pulses[waiting[done]]) + 1)
        chosen = waiting[done : done + size]
        parts = ([column[index] for index in chosen] for column in (pulses, *more))
        results.update(zip(chosen, fit(*parts), strict=True))
    return [results[index] for index in range(len(pulses))]

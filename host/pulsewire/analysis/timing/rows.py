"""A channel's arrays as the rows of BEATS.csv."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsewire.analysis.timing.tracks import Track
from pulsewire.beats import Beat
from pulsewire.beats.events import names_by_value
from pulsewire.recordings.series import Floats
from pulsewire.reference.predictor import Predictor
from pulsewire_fw import constants as c
from pulsewire_fw.tuning import LONGEST

_RHYTHMS = names_by_value(c, "RHYTHM_")
_BATCH = 1000


def _cells(values: Floats, kind: type = float) -> list[Any]:
    """The values as a list, with None for NaN."""
    unknown = np.isnan(values)
    cells = np.where(unknown, 0, values).astype(kind).astype(object)
    cells[unknown] = None
    return list(cells.tolist())


def _beats(count: int, columns: Mapping[str, Iterable[Any]]) -> list[Beat]:
    """Filled a field at a time, which is several times as fast as a frozen class's own way."""
    beats = list(map(object.__new__, repeat(Beat, count)))
    for field in fields(Beat):
        values = columns.get(field.name, repeat(field.default))
        deque(map(getattr(Beat, field.name).__set__, beats, values), maxlen=0)
    return beats


def _forecasts(track: Track) -> NDArray[np.int64]:
    """The firmware's predictor at each beat: the rhythm, the next window's ends, and irregular."""
    ticks = np.rint(np.round(track.interval_ms, 2) * c.TICKS_PER_S / 1000)
    periods = np.nan_to_num(ticks, nan=c.UNKNOWN).astype(int).tolist()
    trusted = (np.rint(track.quality) >= c.TRUSTED_QUALITY).tolist()
    lapsed = (np.diff(track.time_s, prepend=-np.inf) * c.TICKS_PER_S > LONGEST).tolist()
    predictor, found = Predictor(), list[int]()
    for period, good, lapse in zip(periods, trusted, lapsed, strict=True):
        if lapse:
            predictor.forget()
        found.append(predictor.step(period, good))
        found += predictor.forecast
    return np.array(found, np.int64).reshape(-1, 4).T


def beats_of(
    track: Track,
    pat_ms: Floats,
    ptt_ms: Floats,
    ambiguous: ArrayLike,
    heights: Floats,
    oddness: Floats,
) -> Iterator[Beat]:
    """One channel's rows, with the rhythm as the firmware's predictor judges it."""
    rhythm, due_from, due_to, irregular = _forecasts(track)
    from_s = np.where(due_to == c.UNKNOWN, np.nan, track.time_s)
    numbers = {name: getattr(track, name) for name in ("time_s", "foot_s", "accel_s", "peak_s")} | {
        "interval_ms": np.round(track.interval_ms, 2),
        "pat_ms": np.round(pat_ms, 2),
        "ptt_ms": np.round(ptt_ms, 2),
        "next_from_s": from_s + due_from / c.TICKS_PER_S,
        "next_to_s": from_s + due_to / c.TICKS_PER_S,
        "amplitude": heights,
    }
    flags = {
        "irregular": np.where(irregular == c.UNKNOWN, np.nan, irregular),
        "pat_ambiguous": np.where(np.isnan(pat_ms), np.nan, ambiguous),
    }
    for start in range(0, len(track), _BATCH):
        some = slice(start, start + _BATCH)
        columns: dict[str, Iterable[Any]] = {
            "kind": repeat(track.kind),
            "channel": repeat(track.name),
            "rhythm": map(_RHYTHMS.__getitem__, rhythm[some].tolist()),
            "quality": np.rint(track.quality[some]).astype(int).tolist(),
            "odd_shape": _cells(oddness[some], int),
            **{name: _cells(values[some]) for name, values in numbers.items()},
            **{name: _cells(values[some], bool) for name, values in flags.items()},
        }
        yield from _beats(len(rhythm[some]), columns)

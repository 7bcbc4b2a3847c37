"""A channel's arrays as the rows of BEATS.csv."""

import pickle
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsewire.analysis.timing.judging import Verdicts
from pulsewire.analysis.timing.tracks import Track
from pulsewire.beats import Beat
from pulsewire.beats.columns import BeatColumns
from pulsewire.beats.events import CALLS, names_by_value
from pulsewire.recordings.series import Floats
from pulsewire.reference.predictor import Predictor
from pulsewire_fw import constants as c
from pulsewire_fw.tuning import LONGEST

_RHYTHMS = names_by_value(c, "RHYTHM_")
_BATCH = 1000
_STRETCH_S = 300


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


class Forecasts:
    """Runs the firmware's predictor, and keeps what it gave for each stretch of beats.

    It forgets within a minute or so, so after an edit only a stretch or two are run again.
    """

    def __init__(self) -> None:
        # From the predictor's state and a stretch's beats, to its forecasts and the next state.
        self._kept: dict[tuple[bytes, bytes], tuple[NDArray[np.int32], bytes]] = {}

    def __call__(self, track: Track) -> NDArray[np.int32]:
        """At each beat: the rhythm, the next window's ends, and irregular."""
        ticks = np.rint(np.round(track.interval_ms, 2) * c.TICKS_PER_S / 1000)
        periods = np.nan_to_num(ticks, nan=c.UNKNOWN).astype(int)
        lapsed = np.diff(track.time_s, prepend=-np.inf) * c.TICKS_PER_S > LONGEST
        beats = np.column_stack([periods, track.trusted, lapsed])
        state, found = pickle.dumps(Predictor()), []
        for some in np.split(beats, np.flatnonzero(np.diff(track.time_s // _STRETCH_S)) + 1):
            if (key := (state, some.tobytes())) not in self._kept:
                self._kept[key] = _predict(pickle.loads(state), some)
            forecasts, state = self._kept[key]
            found.append(forecasts)
        return np.concatenate(found).reshape(-1, 4).T


def _predict(predictor: Predictor, beats: NDArray[np.int64]) -> tuple[NDArray[np.int32], bytes]:
    found = list[int]()
    for period, trusted, lapsed in zip(*beats.T.tolist(), strict=True):
        if lapsed:
            predictor.forget()
        found.append(predictor.step(period, bool(trusted)))
        found += predictor.forecast
    return np.array(found, np.int32), pickle.dumps(predictor)


def columns_of(
    track: Track, forecasts: Forecasts, verdicts: Verdicts, delays: Floats
) -> BeatColumns:
    """What a summary reads of a channel's rows. ``delays`` are their PAT, PTT and ambiguity."""
    joined_ms = np.full(len(track), np.nan)
    joined_ms[verdicts.beat] = verdicts.ms
    return BeatColumns(track.trusted, joined_ms, _known(forecasts(track)[3]), *delays)


def _known(words: NDArray[np.int32]) -> Floats:
    return np.where(words == c.UNKNOWN, np.nan, words)


def beats_of(
    track: Track, forecasts: Forecasts, delays: Floats, heights: Floats, oddness: Floats
) -> Iterator[Beat]:
    """One channel's rows, with the rhythm as the firmware's predictor judges it."""
    rhythm, due_from, due_to, irregular = forecasts(track)
    pat_ms, ptt_ms, ambiguous = delays
    from_s = np.where(due_to == c.UNKNOWN, np.nan, track.time_s)
    numbers = {name: getattr(track, name) for name in ("time_s", "foot_s", "accel_s", "peak_s")} | {
        "interval_ms": np.round(track.interval_ms, 2),
        "pat_ms": pat_ms,
        "ptt_ms": ptt_ms,
        "next_from_s": from_s + due_from / c.TICKS_PER_S,
        "next_to_s": from_s + due_to / c.TICKS_PER_S,
        "amplitude": heights,
    }
    calls = track.calls.astype(int)
    flags = {"irregular": _known(irregular), "pat_ambiguous": ambiguous}
    for start in range(0, len(track), _BATCH):
        some = slice(start, start + _BATCH)
        columns: dict[str, Iterable[Any]] = {
            "kind": repeat(track.kind),
            "channel": repeat(track.name),
            "rhythm": map(_RHYTHMS.__getitem__, rhythm[some].tolist()),
            "quality": np.rint(track.quality[some]).astype(int).tolist(),
            "edited": np.array([None, *CALLS[1:]])[calls[some]].tolist(),
            "odd_shape": _cells(oddness[some], int),
            **{name: _cells(values[some]) for name, values in numbers.items()},
            **{name: _cells(values[some], bool) for name, values in flags.items()},
        }
        yield from _beats(len(rhythm[some]), columns)

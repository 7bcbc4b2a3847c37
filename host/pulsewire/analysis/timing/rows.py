"""A channel's arrays as the rows of BEATS.csv."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pulsewire.analysis.timing.tracks import Track
from pulsewire.beats import Beat
from pulsewire.beats.events import names_by_value
from pulsewire.recordings.series import Floats
from pulsewire.reference.predictor import Predictor
from pulsewire_fw import constants as c
from pulsewire_fw.tuning import LONGEST

_RHYTHMS = names_by_value(c, "RHYTHM_")


def _rows(table: Floats) -> Iterator[list[Any]]:
    """Each row as a list, with None for NaN."""
    for part in np.array_split(table, len(table) // 1000 + 1):
        cells = part.astype(object)
        cells[np.isnan(part)] = None
        yield from cells.tolist()


def beats_of(
    track: Track, pat_ms: Floats, ptt_ms: Floats, ambiguous: ArrayLike, heights: Floats
) -> Iterator[Beat]:
    """One channel's rows, with the rhythm as the firmware's predictor judges it."""
    predictor, last_s = Predictor(), -math.inf
    times_s = (track.time_s, track.foot_s, track.accel_s, track.peak_s)
    spans_ms = np.round([track.interval_ms, pat_ms, ptt_ms], 2)
    rows = _rows(np.column_stack([*times_s, *spans_ms, heights, track.quality, ambiguous]))
    for time_s, foot_s, accel_s, peak_s, interval, pat, ptt, height, quality, doubt in rows:
        ticks = c.UNKNOWN if interval is None else round(interval * c.TICKS_PER_S / 1000)
        if (time_s - last_s) * c.TICKS_PER_S > LONGEST:
            predictor.forget()
        last_s = time_s
        rhythm = _RHYTHMS[predictor.step(ticks, round(quality) >= c.TRUSTED_QUALITY)]
        due_from, due_to, irregular = predictor.forecast
        yield Beat(
            track.kind,
            track.name,
            time_s,
            foot_s=foot_s,
            accel_s=accel_s,
            peak_s=peak_s,
            interval_ms=interval,
            pat_ms=pat,
            ptt_ms=ptt,
            rhythm=rhythm,
            irregular=None if irregular == c.UNKNOWN else bool(irregular),
            quality=round(quality),
            pat_ambiguous=None if pat is None else bool(doubt),
            next_from_s=None if due_to == c.UNKNOWN else time_s + due_from / c.TICKS_PER_S,
            next_to_s=None if due_to == c.UNKNOWN else time_s + due_to / c.TICKS_PER_S,
            amplitude=height,
        )

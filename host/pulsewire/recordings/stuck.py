"""Stretches where a sensor or logger repeated one value instead of measuring."""

from collections.abc import Iterator

import numpy as np

from pulsewire.recordings.levels import Levels
from pulsewire.recordings.series import Floats, Series, chunks

_ALWAYS_STUCK_S = 2.5  # longer than the pause between beats at 30 a minute
_SHORTEST_S = 0.4
_MAX_CLIPPING_S = 1.5
_JUMP_BEAT_SHARE = 0.1
_JUMP_STEP_FACTOR = 2.5
_EDGE_SAMPLES = 3


def _constant_runs(series: Series, min_length: int) -> Iterator[tuple[int, int]]:
    run_start, previous = 0, np.nan
    for start, values in chunks(series):
        changes = np.flatnonzero(values != np.concatenate([[previous], values[:-1]])) + start
        bounds = np.concatenate([[run_start], changes])
        for index in np.flatnonzero(np.diff(bounds) >= min_length):
            yield int(bounds[index]), int(bounds[index + 1])
        run_start, previous = int(bounds[-1]), values[-1]
    if len(series) - run_start >= min_length:
        yield run_start, len(series)


def _jump(outward: Floats, beat: float) -> float:
    """The step from a run's end (`outward[0]`), if it stands out from the next ones; else 0."""
    steps = np.abs(np.diff(outward))
    if len(steps) < 2:
        return 0.0
    threshold = max(_JUMP_BEAT_SHARE * beat, _JUMP_STEP_FACTOR * np.fmax.reduce(steps[1:]))
    # The margin keeps a tie between whole counts from being settled by the choice of unit.
    return float(steps[0]) if steps[0] > threshold * (1 + 1e-6) else 0.0


def find_stuck(series: Series, rate_hz: float, levels: Levels) -> list[tuple[int, int]]:
    """The [start, stop) of every stuck stretch, in order.

    Clipping is not stuck, and nor is the flat part of a noise-free wave, which has no jump at
    either end and comes again with the next beat.
    """
    runs = list(_constant_runs(series, max(round(_SHORTEST_S * rate_hz), 2)))
    spans = []
    for index, (start, stop) in enumerate(runs):
        duration_s = (stop - start) / rate_hz
        if duration_s < _ALWAYS_STUCK_S:
            before = series[max(start - _EDGE_SAMPLES, 0) : start + 1][::-1]
            after = series[stop - 1 : stop + _EDGE_SAMPLES]
            jump = max(_jump(before, levels.beat), _jump(after, levels.beat))
            at_extreme = after[0] in (levels.minimum, levels.maximum)
            clipping = at_extreme and duration_s < _MAX_CLIPPING_S and jump <= levels.beat
            neighbours = runs[max(index - 1, 0) : index + 2]
            recurs = any(
                0 < abs(other - start) < _ALWAYS_STUCK_S * rate_hz for other, _ in neighbours
            )
            if clipping or (recurs and not jump):
                continue
        spans.append((start, stop))
    return spans

"""Frames that a camera dropped, under stamps that jitter by as much as a frame.

The frames that remain still keep the camera's beat, which is the peak in the stamps' spectrum.
Counted in those beats, a stamp is late for a moment by jitter, and for good after a drop.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pulsewire.recordings.series import CHUNK, Floats, Series
from pulsewire.recordings.text.clock import typical_step

_MAX_HZ = 130  # faster, a lost sample moves a beat by less than 8 ms
_BLOCK, _MARGIN = 400, 60  # rows in which the beat is taken as steady, and rows around them
_MAX_STEP = 14  # periods; a longer step is a plain gap or a stall
_BINS, _SPECTRUM = 8, 1 << 15
_MIN_COHERENCE = 0.45
_MIN_JITTER = 0.15  # periods; stamps closer to the beat than this are exact, or only rounded


def _drops(times_s: Floats, step_s: float) -> tuple[Floats, float]:
    """How many frames are missing before each row, and the frames' period."""
    none, since_s = np.zeros(len(times_s)), times_s - times_s.min()
    if len(times_s) < _MARGIN or np.mean(np.diff(times_s) < step_s / 4) > 0.2:  # bunches
        return none, step_s
    step_s = since_s.max() / len(times_s)
    power = np.abs(np.fft.rfft(np.bincount((since_s * _BINS / step_s).astype(int)), _SPECTRUM))
    low, high = (int(share * _SPECTRUM / _BINS) for share in (0.98, 1.6))
    period_s = step_s * _SPECTRUM / _BINS / (low + power[low:high].argmax())
    mean = np.exp(2j * np.pi * since_s / period_s).mean()
    beats = since_s / period_s - np.angle(mean) / (2 * np.pi)
    if (
        abs(mean) < _MIN_COHERENCE
        or np.quantile(abs(np.diff((beats + 0.5) % 1)), 0.97) < _MIN_JITTER
    ):
        return none, period_s
    late = np.floor(beats + 0.45) - np.arange(len(beats))
    before = np.lib.stride_tricks.sliding_window_view(
        np.pad(late, (8, 0), "median", stat_length=9), 9
    )
    late = np.maximum(late, np.sort(before)[:, 2])  # an early stamp gives no frame back
    lost = np.diff(np.minimum.accumulate(late[::-1])[::-1], prepend=np.inf).clip(0)
    lost[:3] = lost[-3:] = 0
    spacing = np.diff(np.flatnonzero(lost))
    # Evenly spread drops are none: the beat is that of a coarse clock, or of a radio link.
    return none if len(spacing) > 3 and spacing.std() < 0.4 * spacing.mean() else lost, period_s


def dropped_frames(times_s: Series) -> tuple[NDArray[np.intp], Floats, float]:
    """The rows that follow dropped frames, how many each follows, and the frames' period."""
    step_s, found = typical_step(times_s[:CHUNK]), [np.empty((0, 3))]
    for own in range(0, len(times_s) if step_s * _MAX_HZ > 1 else 0, _BLOCK):
        first = max(own - _MARGIN, 0)
        part = times_s[first : own + _BLOCK + _MARGIN]
        steps = np.diff(part) / step_s
        if (
            not len(steps)
            or steps.max() < 1.2
            or np.quantile(abs(np.diff(steps, prepend=1)), 0.9) < 0.1
        ):
            continue
        for start, stop in pairwise([0, *np.flatnonzero(abs(steps) > _MAX_STEP) + 1, len(part)]):
            lost, period_s = _drops(part[start:stop], step_s)
            rows = first + np.arange(start, stop)
            kept = (lost > 0) & (rows >= own) & (rows < own + _BLOCK)
            found.append(np.column_stack([rows, lost, np.full(len(rows), period_s)])[kept])
    rows, counts, periods_s = np.concatenate(found).T
    return rows.astype(np.intp), counts, float(np.median(periods_s)) if len(rows) else step_s

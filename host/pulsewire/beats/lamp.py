"""Tells a pure sine or square wave, as from a blinking lamp, from a pulse.

A paced heart is as regular as a lamp, so only the shape can tell. It is judged in windows.
"""

import math
from typing import Protocol

import numpy as np

from pulsewire.beats.columns import Floats
from pulsewire.beats.events import Beat
from pulsewire_fw.constants import GAP, RATE_HZ

NOT_A_PULSE = (
    "the signal does not look like a pulse, but like a pure sine or square wave, "
    "as from a blinking lamp"
)
_WINDOW_S, _SHORTEST_S = 8.0, 4.0
_MOST_WINDOWS = 9  # spread over a span
_MOST_MISSING = 0.05  # of a window's samples
_LINE_HZ = 0.4, 4.5
_SINE_RATE_HZ, _SQUARE_RATE_HZ = 25, 1000
_MOST_REST, _MOST_OVERTONES = 0.1, 0.004  # as shares of the sine's power
_MOST_RIPPLE = 0.15  # of the step between a square wave's levels
_MOST_BETWEEN = 0.3  # samples between the levels, for each one at the rarer level
_MOST_SCATTER = 0.05  # of its period
_WINDOW_PULSES = 8
_SINE_CREST, _SINE_RISE = 0.235, 0.43  # periods to its peak from the upslope, and from the foot
_STEP_MS = 56  # from a step's upslope to its foot or its peak, after the firmware's filters
_STEADY_MS = 5  # a little over one sample


class Wave(Protocol):
    """Evenly spaced samples, which are NaN where they are missing."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> Floats: ...


def _thinned(values: Floats, fs: float, least_hz: float) -> tuple[Floats, float]:
    step = max(int(fs // least_hz), 1)
    return values[: len(values) // step * step].reshape(-1, step).mean(axis=1), fs / step


def _is_sine(values: Floats, fs: float) -> bool:
    """Whether one line of steady height, with no overtones, is all that there is beside drift."""
    along = np.linspace(-1, 1, len(values))
    level = values - np.polyval(np.polyfit(along, values, 1), along)
    spectrum = np.abs(np.fft.rfft(level * np.hanning(len(values)), 16 * len(values)))
    lines_hz = np.fft.rfftfreq(16 * len(values), 1 / fs)
    inside = (lines_hz >= _LINE_HZ[0]) & (lines_hz <= _LINE_HZ[1])
    line_hz = lines_hz[inside][spectrum[inside].argmax()]
    multiples = [n for n in (1, 2, 3) if n == 1 or n * line_hz < 0.45 * fs]
    phases = np.outer(2 * np.pi * line_hz / fs * np.arange(len(values)), multiples)
    model = np.column_stack([np.cos(phases), np.sin(phases), np.vander(along, 3)])
    weights = np.linalg.lstsq(model, values)[0]
    line, *overtones = (weights[:-3].reshape(2, -1) ** 2).sum(axis=0) / 2
    rest = np.var(values - model @ weights)
    return bool(rest < _MOST_REST * line and sum(overtones) < _MOST_OVERTONES * line)


def _is_square(values: Floats, fs: float) -> bool:
    """Whether it jumps between two flat levels at an even pace."""
    high = values > np.percentile(values, [0.5, 99.5]).mean()
    if not high.any():
        return False
    low_level, high_level = np.median(values[~high]), np.median(values[high])
    heights = (values - low_level) / (high_level - low_level)
    ripple = max(np.percentile(np.abs(heights - high)[side], 75) for side in (high, ~high))
    between = np.abs(heights - 0.5) < 0.25
    if ripple > _MOST_RIPPLE or between.sum() > _MOST_BETWEEN * min(high.sum(), (~high).sum()):
        return False
    settled = np.flatnonzero(~between)
    periods = np.diff(settled[1:][np.diff(high[settled].astype(int)) > 0])
    if not len(periods):
        return False
    period = np.median(periods)
    return bool(np.median(np.abs(periods - period)) <= max(_MOST_SCATTER * period, 1))


def _verdict(values: Floats, fs: float) -> bool | None:
    """Whether a window is a lamp's, or None if it holds too little."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < max(_SHORTEST_S * fs, (1 - _MOST_MISSING) * len(values)):
        return None
    values = np.interp(np.arange(len(values)), known, values[known] - values[known].mean())
    if not np.ptp(values):
        return None
    square = _is_square(*_thinned(values, fs, _SQUARE_RATE_HZ))
    return square or _is_sine(*_thinned(values, fs, _SINE_RATE_HZ))


def is_lamp(wave: Wave, fs: float, start_s: float = 0.0, end_s: float = math.inf) -> bool:
    """Whether at least half of a span is a pure sine or square wave."""
    first, stop = np.clip([start_s * fs, end_s * fs], 0, len(wave)).astype(int).tolist()
    size = min(round(_WINDOW_S * fs), stop - first)
    if size <= 0:
        return False
    starts = np.linspace(first, stop - size, min((stop - first) // size, _MOST_WINDOWS))
    verdicts = [_verdict(wave[at : at + size], fs) for at in starts.astype(int).tolist()]
    return verdicts.count(True) >= max(verdicts.count(False), 1)


def _has_lamp_marks(pulses: list[Beat]) -> bool:
    """Whether steady pulses crest as late as a sine's, or rise as fast as the filters let them."""
    marks = np.array([(b.foot_s, b.time_s, b.peak_s, b.interval_ms) for b in pulses], np.float64)
    marks = marks[np.isfinite(marks).all(axis=1)]
    if len(marks) < 2:
        return False
    before_ms, after_ms = 1000 * np.median(np.diff(marks[:, :3]), axis=0)
    period_ms, change_ms = np.median(marks[:, 3]), np.median(np.abs(np.diff(marks[:, 3])))
    sine = after_ms > _SINE_CREST * period_ms and before_ms + after_ms > _SINE_RISE * period_ms
    square = max(before_ms, after_ms) < _STEP_MS and change_ms < _STEADY_MS
    return bool(square or (sine and change_ms < _MOST_SCATTER * period_ms))


class LampWatch:
    """Judges one channel of a stream by its samples, or while none come, by its landmarks."""

    def __init__(self) -> None:
        self.now = False  # the last window's verdict
        self._lamps = self._windows = 0
        self._counts: list[int] = []
        self._pulses: list[Beat] = []
        self._has_samples = False

    @property
    def mostly(self) -> bool:
        """Whether at least half of the stream has been a lamp's."""
        return 2 * self._lamps >= max(self._windows, 1)

    def _count(self, verdict: bool | None) -> None:
        self.now = bool(verdict)
        self._lamps += self.now
        self._windows += verdict is not None

    def add_samples(self, counts: list[int]) -> None:
        """Take the next samples."""
        self._has_samples = True
        self._counts += counts
        if len(self._counts) >= _WINDOW_S * RATE_HZ:
            values, self._counts = np.array(self._counts, np.float64), []
            self._count(_verdict(np.where(values == GAP, np.nan, values), RATE_HZ))

    def add_beat(self, beat: Beat) -> None:
        """Take the next beat."""
        if beat.trusted and beat.kind == "pulse" and not self._has_samples:
            self._pulses.append(beat)
            if len(self._pulses) == _WINDOW_PULSES:
                self._count(_has_lamp_marks(self._pulses))
                self._pulses.clear()

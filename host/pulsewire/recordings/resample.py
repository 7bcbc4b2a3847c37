"""Zero-delay, anti-aliased resampling between any two rates.

Each output is a Kaiser-windowed sinc centred on its own instant. The weights for every instant
sum to one, so a constant level passes exactly, however large. Beside a gap or an end of the
recording the last sample is held, so the filter never sees a step that the signal does not have.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pulsewire.recordings.series import Floats, Series

_STOPBAND_DB = 70
_PASS_SHARE = 0.75  # of the lower Nyquist frequency
_MAINS_HZ = (50.0, 60.0)
_PHASES = 6000  # instants per input sample; exact for the usual rates
_FEW_PHASES = 250  # with no more, all the outputs at one instant are worked out together
_WORK_SIZE = 1 << 16  # products per step, to stay in the cache


def _band_edges_hz(from_hz: float, to_hz: float) -> tuple[float, float]:
    nyquist_hz = min(from_hz, to_hz) / 2
    pass_hz, stop_hz = _PASS_SHARE * nyquist_hz, nyquist_hz
    for mains_hz in _MAINS_HZ:
        # Hum just under the input's Nyquist frequency passes whole, and its image is stopped.
        if from_hz < to_hz and pass_hz < mains_hz <= 0.96 * nyquist_hz:
            pass_hz, stop_hz = mains_hz, from_hz - mains_hz
    return pass_hz, stop_hz


@lru_cache(maxsize=2)  # a recording's channels mostly share a rate
def _weights(from_hz: float, to_hz: float, phases: int) -> Floats:
    """A row of taps for each of so many instants from one input sample to the next."""
    pass_hz, stop_hz = _band_edges_hz(from_hz, to_hz)
    half = math.ceil((_STOPBAND_DB - 8) / 28.7 * from_hz / (stop_hz - pass_hz))
    offsets = np.arange(-half, half + 1) - np.arange(phases)[:, None] / phases
    taper = np.sqrt(1 - (offsets / (half + 1)) ** 2)
    weights = np.sinc(offsets * (pass_hz + stop_hz) / from_hz)
    weights *= np.i0(0.1102 * (_STOPBAND_DB - 8.7) * taper)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


class Resampler:
    """Reads a series at another rate. Output `n` lies at `n / to_hz` seconds."""

    def __init__(self, series: Series, from_hz: float, to_hz: float) -> None:
        self._series = series
        self._step = from_hz / to_hz
        self._phases = math.ceil(_PHASES / math.ceil(self._step / 2))
        advance = self._step * self._phases
        if abs(advance - round(advance)) < 1e-9:  # the outputs meet only some of the instants
            self._phases //= math.gcd(self._phases, round(advance))
            self._stride = round(self._step * self._phases)
        else:
            self._stride = 0
        self._weights = _weights(from_hz, to_hz, self._phases)
        self._half = self._weights.shape[1] // 2

    def read(self, start: int, stop: int) -> Floats:
        """Outputs `start` to `stop`; NaN where the nearest input sample is missing."""
        if self._step == 1:
            return self._padded(start, stop)
        low, high = self._instants(np.array([start, stop - 1]))[0].tolist()
        first = low - self._half
        values = self._padded(first, high + self._half + 1)
        windows = sliding_window_view(values, 2 * self._half + 1)
        output = np.empty(stop - start)
        rows = max(_WORK_SIZE // windows.shape[1], 1)
        if self._stride and self._phases <= _FEW_PHASES:
            centres, phases = self._instants(np.arange(start, min(start + self._phases, stop)))
            for at, (centre, phase) in enumerate(zip(centres, phases, strict=True)):
                alike = output[at :: self._phases]
                spaced = windows[centre - low :: self._stride][: len(alike)]
                np.einsum("ij,j->i", spaced, self._weights[phase], out=alike)
        else:
            for at in range(0, len(output), rows):
                centres, phases = self._instants(
                    np.arange(start + at, min(start + at + rows, stop))
                )
                taken = windows[centres - low]
                output[at : at + rows] = np.einsum("ij,ij->i", taken, self._weights[phases])

        missing, spoiled = np.isnan(values), np.flatnonzero(np.isnan(output))
        centres, phases = self._instants(start + spoiled)
        centres -= first
        nearest = centres + (2 * phases > self._phases)
        edges = np.flatnonzero(~missing[nearest])
        holes = np.concatenate([[-1], np.flatnonzero(missing), [len(values)]])
        for at in range(0, len(edges), rows):
            edge = edges[at : at + rows]
            after = np.searchsorted(holes, nearest[edge])[:, None]
            taps = centres[edge, None] + np.arange(-self._half, self._half + 1)
            held = values[np.clip(taps, holes[after - 1] + 1, holes[after] - 1)]
            output[spoiled[edge]] = np.einsum("ij,ij->i", held, self._weights[phases[edge]])
        return output

    def _instants(self, outputs: NDArray[np.intp]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The input sample at or before each output, and the phase after that."""
        return np.divmod(
            np.rint(outputs * self._step * self._phases).astype(np.int64), self._phases
        )

    def _padded(self, start: int, stop: int) -> Floats:
        values = np.full(stop - start, np.nan)
        inside = self._series[max(start, 0) : stop]
        values[max(-start, 0) :][: len(inside)] = inside
        return values


@dataclass(frozen=True)
class Resampled:
    """A resampler's first outputs, as a series."""

    resampler: Resampler
    length: int

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, span: slice, /) -> Floats:
        start, stop, step = span.indices(self.length)
        return self.resampler.read(start, stop)[::step] if stop > start else np.empty(0)

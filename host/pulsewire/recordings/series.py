"""Long runs of samples that are read a slice at a time, so that memory use stays flat."""

import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pulsewire.errors import PulsewireError

Floats = NDArray[np.float64]

CHUNK = 1 << 18
_ITEM_BYTES = 8
_MEMORY_BYTES = 8 << 20


class Series(Protocol):
    """Float samples, NaN where missing. A numpy array is one."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> Floats: ...


class Spool:
    """A series built by appending. Beyond 8 MiB it moves to an unnamed temporary file."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115
        self._length = 0
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, values: Floats) -> None:
        try:
            with self._lock:
                self._file.seek(self._length * _ITEM_BYTES)
                self._file.write(np.asarray(values, np.float64).tobytes())
                self._file.flush()
                self._length += len(values)
        except OSError as error:
            raise PulsewireError(
                f"cannot keep samples in the temporary folder: {error.strerror}. "
                "Free some space there, or set TMPDIR to another folder."
            ) from error

    def append_missing(self, count: int) -> None:
        for start in range(0, count, CHUNK):
            self.append(np.full(min(CHUNK, count - start), np.nan))

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, span: slice, /) -> Floats:
        start, stop, step = span.indices(self._length)
        with self._lock:
            self._file.seek(start * _ITEM_BYTES)
            data = self._file.read(max(stop - start, 0) * _ITEM_BYTES)
        return np.frombuffer(data, np.float64)[::step].copy()


class Masked:
    """The first `length` samples of a series, with sorted [start, stop) spans read as missing."""

    def __init__(self, series: Series, length: int, spans: list[tuple[int, int]]) -> None:
        self._series = series
        self._length = min(length, len(series))
        self._spans = np.array(spans, np.int64).reshape(-1, 2)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, span: slice, /) -> Floats:
        start, stop, step = span.indices(self._length)
        values = np.array(self._series[start:stop], np.float64)
        values[np.isinf(values)] = np.nan
        touching = (self._spans[:, 0] < stop) & (self._spans[:, 1] > start)
        for begin, end in self._spans[touching]:
            values[max(begin - start, 0) : end - start] = np.nan
        return values[::step]


def bridged(samples: Floats) -> Floats:
    """The samples with a straight line across each gap; zeros if all are missing."""
    missing = np.isnan(samples)
    if not missing.any():
        return samples
    if missing.all():
        return np.zeros(len(samples))
    filled = samples.copy()
    filled[missing] = np.interp(
        np.flatnonzero(missing), np.flatnonzero(~missing), samples[~missing]
    )
    return filled


def chunks(series: Series, size: int = CHUNK) -> Iterator[tuple[int, Floats]]:
    """Yield each consecutive slice with the index of its first sample."""
    for start in range(0, len(series), size):
        yield start, series[start : start + size]

"""Long runs of samples that are read a slice at a time, so that memory use stays flat."""

import tempfile
import threading
import weakref
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pulsewire.errors import PulsewireError

Floats = NDArray[np.float64]

CHUNK = 1 << 18
_ITEM_BYTES = 8
_MEMORY_BYTES = 8 << 20
_SHORTEST_SKIP = 256  # samples; fewer are cheaper to store than to look up


class Series(Protocol):
    """Float samples, NaN where missing. A numpy array is one."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> Floats: ...


def skips_of(series: Series) -> Sequence[tuple[int, int]]:
    """The [start, stop) of each run of missing samples that the file has no rows for.

    A series that wraps another passes these on as its own ``skips``, or jumps will cost time.
    """
    return getattr(series, "skips", ())


class Spread:
    """A series with gaps put in, each a [start, stop) of missing samples that takes no room."""

    def __init__(self, series: Series, gaps: Iterable[tuple[int, int]] = ()) -> None:
        self._series = series
        self._gaps: list[tuple[int, int]] = []
        self._skipped = [0]  # samples before each gap, and in all
        self.skips: Sequence[tuple[int, int]] = self._gaps  # see ``skips_of``
        for start, stop in gaps:
            self._skip(start, stop)

    def _skip(self, start: int, stop: int) -> None:
        if self._gaps and self._gaps[-1][1] == start:
            start = self._gaps.pop()[0]
            self._skipped.pop()
        self._gaps.append((start, stop))
        self._skipped.append(self._skipped[-1] + stop - start)

    def __len__(self) -> int:
        return len(self._series) + self._skipped[-1]

    def __getitem__(self, span: slice, /) -> Floats:
        start, stop, step = span.indices(len(self))
        if not self._gaps:
            return self._series[start:stop][::step]
        values, at = np.full(max(stop - start, 0), np.nan), start
        index = bisect_right(self._gaps, start, key=lambda gap: gap[1])
        while at < stop:
            begin, end = self._gaps[index] if index < len(self._gaps) else (stop, stop)
            begin, back = min(begin, stop), self._skipped[index]
            if at < begin:
                values[at - start : begin - start] = self._series[at - back : begin - back]
            at, index = end, index + 1
        return values[::step]


class Spool(Spread):
    """A series built by appending. Beyond 8 MiB it moves to an unnamed temporary file."""

    def __init__(self) -> None:
        self._stored = _Stored()
        super().__init__(self._stored)

    def append(self, values: Floats) -> None:
        self._stored.append(values)

    def append_missing(self, count: int) -> None:
        """Add samples that the file has no rows for. However many, they cost nothing."""
        if count >= _SHORTEST_SKIP:
            self._skip(len(self), len(self) + count)
        elif count > 0:
            self.append(np.full(count, np.nan))


class _Stored:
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

    def __reduce__(self) -> tuple[object, ...]:
        """Another process gets the samples themselves, since it cannot share the file."""
        return _Stored, (), self[:]

    __setstate__ = append

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, span: slice, /) -> Floats:
        start, stop, step = span.indices(self._length)
        values = np.empty(max(stop - start, 0))
        with self._lock:
            self._file.seek(start * _ITEM_BYTES)
            self._file.readinto(values.data)
        return np.ascontiguousarray(values[::step])


class Masked:
    """The first `length` samples of a series, with sorted [start, stop) spans read as missing."""

    def __init__(self, series: Series, length: int, spans: list[tuple[int, int]]) -> None:
        self._series = series
        self._length = min(length, len(series))
        self._spans = np.array(spans, np.int64).reshape(-1, 2)

    @property
    def skips(self) -> list[tuple[int, int]]:
        """See ``skips_of``."""
        return [(a, min(b, self._length)) for a, b in skips_of(self._series) if a < self._length]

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

"""What a summary reads of beats and intervals, as arrays. NaN is unknown."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsewire.beats.events import Beat, trusted_interval_ms

if TYPE_CHECKING:
    from pulsewire.beats.intervals import Interval

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


class BeatColumns(NamedTuple):
    """A channel's successive beats."""

    trusted: Flags
    joined_ms: Floats  # the interval that ends at each, if ``trusted_interval_ms`` gives one
    irregular: Floats  # 1 or 0, as is the last
    pat_ms: Floats
    ptt_ms: Floats
    pat_ambiguous: Floats

    @classmethod
    def of(cls, beats: Sequence[Beat], last: Beat | None = None) -> "BeatColumns":
        """``last`` is the beat before these."""
        joined_ms = map(trusted_interval_ms, [last, *beats], beats)
        rows = [
            (one.trusted, ms, one.irregular, one.pat_ms, one.ptt_ms, one.pat_ambiguous)
            for one, ms in zip(beats, joined_ms, strict=True)
        ]
        trusted, *rest = np.array(rows, np.float64).reshape(-1, 6).T
        return cls(trusted == 1, *rest)


class IntervalColumns(NamedTuple):
    """Judged intervals, with the fields of ``Interval``."""

    ms: Floats
    step_ms: Floats
    missed: Flags
    normal: Flags

    @classmethod
    def of(cls, intervals: Sequence["Interval"]) -> "IntervalColumns":
        """The same intervals."""
        rows = [(one.ms, one.step_ms, one.missed, one.normal) for one in intervals]
        ms, step_ms, missed, normal = np.array(rows, np.float64).reshape(-1, 4).T
        return cls(ms, step_ms, missed == 1, normal == 1)

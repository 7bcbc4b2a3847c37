"""The scores of one record or of many: counts that pool by addition, and their figures."""

from dataclasses import asdict, dataclass, field
from typing import Any, TypeVar

import numpy as np

from pulsewire.beats.matching import Counts, percent
from pulsewire.recordings.series import Floats

KINDS = {"r": "R peaks", "pulse": "Pulses"}
SHARES = (
    "premature_flagged",
    "normal_not_flagged",
    "irregular_in_af",
    "regular_elsewhere",
    "with_verdict",
    "with_pat",
    "with_rate",
    "wrong_intervals",
    "trusted_irregular",
    "with_trusted_rate",
    "trusted_rates_close",
)


@dataclass(frozen=True)
class Share:
    """So many out of so many."""

    part: int = 0
    whole: int = 0

    def __add__(self, other: "Share") -> "Share":
        return Share(self.part + other.part, self.whole + other.whole)

    @property
    def percent(self) -> float | None:
        """None if there is no whole."""
        return percent(self.part, self.whole)


@dataclass(frozen=True, eq=False)
class Detection:
    """How well one kind of beat was found. ``trusted`` and ``untrusted`` have no misses."""

    counts: Counts = field(default_factory=Counts)
    trusted: Counts = field(default_factory=Counts)
    untrusted: Counts = field(default_factory=Counts)
    delays_ms: Floats = field(default_factory=lambda: np.zeros(0))  # from beat to report
    peers: dict[str, Counts] = field(default_factory=dict)

    def __add__(self, other: "Detection") -> "Detection":
        return Detection(
            self.counts + other.counts,
            self.trusted + other.trusted,
            self.untrusted + other.untrusted,
            np.concatenate([self.delays_ms, other.delays_ms]),
            _added(self.peers, other.peers),
        )

    @property
    def trusted_percent(self) -> float | None:
        """The share of reported beats that are trusted."""
        trusted = self.trusted.hits + self.trusted.extras
        return percent(trusted, self.counts.hits + self.counts.extras)

    @property
    def median_delay_ms(self) -> float | None:
        """From a beat's ``time_s`` to its report."""
        return _median(self.delays_ms)

    def as_dict(self) -> dict[str, Any]:
        """The figures, for JSON."""
        return {
            **_counts_dict(self.counts),
            "precision": self.counts.precision,
            "trusted_percent": self.trusted_percent,
            "trusted_precision": self.trusted.precision,
            "untrusted_precision": self.untrusted.precision,
            "median_delay_ms": self.median_delay_ms,
            "peers": {name: _counts_dict(counts) for name, counts in self.peers.items()},
        }


@dataclass(frozen=True, eq=False)
class Score:
    """Every measure. One that the labels or the channels do not allow is absent."""

    detections: dict[str, Detection] = field(default_factory=dict)  # by the keys of KINDS
    shares: dict[str, Share] = field(default_factory=dict)  # by the names in SHARES
    pat_rms_ms: tuple[float, ...] = ()  # one for each record
    rate_errors_bpm: tuple[float, ...] = ()  # one for each record with reference rates

    def __add__(self, other: "Score") -> "Score":
        return Score(
            _added(self.detections, other.detections),
            _added(self.shares, other.shares),
            self.pat_rms_ms + other.pat_rms_ms,
            self.rate_errors_bpm + other.rate_errors_bpm,
        )

    def percent(self, share: str) -> float | None:
        """One of SHARES, or None if there was nothing to count."""
        return self.shares.get(share, Share()).percent

    @property
    def median_pat_rms_ms(self) -> float | None:
        """The RMS error of PAT in the median record."""
        return _median(np.array(self.pat_rms_ms))

    @property
    def rate_error_bpm(self) -> float | None:
        """The mean absolute error of the PPG's rate, averaged over records."""
        return float(np.mean(self.rate_errors_bpm)) if self.rate_errors_bpm else None

    def as_dict(self) -> dict[str, Any]:
        """The figures, for JSON. Every key is always there."""
        found = self.detections
        return {
            **{kind: found[kind].as_dict() if kind in found else None for kind in KINDS},
            **{
                key: {**asdict(self.shares.get(key, Share())), "percent": self.percent(key)}
                for key in SHARES
            },
            "pat_rms_ms": self.median_pat_rms_ms,
            "rate_error_bpm": self.rate_error_bpm,
        }


_Pooled = TypeVar("_Pooled", Counts, Share, Detection)


def _added(first: dict[str, _Pooled], second: dict[str, _Pooled]) -> dict[str, _Pooled]:
    return first | {key: first[key] + v if key in first else v for key, v in second.items()}


def _median(values: Floats) -> float | None:
    return float(np.median(values)) if len(values) else None


def _counts_dict(counts: Counts) -> dict[str, Any]:
    return {"f1": counts.f1, **asdict(counts)}

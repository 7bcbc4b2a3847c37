"""The scores of sets of records, as text and as JSON."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pulsewire.beats.summary import aligned_table
from pulsewire.recordings.suffixes import record_name
from pulsewire.scoring.figures import KINDS, SHARES, Detection, Score

FORMAT_VERSION = 1

Row = list[str]
Named = Sequence[tuple[str, Score]]


@dataclass(frozen=True)
class RecordScore:
    """One record's score, or the ``error`` that prevented it."""

    path: Path
    score: Score = field(default_factory=Score)
    notes: tuple[str, ...] = ()
    plots: tuple[Path, ...] = ()
    error: str | None = None

    def as_dict(self) -> dict[str, Any]:
        """For JSON."""
        about = {"name": record_name(self.path), "path": str(self.path), "error": self.error}
        plots = [str(path) for path in self.plots]
        return {**about, **self.score.as_dict(), "notes": list(self.notes), "plots": plots}


@dataclass(frozen=True)
class Report:
    """The records of each set, by the set's name."""

    target: str
    sets: dict[str, list[RecordScore]]
    unlabelled: list[Path]  # recordings in the folders that were left out

    @property
    def records(self) -> list[RecordScore]:
        """Those of every set."""
        return [record for records in self.sets.values() for record in records]

    def pooled(self, name: str) -> Score:
        """A set's score. Records with an error add nothing."""
        return sum((record.score for record in self.sets[name]), Score())

    def as_dict(self) -> dict[str, Any]:
        """For JSON."""
        return {
            "format_version": FORMAT_VERSION,
            "target": self.target,
            "sets": [
                {
                    "name": name,
                    **self.pooled(name).as_dict(),
                    "records": [record.as_dict() for record in records],
                }
                for name, records in self.sets.items()
            ],
            "unlabelled": [str(path) for path in self.unlabelled],
        }

    def text(self, per_record: bool = False) -> str:
        """Tables with a row for each set, and under it one for each record if asked."""
        named = []
        for name, records in self.sets.items():
            good = [record for record in records if record.error is None]
            count = f"{len(good)} of {len(records)}" if good != records else len(good)
            named.append((f"{name} ({count})", self.pooled(name)))
            if per_record:
                named += [(f"  {record_name(record.path)}", record.score) for record in good]
        tables = [table(named, kind) for table in (detection_rows, trust_rows) for kind in KINDS]
        tables += [_share_rows(named, *columns) for columns in _SHARE_TABLES]
        tables += [_pat_rows(named), rate_rows(named), interval_rows(named)]
        return "\n\n".join(aligned_table(rows) for rows in tables if len(rows) > 1)

    def __str__(self) -> str:
        return self.text()


def figure(value: float | None, places: int = 2) -> str:
    """A number, or a dash for none."""
    return "-" if value is None else f"{value:z.{places}f}"


def _having(named: Named, kind: str) -> list[tuple[str, Detection]]:
    return [(name, score.detections[kind]) for name, score in named if kind in score.detections]


def detection_rows(named: Named, kind: str) -> list[Row]:
    """A header, then F1 and its counts beside each peer's F1."""
    found = _having(named, kind)
    peers = list(dict.fromkeys(peer for _, d in found for peer in d.peers))
    return [[KINDS[kind], "F1 %", "Hits", "Misses", "Extras", *peers]] + [
        [name, figure(d.counts.f1)]
        + [f"{count:,}" for count in (d.counts.hits, d.counts.misses, d.counts.extras)]
        + [figure(d.peers[peer].f1 if peer in d.peers else None) for peer in peers]
        for name, d in found
    ]


def trust_rows(named: Named, kind: str) -> list[Row]:
    """A header, then the share trusted, the precisions and the median delay."""
    header = ["Trusted %", "Precision %: trusted", "untrusted", "all", "Median delay ms"]
    return [[KINDS[kind], *header]] + [
        [name, figure(d.trusted_percent)]
        + [figure(counts.precision) for counts in (d.trusted, d.untrusted, d.counts)]
        + [figure(d.median_delay_ms, 0)]
        for name, d in _having(named, kind)
    ]


def rate_rows(named: Named) -> list[Row]:
    """A header, then the figures of the reported rate against reference rates."""
    header = ["Rate error bpm", "Spans with a rate %", "Trusted %", "Of those, within 10 bpm %"]
    keys = ("with_rate", "with_trusted_rate", "trusted_rates_close")
    return [["Rate without the ECG", *header]] + [
        [name, figure(score.rate_error_bpm), *(figure(score.percent(key)) for key in keys)]
        for name, score in named
        if "with_rate" in score.shares
    ]


def interval_rows(named: Named) -> list[Row]:
    """A header, then the figures of the trusted pulses against reference rates."""
    return [["Pulses without the ECG", "Trusted intervals", "Wrong %", "Called irregular %"]] + [
        [name, f"{score.shares['wrong_intervals'].whole:,}"]
        + [figure(score.percent(key)) for key in ("wrong_intervals", "trusted_irregular")]
        for name, score in named
        if "wrong_intervals" in score.shares
    ]


_SHARE_TABLES = (
    ("Premature beats", SHARES[:2], ("Flagged %", "Specificity %")),
    ("Rhythm from PPG", SHARES[2:5], ("Irregular in AF %", "Regular elsewhere %", "Verdicts %")),
)


def _share_rows(named: Named, title: str, keys: Sequence[str], header: Sequence[str]) -> list[Row]:
    rows = [(name, [score.percent(key) for key in keys]) for name, score in named]
    return [[title, *header]] + [
        [name, *map(figure, values)] for name, values in rows if set(values) != {None}
    ]


def _pat_rows(named: Named) -> list[Row]:
    return [["PAT", "Pulses with one %", "RMS error ms, median record"]] + [
        [name, figure(score.percent("with_pat")), figure(score.median_pat_rms_ms)]
        for name, score in named
        if "with_pat" in score.shares
    ]

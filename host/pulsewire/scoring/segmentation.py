"""How each segmentation method does on a recording: its count and, given labels, α and β."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TextIO

import numpy as np
from numpy.typing import ArrayLike

from pulsewire.analysis.segmentation import METHODS, REFRACTORY_S, segment
from pulsewire.analysis.timing.editing import Outcome
from pulsewire.analysis.timing.heartbeats import Heartbeats, heartbeats_of
from pulsewire.analysis.timing.tracks import require_heartbeat
from pulsewire.beats.matching import WARM_UP_S, best_lag
from pulsewire.beats.summary import aligned_table
from pulsewire.errors import InputError
from pulsewire.outputs import writing
from pulsewire.recordings import Recording
from pulsewire.recordings.excluded import excluded_spans
from pulsewire.recordings.labels import Labels
from pulsewire.recordings.series import Floats

FORMAT_VERSION = 1
_BLOCK_BEATS = 300


@dataclass(frozen=True)
class SegmentScore:
    """N true segments, of which Q were missed, and P extra ones. Scores pool by addition."""

    true: int = 0
    missed: int = 0
    extra: int = 0

    def __add__(self, other: "SegmentScore") -> "SegmentScore":
        return SegmentScore(
            self.true + other.true, self.missed + other.missed, self.extra + other.extra
        )

    @property
    def found(self) -> int:
        """M."""
        return self.true - self.missed + self.extra

    @property
    def alpha(self) -> float | None:
        """M / N; ideally 1."""
        return self.found / self.true if self.true else None

    @property
    def beta(self) -> float | None:
        """(P + Q) / N; ideally 0."""
        return (self.extra + self.missed) / self.true if self.true else None


def true_peaks(labels: Labels, peaks_s: Floats) -> tuple[Floats, Floats]:
    """The times of the true systolic peaks, and the spans to leave out.

    Without pulse labels they are the R labels, each block moved by its best lag to ``peaks_s``,
    a detector's peaks. Those set only the lag, which is then the same for every method.
    """
    if len(labels.pulse_s):
        return labels.pulse_s, labels.skip_ppg
    blocks = np.array_split(labels.r_s, max(len(labels.r_s) // _BLOCK_BEATS, 1))
    lags_s = [best_lag(block, peaks_s) for block in blocks]
    moved = [block + lag_s for block, lag_s in zip(blocks, lags_s, strict=True)]
    # The lag may change from one block to the next, so the segment between them is unknown.
    seams_s = [sorted((one[-1], other[0])) for one, other in pairwise(moved)]
    late_s = labels.skip_ecg + np.array([min(lags_s), max(lags_s)])
    skips_s = np.concatenate([labels.skip_ppg, late_s, np.reshape(seams_s, (-1, 2))])
    return np.sort(np.concatenate(moved)), skips_s


def score_segments(
    starts_s: ArrayLike, peaks_s: ArrayLike, skips_s: ArrayLike = ()
) -> SegmentScore:
    """Count the starts between each true peak and the next: there should be one.

    A foot and an upward crossing both lie there, so no method needs its own tolerance. The first
    5 s are left out, and so is any pair of peaks that touches a [start, end] row of ``skips_s``.
    """
    starts, peaks = (np.sort(np.asarray(x, np.float64), axis=None) for x in (starts_s, peaks_s))
    skips = np.asarray(skips_s, np.float64)
    if not (np.isfinite(starts).all() and np.isfinite(peaks).all()) or skips.size % 2:
        raise InputError("times must be finite, and each skipped span needs a start and an end")
    counted = peaks[:-1] >= WARM_UP_S
    for start_s, end_s in skips.reshape(-1, 2):
        counted &= (peaks[1:] <= start_s) | (peaks[:-1] >= end_s)
    counts = np.diff(np.searchsorted(starts, peaks))[counted]
    return SegmentScore(len(counts), int(np.sum(counts == 0)), int(np.maximum(counts - 1, 0).sum()))


@dataclass(frozen=True, eq=False)
class Study:
    """One PPG cut by every method. Both mappings have the keys of ``METHODS``."""

    starts_s: dict[str, Floats]
    scores: dict[str, SegmentScore]  # empty without labels
    pulses: int  # how many the template method finds
    edits: Outcome = field(default_factory=Outcome)


def study_segmentation(
    recording: Recording | Heartbeats,
    labels: Labels | None = None,
    *,
    refractory_s: float = REFRACTORY_S,
    level: int | None = None,
) -> Study:
    """Cut a recording's first PPG by all five methods, and score them if there are labels.

    The starts are on the file's clock, without the sensor's delay. Each is its method's own, and
    no foot.

    Parameters
    ----------
    refractory_s, level
        As in ``segment``.

    Raises
    ------
    InputError
        If there is no PPG, or it is too short, flat or all noise.
    """
    if not (recording.recording if isinstance(recording, Heartbeats) else recording).ppg:
        raise InputError("there is no PPG channel to segment; name one with --ppg")
    heartbeats = heartbeats_of(recording)
    recording = heartbeats.recording  # with the spans that its edits exclude
    channel, origin_s = recording.ppg[0], recording.start_s
    starts_s = segment(heartbeats, channel=channel.name, refractory_s=refractory_s, level=level)
    track, scores = heartbeats.track(channel.name), {}
    require_heartbeat([track])  # the five would cut noise too
    if labels is not None:
        labels = labels.since(origin_s).until(channel.duration_s)
        peaks_s, skips_s = true_peaks(labels, track.peak_s[~np.isnan(track.peak_s)] - origin_s)
        marked_s = excluded_spans(recording, channel.name) - origin_s
        truth = peaks_s, np.concatenate([skips_s, marked_s])
        scores = {key: score_segments(at_s - origin_s, *truth) for key, at_s in starts_s.items()}
    return Study(starts_s, scores, len(track), heartbeats.edits)


def pooled(studies: Iterable[Study]) -> dict[str, SegmentScore]:
    """Each method's score over all the studies that had labels."""
    scores = [study.scores for study in studies if study.scores]
    return {key: sum((one[key] for one in scores), SegmentScore()) for key in METHODS}


def study_table(counts: Mapping[str, int], scores: Mapping[str, SegmentScore]) -> str:
    """A row for each method, with the published figures beside ours if anything was scored."""
    scored = any(score.true for score in scores.values())
    more = ["true", "missed", "extra", "alpha", "published", "beta", "published"]
    rows = [["method", "starts", *(more if scored else [])]]
    for key, method in METHODS.items():
        rows.append([method.title, str(counts[key])])
        if scored:
            score = scores[key]
            rows[-1] += map(str, (score.true, score.missed, score.extra))
            rows[-1] += [f"{score.alpha:.3f}", method.alpha, f"{score.beta:.3f}", method.beta]
    return aligned_table(rows)


def write_starts(study: Study, file: TextIO, name: str) -> None:
    """Write STARTS.csv to an open file, which errors call ``name``."""
    with writing(name):
        file.write("method,start_s,format_version\n")
        for key, starts_s in study.starts_s.items():
            file.writelines(f"{key},{start_s:.5f},{FORMAT_VERSION}\n" for start_s in starts_s)

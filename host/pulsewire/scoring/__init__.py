"""Scoring detections against labelled beats."""

from pulsewire.beats.matching import Comparison, Counts, compare
from pulsewire.recordings.labels import Labels, find_labels, read_labels
from pulsewire.scoring.figures import Detection, Score, Share
from pulsewire.scoring.report import RecordScore, Report
from pulsewire.scoring.running import score, score_recording

__all__ = [
    "Comparison",
    "Counts",
    "Detection",
    "Labels",
    "RecordScore",
    "Report",
    "Score",
    "Share",
    "compare",
    "find_labels",
    "read_labels",
    "score",
    "score_recording",
]

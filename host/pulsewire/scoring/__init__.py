"""Scoring detections against labelled beats."""

from pulsewire.scoring.labels import Labels, find_labels, read_labels
from pulsewire.scoring.matching import Comparison, Counts, compare

__all__ = ["Comparison", "Counts", "Labels", "compare", "find_labels", "read_labels"]

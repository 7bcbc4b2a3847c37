"""Offline beat timing: db9 filtering, the template method, and the PAT and PTT table."""

from pulsewire.analysis.timing.filtering import ECG_DETAILS, PPG_DETAILS, db9_filter
from pulsewire.analysis.timing.pairing import Pairing, pair_beats
from pulsewire.analysis.timing.result import Analysis, analyze
from pulsewire.analysis.timing.table import TimingTable
from pulsewire.analysis.timing.tracks import Track, time_pulses, time_r_peaks

__all__ = [
    "ECG_DETAILS",
    "PPG_DETAILS",
    "Analysis",
    "Pairing",
    "TimingTable",
    "Track",
    "analyze",
    "db9_filter",
    "pair_beats",
    "time_pulses",
    "time_r_peaks",
]

"""The noise band of a PPG, and the low-pass that a board keeps."""

from pulsewire.calibration.board import calibrate_board, search_hosted
from pulsewire.calibration.search import NoiseBand, calibrate_recording, noise_band, search_stretch
from pulsewire.calibration.stored import Stored, apply_cutoffs, read_settings, reset_settings
from pulsewire.calibration.whole import Calibration, calibrate

__all__ = [
    "Calibration",
    "NoiseBand",
    "Stored",
    "apply_cutoffs",
    "calibrate",
    "calibrate_board",
    "calibrate_recording",
    "noise_band",
    "read_settings",
    "reset_settings",
    "search_hosted",
    "search_stretch",
]

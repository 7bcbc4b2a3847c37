"""The noise band of a PPG, from a recording or through a board."""

from pulsewire.board.calibration.board import calibrate_board, search_hosted
from pulsewire.board.calibration.search import (
    NoiseBand,
    calibrate_recording,
    noise_band,
    search_stretch,
)

__all__ = [
    "NoiseBand",
    "calibrate_board",
    "calibrate_recording",
    "noise_band",
    "search_hosted",
    "search_stretch",
]

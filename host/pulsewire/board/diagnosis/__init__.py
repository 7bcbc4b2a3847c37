"""Why there are no beats, in plain words and with a remedy."""

from pulsewire.board.diagnosis.checkup import Diagnosis, examine_board
from pulsewire.board.diagnosis.findings import Finding

__all__ = ["Diagnosis", "Finding", "examine_board"]

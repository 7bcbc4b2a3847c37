"""Why there are no beats, in plain words and with a remedy."""

from pulsewire.diagnosis.checkup import Diagnosis, doctor
from pulsewire.diagnosis.findings import Finding

__all__ = ["Diagnosis", "Finding", "doctor"]

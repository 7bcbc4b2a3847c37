"""A pulse as the impulse response of a linear system."""

from pulsewire.analysis.model.forms import Formula, TransferFunction
from pulsewire.analysis.model.pulse import PulseModel, identify_pulse, identify_pulses

__all__ = ["Formula", "PulseModel", "TransferFunction", "identify_pulse", "identify_pulses"]

"""A simulated wearer: ECG and multi-site PPG whose beats and timing are known."""

from pulsewire.recordings.simulation.truth import save_simulation
from pulsewire.recordings.simulation.waves import EcgShape, PulseTruth
from pulsewire.recordings.simulation.wearer import Simulation, simulate

__all__ = ["EcgShape", "PulseTruth", "Simulation", "save_simulation", "simulate"]

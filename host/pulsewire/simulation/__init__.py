"""A simulated wearer: ECG and multi-site PPG whose beats and timing are known."""

from pulsewire.simulation.truth import save_simulation
from pulsewire.simulation.waves import EcgShape, PulseTruth
from pulsewire.simulation.wearer import Simulation, simulate

__all__ = ["EcgShape", "PulseTruth", "Simulation", "save_simulation", "simulate"]

"""Pulses as the overlapping impulse responses of a linear system."""

from pulsewire.analysis.model.forms import Formula, TransferFunction
from pulsewire.analysis.model.orders import OrderFit, OrderTest, fit_order, fit_orders, order_test
from pulsewire.analysis.model.pulse import PulseModel, identify_pulse, identify_pulses
from pulsewire.analysis.model.results import (
    AverageModel,
    BeatModel,
    ChannelModels,
    Identification,
    RecordModels,
    read_models,
)
from pulsewire.analysis.model.running import identify

__all__ = [
    "AverageModel",
    "BeatModel",
    "ChannelModels",
    "Formula",
    "Identification",
    "OrderFit",
    "OrderTest",
    "PulseModel",
    "RecordModels",
    "TransferFunction",
    "fit_order",
    "fit_orders",
    "identify",
    "identify_pulse",
    "identify_pulses",
    "order_test",
    "read_models",
]

import pytest
from board_doubles import FaultyCable, FrontEndDouble

from pulsewire.inputs import to_feed
from pulsewire.link.session import Session
from pulsewire.simulation import simulate
from pulsewire.targets.python_port import PythonPort


@pytest.fixture
def board():
    """Make a session with the firmware under CPython, sampling a double of a front end."""

    def make(sites=1, start_ms=0, **cable_options):
        cable = FaultyCable(**cable_options)
        cable.time_ms = start_ms
        samples = to_feed(simulate(60, sites=sites).recording).samples()
        return Session(PythonPort(FrontEndDouble(cable, samples), cable), "double")

    return make

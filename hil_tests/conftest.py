"""One set of test bodies for every target.

pytest hil_tests                     the firmware under CPython, 32-bit MicroPython and rp2040
pytest hil_tests --target python     one target
pytest hil_tests --thorough          every emulated board, and the cases that are slow on them
pytest hil_tests --port PORT         a real board
"""

import numpy as np
import pytest
from runtimes import RUNTIMES, open_runtime

from pulsewire.recordings import open_recording, to_feed
from pulsewire.recordings.feed import Setup
from pulsewire.recordings.simulation import simulate
from pulsewire.reference.target import ReferenceTarget
from pulsewire.targets import EMULATED, BoardTarget, open_session
from pulsewire.targets.verification import first_difference

USUAL = ("python", "wasm32", "rp2040")
BUILT_IN = ("python", *RUNTIMES)


def pytest_addoption(parser):
    group = parser.getgroup("pulsewire")
    group.addoption("--port", help="run on the board at this serial port or pyserial URL")
    group.addoption("--target", action="append", choices=BUILT_IN, help="run on this target")


def pytest_generate_tests(metafunc):
    if "target" in metafunc.fixturenames:
        port = metafunc.config.getoption("--port", None)
        names = [*(metafunc.config.getoption("--target", None) or []), *([port] if port else [])]
        default = BUILT_IN if metafunc.config.getoption("--thorough", False) else USUAL
        metafunc.parametrize("target", names or default, indirect=True, scope="session")


@pytest.fixture(scope="session")
def target(request):
    """An open BoardTarget. Every run on it starts the pipeline afresh."""
    name = request.param
    with open_runtime(request.config, name) if name in RUNTIMES else open_session(name) as session:
        session.identify()
        yield BoardTarget(session)


@pytest.fixture
def scaled(target, pytestconfig):
    """Pick the size of a test: the emulator is far slower than a board, and wasm32 somewhat."""
    slow = EMULATED if pytestconfig.getoption("--thorough", False) else RUNTIMES
    return lambda usual, emulated: emulated if target.name in slow else usual


@pytest.fixture
def thorough(target, skip_slow):
    """Leave a test out on the emulator, unless --thorough is given."""
    skip_slow(target.name in EMULATED)


@pytest.fixture(scope="session")
def wearer():
    """Make the [frames, channels] samples of a simulated wearer."""
    return lambda seconds, **how: to_feed(simulate(seconds, **how).recording).samples()


@pytest.fixture(scope="session")
def real_or_simulated(request):
    """Open some seconds of a real recording where there is one, and else of a simulated wearer."""
    try:
        path = request.getfixturevalue("data_dir") / "capnobase/0009"
    except pytest.skip.Exception:
        return lambda seconds: simulate(seconds, fs=500, heart_rate_bpm=95).recording
    return lambda seconds: open_recording(path, seconds=seconds)


@pytest.fixture
def assert_exact(target):
    """Hold the target to the reference on these samples; return the reference's trace."""

    def check(samples, has_ecg=True, cuts=(), **settings):
        setup = Setup(has_ecg, samples.shape[1] - 3 * settings.get("has_motion", 0), **settings)
        expected = ReferenceTarget().trace(setup, [samples])
        actual = target.trace(setup, np.split(samples, cuts))
        names = [str(channel) for channel in range(setup.channels)]
        difference = first_difference(expected, actual, names)
        assert difference is None, str(difference)
        assert expected.stages
        return expected

    return check

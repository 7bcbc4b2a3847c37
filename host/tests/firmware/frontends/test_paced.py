"""The paced source against a double of the clock, and the bundles that use it."""

import ast

import pytest

from pulsewire.board.bundle import build_bundle
from pulsewire.board.profiles import load_profile
from pulsewire_fw.constants import GAP, HOP
from pulsewire_fw.frontends import paced
from pulsewire_fw.ring import Ring


class SmallInt(int):
    """A reading of the clock, whose sums fail where a board would allocate a long integer."""

    def __add__(self, other):
        assert -(1 << 30) <= int(self) + other < 1 << 30
        return int(self) + other

    def __sub__(self, other):
        return self + -other


class Rig:
    """A source whose every channel reads the milliseconds since it was made."""

    def __init__(self, wrap_ms=0, period=1 << 30, channels=1, read_ms=0):
        self.ms = 0

        def read():
            self.ms += read_ms
            return 32768 + int(self.ms)

        self.source = paced.Paced(
            lambda: SmallInt((int(self.ms) - wrap_ms) % period),
            *[read] * channels,
            has_ecg=True,
            names=("x",) * channels,
            signs=(1,) * channels,
            delays=(0,) * channels,
            tops=(65535,) * channels,
        )
        self.ring = Ring(channels)
        self.source.start()

    def hop(self, times_ms):
        for self.ms in times_ms:
            self.source.fill(self.ring)
            assert 0 <= self.source.idle_ms() <= 4 * HOP
        return list(self.ring.samples[:HOP])


@pytest.fixture(autouse=True)
def own_hook(monkeypatch):
    monkeypatch.setattr(paced, "pace", list(paced.pace))


@pytest.mark.parametrize("period", [1 << 29, 1 << 30])
def test_the_clock_may_wrap_at_any_moment(period):
    for wrap_ms in range(4 * HOP + 2):
        assert Rig(wrap_ms, period).hop(range(130)) == list(range(4, 129, 4))


def test_frame_numbers_wrap():
    rig = Rig()
    rig.source._next = rig.source._read = (1 << 28) - 9
    assert rig.hop(range(130)) == list(range(4, 129, 4))


def test_bunched_calls_take_one_frame_and_late_ones_none():
    rig = Rig()
    frames = rig.hop([4, 10, 15, *[28] * 8, *range(29, 130)])
    assert frames[:8] == [4, 10, GAP, GAP, GAP, GAP, 28, 32]
    assert rig.ring.lost() == frames.count(GAP) == 4


def test_the_time_between_a_frames_readings_goes_into_the_delays():
    assert list(Rig(channels=3, read_ms=0.5).source.delays) == [4, 2, 0]


@pytest.mark.parametrize("name", ["esp32", "esp32-c3", "pico-circuitpython"])
def test_bundles_are_what_their_runtime_loads(name):
    profile, files = load_profile(name), build_bundle(name).files
    if profile.runtime == "circuitpython":
        assert list(files)[-2:] == ["boot.py", "code.py"]
        for path, content in files.items():
            assert path.endswith(".py") and b"micropython" not in content
            ast.parse(content)
        return
    arch = {"xtensawin": 10, "rv32imc": 11}[profile.arch]
    assert files["lib/pulsewire_fw/linked.mpy"][2] >> 2 & 15 == arch
    assert b"_check_and_send" in files["lib/pulsewire_fw/linked.mpy"]

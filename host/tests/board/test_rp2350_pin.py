"""The Pico 2's lead-off reader, against a double of erratum E9. No real pad has confirmed it."""

import runpy
import sys

import pytest

from pulsewire.board.profiles import load_profile, profile_names

READER = "pulsewire_fw.frontends.rp2350_pin"
NUMBER = 14
PAD = 0x4003803C
INPUT_ENABLE = 0x40


class LeakyPadDouble:
    """Stands in for ``machine``. Once high, an undriven pad stays so while its input is enabled."""

    def __init__(self):
        self.enabled = self.high = self.driven = False
        self.mem32 = self

        def pin(number, mode, pull):
            assert (number, mode, pull) == (NUMBER, pin.IN, pin.PULL_DOWN)
            self.enabled = True
            return lambda: int(self.enabled and self.high)

        pin.IN, pin.PULL_DOWN = "in", "down"
        self.Pin = pin

    def __setitem__(self, address, bits):
        assert bits == INPUT_ENABLE
        self.enabled = {PAD + 0x2000: True, PAD + 0x3000: False}[address]
        self.drive(self.driven)

    def drive(self, high):
        """Drive the pin high, or let go of it."""
        self.driven = high
        self.high = high or (self.high and self.enabled)


@pytest.fixture
def pad(monkeypatch):
    monkeypatch.setitem(sys.modules, "machine", LeakyPadDouble())
    return sys.modules["machine"]


def readings(pad, read):
    """After a touch before the first reading, while driven high, and twice after that."""
    found = []
    pad.drive(True)
    for driven in (False, True, False, False):
        pad.drive(driven)
        found.append(read())
    return found


def test_a_plain_pin_sticks_high(pad):
    assert readings(pad, pad.Pin(NUMBER, pad.Pin.IN, pad.Pin.PULL_DOWN)) == [1, 1, 1, 1]


def test_the_reader_is_high_only_while_the_pin_is_driven(pad):
    assert readings(pad, runpy.run_module(READER)["pulled_down_reader"](NUMBER)) == [0, 1, 0, 0]


@pytest.mark.parametrize("name", profile_names())
def test_every_rp2350_profile_uses_it_and_no_other(name):
    profile = load_profile(name)
    needed = profile.chip == "rp2350" and bool(profile.channels[0].lead_off)
    assert (READER in profile.modules) == needed

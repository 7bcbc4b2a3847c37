"""The LED's pin on emulated boards, timed against the beats that the board reports."""

from dataclasses import replace

import numpy as np
import pytest
from runtimes import require_runtime

from pulsewire.board.bundle import build_bundle
from pulsewire.board.profiles import load_profile
from pulsewire.link.session import Session
from pulsewire.targets.benchmark.heap import ask
from pulsewire.targets.emulator import open_port, wear
from pulsewire.targets.streaming import stream

LED_PIN = 25
HOP_S = 0.128


def watch(pico, pin):
    """The times at which a pin goes high, and those at which it leaves that state."""
    rises_s, falls_s = [], []

    def note(state, before):
        if "HIGH" in (state.name, before.name):
            (rises_s if state.name == "HIGH" else falls_s).append(pico.time_s)

    pico.chip.gpio[pin].add_listener(note)
    return rises_s, falls_s


def test_each_heartbeat_flashes_once_and_no_contact_blinks_slowly(pytestconfig, real_or_simulated):
    require_runtime(pytestconfig, "rp2040")
    with open_port() as port:
        pico = port.pico
        rises_s, falls_s = watch(pico, LED_PIN)
        pico.run(4.5)
        assert np.diff(rises_s)[-1] == pytest.approx(16 * HOP_S, abs=0.01)
        assert falls_s[-1] - max(t for t in rises_s if t < falls_s[-1]) == pytest.approx(
            8 * HOP_S, abs=0.01
        )

        wear(pico, load_profile("pico"), real_or_simulated(16))
        with stream(Session(port, "pico"), 12) as live:
            began_s = pico.time_s
            beats = [beat for beat in live if beat.trusted and beat.time_s > 5]
        r_s = began_s + np.array([beat.time_s for beat in beats if beat.kind == "r"])
        assert len(r_s) >= 8 and len(beats) >= 2 * len(r_s) - 2  # the pulses are trusted too
        flashes_s = np.array([t for t in rises_s if r_s[0] < t < r_s[-1] + 0.5])
        assert len(flashes_s) == len(r_s)
        late_s = flashes_s - r_s
        assert late_s.min() > 0.1 and np.ptp(late_s) < HOP_S + 0.04
        ends_s = np.array(falls_s)[np.searchsorted(falls_s, flashes_s)]
        assert ends_s - flashes_s == pytest.approx(HOP_S, abs=0.02)

        assert ask(pico, "from pulsewire_fw.linked import heap; print(heap)")["allocated"] == 0
        assert pico.chip.gpio[LED_PIN].value.name == "LOW"


@pytest.mark.parametrize(
    ("board", "status_led", "driven"),
    [("pico-w", "board", []), ("rp2040", "off", []), ("pico-w", 2, [2])],
)
def test_only_the_chosen_pin_is_driven(pytestconfig, skip_slow, board, status_led, driven):
    """The first case is the profile of a Pico on a Pico W, whose GPIO25 belongs to the radio."""
    skip_slow(board == "pico-w" or status_led != "board")
    require_runtime(pytestconfig, board)
    from pulsewire.targets.emulator.pico import Pico

    pico = Pico(build_bundle(replace(load_profile("pico"), status_led=status_led)).files, board)
    rises_s = {pin: watch(pico, pin)[0] for pin in (2, LED_PIN)}
    pico.boot()
    pico.run(1, lambda: pico.usb.received)
    pico.run(0.5)
    assert b"\x1f" in pico.usb.received
    assert [pin for pin, times_s in rises_s.items() if times_s] == driven
    assert not pico.chip.gpio[LED_PIN].output_enable

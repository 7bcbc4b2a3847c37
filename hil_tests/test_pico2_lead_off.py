"""The Pico 2's lead-off pins on its real runtime, whose heap is locked.

The emulated pads do not leak, so this checks the state in which real ones would not either.
"""

import pytest
from runtimes import open_runtime

from pulsewire.beats.reports import Status
from pulsewire.board.bundle import build_bundle
from pulsewire.targets.streaming import stream

PAD_BITS = 0x40 | 0x04  # input enable, and pull-down
ASK = b"from machine import mem32;print('pads',[mem32[0x40038004+4*n]&%d for n in(14,15)])\r"


@pytest.mark.parametrize("native", [True, False])
def test_the_pins_are_read_and_their_input_buffers_rest_off(pytestconfig, native):
    bundle = build_bundle("pico2", native=native)
    with open_runtime(pytestconfig, "pico2", bundle=bundle) as session:
        board = session.port.pico
        for high in (False, True):
            board.set_pin(14, False)
            board.set_pin(15, high)
            with stream(session, 1.1, reconnect=False) as live:
                faults = [each.faults[0] for each in live.updates() if isinstance(each, Status)]
            assert ("leads_off" in faults[-1]) == high
        board.usb.send(b"\x03")
        assert board.run(1, lambda: b">>> " in board.usb.received)
        board.usb.send(ASK % PAD_BITS)
        assert board.run(1, lambda: b"pads [4, 4]" in board.usb.received), board.usb.received

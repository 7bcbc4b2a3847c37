"""The emulated flash's delays, wear and power cuts, under stock MicroPython with no firmware."""

import pytest

from pulsewire.targets.emulator import unavailable_reason

SECTOR, PAGE = 4096, 256
# The last sector of the file system is free. Each write prints the microseconds that it took.
PROGRAM = b"""
import rp2, time
flash = rp2.Flash()
last = flash.ioctl(4, 0) - 1
def timed(call, *arguments):
    start = time.ticks_us()
    call(*arguments)
    return time.ticks_diff(time.ticks_us(), start)
def write():
    print(timed(flash.ioctl, 6, last), timed(flash.writeblocks, last, b"\\x3c" * 256, 0),
          timed(flash.writeblocks, last, b"\\x0f" * 256, 0), "us")
"""


@pytest.fixture(scope="module")
def written():
    """A board that has erased and programmed twice, at the usual delays and then at the worst."""
    if reason := unavailable_reason("rp2040"):
        pytest.skip(reason)
    from pulsewire.targets.emulator.flash import USUAL, WORST
    from pulsewire.targets.emulator.pico import Pico

    pico = Pico({"main.py": PROGRAM}, host=False)
    pico.run(0.3)
    assert not pico.usb.connected
    pico.usb.replug()
    pico.run(0.1)
    took_ms = []
    for pico.flash.delays in (USUAL, WORST):
        pico.usb.received.clear()
        pico.usb.send(b"write()\r")
        assert pico.run(1, lambda: b" us" in pico.usb.received)
        took_ms.append([int(us) / 1000 for us in pico.usb.received.split()[1:4]])
    return pico, took_ms


def test_the_board_waits_for_each_write_and_the_erases_are_counted(written):
    pico, (usual, worst) = written
    assert usual == pytest.approx([45.2, 0.6, 0.6], abs=0.2)
    assert worst == pytest.approx([400.2, 3.2, 3.2], abs=0.2)
    assert pico.flash.erases == {511: 2}


def test_a_cut_leaves_a_write_partly_done_and_all_else_as_it_was(written):
    pico, _ = written
    erase, first, second = pico.flash.writes[3:]
    at = erase.address

    def page(write, share):
        content = pico.flash.after_cut(write.start_s + share * (write.end_s - write.start_s))
        assert content[:at] == bytes(pico.chip.flash[:at])
        assert set(content[at + PAGE : at + SECTOR]) == {0xFF}
        return set(content[at : at + PAGE])

    assert page(erase, 0) == page(second, 1.01) == {0x0C}
    assert page(erase, 1) == page(first, 0) == {0xFF}
    assert page(second, 0.5) == {0x3C, 0x2C, 0x1C, 0x0C}
    half_erased = page(erase, 0.5)
    assert len(half_erased) > 50 and all(byte & 0x0C == 0x0C for byte in half_erased)

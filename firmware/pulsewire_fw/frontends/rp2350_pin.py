"""A pulled-down input on the RP2350 that reads low when nothing drives it.

Erratum RP2350-E9: while a pad's input buffer is enabled, it leaks enough current to hold a floating
pin near 2.2 V against the pull-down, which reads as high. So the buffer is on only for a reading.
"""

from collections.abc import Callable

from machine import Pin, mem32

_FIRST_PAD = 0x4003_8004  # GPIO0's word in PADS_BANK0
_SET_ALIAS = 0x2000
_CLEAR_ALIAS = 0x3000
_INPUT_ENABLE = 0x40


def pulled_down_reader(number: int) -> Callable[[], int]:
    """Read GPIO ``number``, without allocating."""
    pin = Pin(number, Pin.IN, Pin.PULL_DOWN)
    # These addresses are too large for small integers, so working them out allocates.
    enable = _FIRST_PAD + 4 * number + _SET_ALIAS
    disable = _FIRST_PAD + 4 * number + _CLEAR_ALIAS
    mem32[disable] = _INPUT_ENABLE

    def read() -> int:
        mem32[enable] = _INPUT_ENABLE
        level: int = pin()  # the call outlasts the input's two-cycle synchroniser
        mem32[disable] = _INPUT_ENABLE
        return level

    return read

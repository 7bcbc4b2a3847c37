"""What the device loop needs from a runtime and a front end.

A runtime builds one ``Device`` and calls it for ever::

    device = Device(port, clock, front_end, board="pico", uid="e6614c31", boot_id=random_30_bits)
    while True:
        if not device.poll():  # True: more work is waiting, so call again at once
            sleep_ms(IDLE_MS)

``front_end`` may be None for a device that only takes samples from the host. The device starts
the front end itself. No method below may block, or allocate after start-up.
"""

from array import array
from typing import Protocol

from pulsewire_fw.ring import Ring

IDLE_MS = 32  # a good sleep between idle polls; anything well under the ring's length works
CLOCK_MASK = (1 << 29) - 1  # only these bits of a clock count, so every runtime's wrap will do

MOTION_MARK = b",+motion"  # ends the hello's text in a run that has an accelerometer
CURVE_MARK = b",+curve "  # follows the hello's channel names, with the profile's oxygen curve
LAST_FAULT_MARK = b",\n"  # follows the hello's channel names, if the firmware has met an exception

# A channel's faults, as bits.
FAULT_LEADS_OFF = 1
FAULT_NO_SENSOR = 2  # the sensor does not answer
FAULT_NO_CONTACT = 4  # no finger on an optical sensor
FAULT_RATE = 8  # the sensor's clock is too far from its nominal rate
FAULT_AT_RAIL = 16  # a recent sample was at one of the converter's rails
FAULT_WRONG_CHIP = 32  # another chip answers at the accelerometer's address


class Port(Protocol):
    """A byte stream to the host."""

    def read(self, buffer: bytearray) -> int:
        """Move waiting bytes to the start of ``buffer``, at most its length; return how many."""

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        """Send what can go at once of ``buffer[start:start + count]``; return how many, or 0."""


class Clock(Protocol):
    """A millisecond counter; MicroPython's ``time`` module is one."""

    def ticks_ms(self) -> int:
        """Milliseconds, wrapping at 2^29 or 2^30."""


class FrontEnd(Protocol):
    """A source of frames at RATE_HZ: the ECG first, where there is one, then the PPG channels.

    One with an accelerometer also has ``has_motion = True``. Each frame then ends with AXES more
    samples, in COUNTS_PER_G, and ``faults`` with one more entry. The other attributes ignore it.

    One with a red and an infrared channel has their numbers as ``lights``. The size of their
    samples is proportional to the light, and a gap marks each change of that proportion.
    """

    has_ecg: bool
    ppg_count: int
    names: tuple[str, ...]  # one per channel, without commas
    delays: "array[int]"  # per channel, in ticks; taken out of times and PAT
    rails: "array[int]"  # per channel, the lowest and then the highest sample it can give
    faults: "array[int]"  # per channel, the FAULT_* bits that hold now

    def start(self) -> None:
        """Begin sampling afresh. Called at start-up and after every host-fed session."""

    def stop(self) -> None:
        """Stop sampling, because the host is about to feed samples."""

    def fill(self, ring: Ring) -> None:
        """Hand over the frames sampled since the last call. Called once per poll.

        Frames go in by ``ring.push``, in blocks of any size. Frames that were missed go in by
        ``ring.skip``, which counts them as lost and keeps the time base true.
        """

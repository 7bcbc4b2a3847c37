"""How drivers fit together, on every runtime.

A *source* is a front end that sets the time base: it samples ADC pins, or an MCP3208, or nothing.
A wrapper takes a source and is one itself. It passes itself to the source's ``fill`` in place of
the ring, changes or widens the frames, and hands them on::

    front_end = Rp2Adc(...)  # or a paced source, or a Metronome
    front_end = LeadOff(front_end, read_lo_plus, read_lo_minus)
    front_end = Max30102(front_end, Rp2I2c(0, 4, 5, 0x57), ...)

So a source may call only a ``Sink``'s methods, and must let it overwrite the frames pushed.
"""

from array import array
from typing import Protocol

WATCHED = 44  # readings, a tick apart: more than a period of a sensor at 100 Hz
WATCHED_BYTES = 7


class Sink(Protocol):
    """The part of ``Ring`` that a source uses."""

    def space(self) -> int:
        """How many frames ``push`` can take now without loss."""

    def push(self, source: "array[int]", offset: int, frames: int) -> int:
        """Take any number of frames from word ``offset`` on; return how many had room."""

    def skip(self, frames: int) -> None:
        """Count frames as lost, and put gaps in their place."""


class Source(Protocol):
    """A ``FrontEnd`` that can be wrapped; the attributes are as described there."""

    has_ecg: bool
    ppg_count: int
    names: tuple[str, ...]
    delays: "array[int]"
    rails: "array[int]"
    faults: "array[int]"

    def start(self) -> None:
        """Begin sampling afresh."""

    def stop(self) -> None:
        """Stop sampling."""

    def fill(self, ring: Sink) -> None:
        """Hand over frames, in order: each one is either pushed or skipped."""

    def idle_ms(self) -> int:
        """How long the loop may sleep before calling ``fill``; -1 while stopped."""

    def age(self) -> int:
        """Ticks (0.25 ms) from when the last frame handed over was due until now, to 1 ms.

        Before the first, count from one frame before it. Never called from within ``fill``.
        """


class I2cDevice(Protocol):
    """The device at one address, at 400 kHz. A failure returns a false value and raises nothing.

    Where a failure is costly there is also ``probe()``, which says cheaply if the device answers.
    """

    address: int  # may be changed between transfers, so that drivers can share a bus
    most: int  # bytes in one read, so that sampling is not held up

    def write(self, data: bytearray) -> int:
        """Send ``data``: a register's address and then values."""

    def read(self, register: int, into: "bytearray | memoryview") -> int:
        """Fill ``into`` from ``register`` on."""


class I2cWatcher(I2cDevice, Protocol):
    """A device on a bus that can time its own reads, and so tell when a register changed."""

    def watch(self, register: int, into: bytearray) -> int:
        """Read ``register`` WATCHED times, and then WATCHED_BYTES from register 0 on.

        The first reading is taken one tick after the call, and the others a tick apart.
        """


class SpiDevice(Protocol):
    """A device in SPI mode 0 or 3 at 1 MHz, with a pull-up on its output."""

    def exchange(self, out: bytearray, into: bytearray) -> None:
        """Lower chip select, send ``out`` while filling ``into``, and raise chip select."""

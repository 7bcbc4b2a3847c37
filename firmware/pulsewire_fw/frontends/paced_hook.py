"""The "sample if due" check that the bundler weaves in. It does nothing until it is filled in.

It costs one clock reading, and a call once a millisecond. Native code calls the functions below,
and bytecode has their bodies written out.
"""

from typing import Any

CLOCK = 0  # returns milliseconds
SEEN = 1  # its reading when SAMPLE last ran
SAMPLE = 2
SAMPLE_AND_SEND = 3  # only samples, unless the port needs feeding during a hop

pace: list[Any] = [int, 0, int, int]


def check() -> None:
    """Sample, if the clock has moved on."""
    if pace[CLOCK]() != pace[SEEN]:
        pace[SAMPLE]()


def check_and_send() -> None:
    """The check of the signal stages, in which most of a hop is spent."""
    if pace[CLOCK]() != pace[SEEN]:
        pace[SAMPLE_AND_SEND]()

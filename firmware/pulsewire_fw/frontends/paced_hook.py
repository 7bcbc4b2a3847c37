"""What the bundler's woven "sample if due" check looks at. It does nothing until it is filled in.

The check is ``if pace[CLOCK]() != pace[SEEN]: pace[SAMPLE]()``: one clock reading, and a call
once a millisecond.
"""

from typing import Any

CLOCK = 0  # returns milliseconds
SEEN = 1  # its reading when SAMPLE last ran
SAMPLE = 2

pace: list[Any] = [int, 0, int]

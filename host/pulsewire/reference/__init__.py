"""A second implementation of every firmware stage, in numpy, over whole recordings.

It shares constants with the firmware, never code. Where the firmware keeps rings and ages, this
keeps whole arrays and absolute times: ticks from the first sample.
"""

from pulsewire.reference.pipeline import Trace, run
from pulsewire.reference.target import ReferenceTarget

__all__ = ["ReferenceTarget", "Trace", "run"]

"""What a live stream yields, and its count of losses."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsewire.beats.events import Beat, Overdue
from pulsewire.beats.reports import Status

Frames = NDArray[np.int32]  # [frames, channels]
Updates = Generator[Beat | Overdue | Status, None, None]  # of a run on recorded samples


@dataclass(frozen=True)
class Samples:
    """One hop of raw frames, the first of them at ``time_s``."""

    time_s: float
    frames: Frames
    motion: Frames | None = None  # the accelerometer's three axes, in COUNTS_PER_G


@dataclass(frozen=True)
class Gap:
    """Something that the board reported between these times, or would have, is missing."""

    from_s: float
    to_s: float
    reason: str = ""

    def __str__(self) -> str:
        return f"{self.reason}: gap from {self.from_s:.1f} to {self.to_s:.1f} s"


@dataclass(frozen=True)
class Restart(Gap):
    """A gap after which the board began again. The host's clock spans it."""

    reason: str = "the board restarted"


@dataclass(frozen=True)
class Connection:
    """The board has gone away or come back. What that cost follows as a Gap."""

    time_s: float
    connected: bool
    text: str

    def __str__(self) -> str:
        return f"{self.time_s:9.3f} s  {self.text}"


@dataclass
class Losses:
    """Everything that went missing since the stream began."""

    sample_frames: int = 0  # never sampled; the firmware saw gaps in their place
    events: int = 0  # beats and overdue notices that the board found and we did not get
    messages: int = 0  # of any kind, for any reason,
    dropped_by_board: int = 0  # and those among them that found its queue full
    damaged_frames: int = 0
    restarts: int = 0
    disconnections: int = 0  # the port went away, or the board fell silent

    def __str__(self) -> str:
        counts = [f"{name.replace('_', ' ')} {n}" for name, n in vars(self).items() if n]
        return ", ".join(counts) or "none"
